"""Notes on their way to Detect, which gives each series its share, and hands the note itself on to Group."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pyflink.common import Row, Types
from pyflink.datastream import DataStream, ProcessFunction

from eddyline.inputs.notes import NOTES, key_of, parse, shares
from eddyline.records import Rejected
from operators import internals, wire
from operators.outputs import encode_row

#: How the uid of each step on the way begins.
UID = "eddyline-notes"
#: A file's name and its bytes, or a record's key and its value.
RAW = Types.ROW([Types.PRIMITIVE_ARRAY(Types.BYTE()), Types.PRIMITIVE_ARRAY(Types.BYTE())])


def rows(raw: DataStream, topic: str | None = None) -> DataStream:
    """Rows of `RAW` as rows of `wire.TYPE`. One instance of each step keeps a note and its undoing in order."""
    code = (Path(__file__).with_name("java") / "Aside.java").read_text("utf-8")
    aside = internals.compiled_step(raw, "Aside", code, (), f"{UID}/aside", 1, RAW)
    return aside.process(ReadNotes(topic), wire.TYPE).name("Read notes").uid(UID).set_parallelism(1)


class ReadNotes(ProcessFunction):  # type: ignore[misc]
    def __init__(self, topic: str | None) -> None:
        self.topic = topic

    def process_element(self, raw: Row, ctx: Any) -> Iterator[Row]:
        if self.topic:
            records = parse(bytes(raw[1] or b""), topic=self.topic)
        else:
            records = parse(None if raw[1] is None else bytes(raw[1]), f"{NOTES}/{bytes(raw[0]).decode()}")
        for record in records:
            if isinstance(record, Rejected):
                yield Row(*wire.encode(record))
            else:
                yield Row(key_of(record), wire.NOTE + encode_row(record).decode())
                yield from (Row(*wire.encode(share)) for share in shares(record))
