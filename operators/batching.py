"""Lets one call of Detect take the records of many series, while its states and timers stay keyed by series.

A call between Java and Python costs more than scoring a point, and so does a call back to the state. So the step
`java/Batch.java` gathers the records, and what they add to lists in the state goes back to Java in one call too.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from pyflink.datastream import DataStream, KeyedStream

from operators import internals, wire
from state.keyed import ListState

_MARKS = wire.BATCH, wire.BEFORE_SERIES, wire.BEFORE_PAYLOAD


def batched(keyed: KeyedStream, uid: str) -> KeyedStream:
    """The same rows, with most of them joined into batches."""
    parallelism = keyed.get_execution_environment().get_parallelism()
    return internals.keyed_already(internals.compiled_step(keyed, "Batch", _java("Batch"), _MARKS, uid, parallelism))


def gathered(texts: DataStream, uid: str) -> DataStream:
    """Texts as rows with one key, most of them joined into batches. `payloads` takes those apart."""
    rows = internals.compiled_step(texts, "Gather", _java("Gather"), (), uid, 1, wire.TYPE)
    return internals.compiled_step(rows, "Batch", _java("Batch"), _MARKS, f"{uid}/batch")


def payloads(text: str) -> list[str]:
    return text.split(wire.BEFORE_PAYLOAD)[1:] if text.startswith(wire.BATCH + wire.BEFORE_SERIES) else [text]


def keys() -> Any:
    """An instance of `java/Keys.java`, in thread mode."""
    return internals.compiled_object("Keys", _java("Keys"))


def split(texts: DataStream, uid: str) -> DataStream:
    """Rows of `wire.TYPE` from texts that are spelled as batches are, with one payload after each key."""
    arguments = (wire.BEFORE_SERIES, wire.BEFORE_PAYLOAD)
    return internals.compiled_step(texts, "Split", _java("Split"), arguments, uid, gives=wire.TYPE)


def lines(texts: DataStream, uid: str) -> DataStream:
    """Each line of each text as an element of its own."""
    return internals.compiled_step(texts, "Lines", _java("Lines"), (), uid)


class Scope:
    """Stands for Flink's context within a batch, and tells Flink of the current series only when Flink is needed."""

    def __init__(self, runtime_context: Any) -> None:
        self.runtime_context = runtime_context
        self.keys: Any = None
        self.ctx: Any = None
        self.lists: list[_List] = []
        #: The series whose records are being taken, and the one that Flink takes for current. None outside a batch.
        self.series: str | None = None
        self.entered: str | None = None

    def state(self, state: Any) -> Any:
        """A keyed value or map that follows the scope."""
        return _State(self, state)

    def list_state(self, state: ListState) -> Any:
        """A keyed list of strings that follows the scope. None may be empty, or hold a separator of batches."""
        self.lists.append(_List(self, state))
        return self.lists[-1]

    def each(self, batch: str, ctx: Any) -> Iterator[list[str]]:
        """The payloads of each series in turn, with the scope on that series. The state is complete at the end."""
        if self.keys is None:
            self.keys = keys()
            self.keys.open(internals.keyed_backend(self.runtime_context), wire.BEFORE_SERIES, wire.BEFORE_PAYLOAD)
        self.ctx = ctx
        for block in batch.split(wire.BEFORE_SERIES)[1:]:
            self.series, *payloads = block.split(wire.BEFORE_PAYLOAD)
            yield payloads
        for keyed in self.lists:
            if keyed.added:
                text = "".join(wire.BEFORE_SERIES + wire.BEFORE_PAYLOAD.join(fields) for fields in keyed.added.values())
                self.keys.append(internals.java_state(keyed.state), text)
                keyed.added.clear()
        self.series = self.entered = None

    def enter(self) -> None:
        if self.entered != self.series:
            self.keys.enter(self.series)
            self.entered = self.series

    def get_current_key(self) -> str | None:
        return self.series

    def timer_service(self) -> Any:
        self.enter()
        return self.ctx.timer_service()


class _State:
    def __init__(self, scope: Scope, state: Any) -> None:
        self.scope = scope
        self.state = state

    def __getattr__(self, method: str) -> Any:
        self.scope.enter()
        return getattr(self.state, method)


class _List:
    def __init__(self, scope: Scope, state: ListState) -> None:
        self.scope = scope
        self.state = state
        #: For each series that has added to the list in this batch: its name, and then what it has added.
        self.added: dict[str | None, list[str]] = {}

    def add(self, value: str) -> None:
        self.add_all([value])

    def add_all(self, values: list[str]) -> None:
        series = self.scope.series
        if series is None:
            for value in values:
                self.state.add(value)
        else:
            self.added.setdefault(series, [series]).extend(values)

    def get(self) -> Iterable[str]:
        self.scope.enter()
        return [*(self.state.get() or ()), *self.added.get(self.scope.series, ())[1:]]

    def clear(self) -> None:
        self.scope.enter()
        self.state.clear()
        self.added.pop(self.scope.series, None)


def _java(name: str) -> str:
    return (Path(__file__).with_name("java") / f"{name}.java").read_text("utf-8")
