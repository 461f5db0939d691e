"""A server with Prometheus's query API as a source."""

import time
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING, TypeVar

from eddyline.config.counters import is_counter
from eddyline.config.prometheus import moment
from eddyline.config.settings import Settings, schema
from eddyline.config.units import milliseconds
from eddyline.errors import InputError, SettingsError
from eddyline.records import Trouble
from jobs.connectors.address import Address
from jobs.connectors.base import Connector, Flag, Source, Stage
from jobs.connectors.polling.failures import Fault, QueryError
from jobs.connectors.polling.reader import lag_at
from jobs.connectors.prometheus.client import Client

if TYPE_CHECKING:
    from pyflink.datastream import DataStream, StreamExecutionEnvironment

    from eddyline.inputs.dataset import Dataset
    from eddyline.inputs.spill import Spill
    from jobs.connectors.prometheus.reader import Reader

T = TypeVar("T")

#: A wrong address is told within two seconds. A backtest that has begun outlasts a minute's outage.
_PAUSES_AT_FIRST, _TRIES = (0.5, 1), 8


class PrometheusSource(Source):
    live = has_history = True

    def __init__(self, inputs: Sequence[str], settings: Settings) -> None:
        self.settings, self.options = settings, schema(settings).prometheus
        self.address = Address(inputs[0], default_port=9090)
        self._dataset: Dataset | None = None
        self._begun: dict[str, int] = {}
        self.lag = lag_at(milliseconds(self.options.step), settings)
        if inputs[1:]:
            raise InputError("A job reads one Prometheus, since the series of two may have the same names.")
        self.address.refuse_password()
        if not self.options.queries or not all(map(str.strip, self.options.queries)):
            raise SettingsError("Say what to read from Prometheus, as in --query 'rate(http_requests_total[5m])'.")

    @property
    def addresses(self) -> list[str]:
        return [str(self.address)]

    def open(self) -> None:
        with closing(self._reader()) as reader:
            self._last, end = _patiently(reader.newest), moment(self.options.end)
            if end is not None:
                self._last = min(self._last, end - end % reader.step)
            self.notes = [self._try(reader, query) for query in self.options.queries]

    def check(self) -> None:
        with closing(Client(self.address, self.options)) as client:
            client.settled(0)

    def identity(self) -> list[str]:
        """A job may resume with other queries, or at another address of the same data."""
        return [self._dataset.fingerprint] if self._dataset else ["prometheus"]

    def continue_from(self, history: "Dataset") -> None:
        """An export has no types. Were its series of another kind than the server's, their history would be lost."""
        with closing(Client(self.address, self.options)) as client:
            types = _patiently(client.types)
        metrics = {series: series.partition("{")[0] for series in history.series}
        told = {series for series, metric in metrics.items() if types.get(metric) in ("counter", "gauge")}
        history.counters = history.counters - told | {series for series in told if is_counter(metrics[series], types)}
        self._begun = {series: history.last_time(series) for series in history.series}

    def stage(self, stage: Stage) -> None:
        if self.options.end is not None:
            raise SettingsError("A job follows Prometheus without end. Leave out prometheus.end, or use `backtest`.")

    def rows(self, env: "StreamExecutionEnvironment") -> "DataStream":
        from jobs.connectors.polling import poll
        from jobs.connectors.prometheus.reader import Reader

        return poll.read(env, "Prometheus", partial(Reader, self.address, self.settings, live=True), self._begun)

    def dataset(self) -> "Dataset":
        from eddyline.inputs.dataset import build_dataset

        if self._dataset is None:
            self.notes = []
            self._dataset = build_dataset(self._download, schema(self.settings).input.run_length)
            if not self._dataset.points:
                raise InputError(
                    " ".join([f"{self.address} has no points for these queries in that time.", *self.notes])
                )
            self.notes = [*self.notes, *self._dataset.describe()]
        return self._dataset

    def close(self) -> None:
        if self._dataset is not None:
            self._dataset.close()

    def _reader(self) -> "Reader":
        from jobs.connectors.prometheus.reader import Reader

        return Reader(self.address, self.settings)

    def _try(self, reader: "Reader", query: str) -> str:
        """Only a query that can never work keeps the job from starting. The job reports trouble of the moment."""
        from jobs.connectors.prometheus.converter import HISTOGRAM
        from jobs.connectors.prometheus.promql import Query

        ask = partial(reader.client.range, query, step=reader.step)
        try:
            result = _patiently(partial(ask, self._last, self._last))
        except QueryError as error:
            try:
                ask(reader.step, reader.step, past=True)  # In 1970 there are no data that it could fail on.
            except QueryError:
                raise InputError(f"{query}: {error}") from None
            return f"{Query(query).brief}: it fails at present, since {error}"
        if result and all(series.histograms for series in result):
            raise InputError(f"{query}: {HISTOGRAM}")
        return f"{Query(query).brief}: {len(result):,} series."

    def _download(self, spill: "Spill") -> None:
        troubles: dict[str, str] = {}
        with closing(self._reader()) as reader:
            cursors, backoffs = reader.position.cursors, reader.backoffs
            while not cursors or any(cursor.following <= self._last for cursor in cursors.values()):
                for record, _ in reader.read(self._last, seconds=1):
                    spill.add(record, 0)
                    if isinstance(record, Trouble):
                        troubles.setdefault(record.series, f"{record.series}: {record.reason}")
                failed = [backoff for backoff in backoffs if backoff.error]
                for backoff in failed:
                    if backoff.failures >= _TRIES or (backoff.error and backoff.error.fault is Fault.ACCESS):
                        raise InputError(str(backoff.error))
                time.sleep(0.05 * bool(failed))
        self.notes = list(troubles.values())


def _patiently(ask: Callable[[], T]) -> T:
    for pause in _PAUSES_AT_FIRST:
        try:
            return ask()
        except QueryError as error:
            if error.fault in (Fault.ACCESS, Fault.REFUSAL):
                raise
            time.sleep(pause)
    return ask()


PROMETHEUS = Connector(
    "Prometheus",
    PrometheusSource,
    input_form="prometheus://HOST:PORT",
    flags=[Flag("--query", "prometheus.queries", "a query whose series are scored.", "PROMQL", repeatable=True)],
    backtests=True,
)
