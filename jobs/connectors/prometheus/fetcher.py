"""Fetches the series of one query, and judges its failures. Times are epoch milliseconds."""

import math
from collections.abc import Iterator
from contextlib import suppress
from time import monotonic
from typing import NamedTuple

from eddyline.config.counters import is_counter
from eddyline.config.settings import Settings, counter_recipe, recipe, schema
from eddyline.config.units import milliseconds
from eddyline.inputs.names import METRIC
from jobs.connectors.address import Address
from jobs.connectors.polling.failures import Backoff, Fault, QueryError
from jobs.connectors.prometheus.client import Client, Series
from jobs.connectors.prometheus.promql import TIMES, Query

#: Prometheus refuses more than 11,000 steps.
MOST_STEPS = 10_000
#: In Prometheus 2.42, `timestamp` costs ten times as much for each point over 10,000 steps as over this many.
_MOST_TIMED_STEPS = 500
#: Seconds for which a step must fail, while the query works for the present, before the step gets the blame.
DOUBT = 300
_MOST_METRICS = 50_000


class Found(NamedTuple):
    """A series of a reply, with the times of its samples if it is scored as a rate."""

    query: str
    name: str
    counter: bool
    values: Series
    times: Series | None
    #: Whether 0.2.0 gave the step before.
    inherited: bool = False


class Fetcher:
    """`fetch` runs in a thread of its own. `counters` says which metrics are counters, for all queries."""

    def __init__(self, query: Query, address: Address, settings: Settings, counters: dict[str, bool]) -> None:
        self.query, self.settings, self.counters = query, settings, counters
        self.client = Client(address, schema(settings).prometheus)
        self.step = milliseconds(schema(settings).prometheus.step)
        self.backoff = Backoff()
        #: The most series that a reply has had, and the most steps that the server is thought to bear.
        self.width, self.steps = 0, MOST_STEPS
        self.measured = False
        self._timed: set[str] = set()
        #: The metrics of the last reply that named any.
        self.metrics: set[str] = set()
        self._suspected = math.inf

    def fetch(self, first: int, last: int, step: int, newest: int, past: bool) -> tuple[list[Found], str]:
        """The series, and what the reply lacks if it has long been partial. A refusal of one step is final."""
        if last < newest:  # The oldest steps may be empty, and say nothing of a reply's size.
            self.measure(newest)
        self.measured = True
        blamed = monotonic() > self._suspected + DOUBT
        lacking = self.client.lacking = [] if blamed else None
        try:
            found = self._series(first, last, step, past)
        except QueryError as error:
            if error.fault in (Fault.DOUBTFUL, Fault.REFUSAL):
                self.steps = max((last - first + step) // step // 2, 1)
            if error.fault is Fault.DOUBTFUL and self._works(newest):
                self._suspected = min(self._suspected, monotonic())
                if blamed:
                    error.fault = Fault.REFUSAL
            elif error.fault is not Fault.REFUSAL:
                self._suspected = math.inf
            raise
        self.steps = min(self.steps + self.steps // 4 + 1, _MOST_TIMED_STEPS if self._timed else MOST_STEPS)
        if not lacking:
            self._suspected = math.inf
        return found, lacking[0] if lacking else ""

    def measure(self, step: int) -> None:
        """Learn its `width` and `metrics`, unless it has been fetched."""
        if not self.measured:
            with suppress(QueryError):
                self._series(step, step, self.step, past=False)
        self.measured = True

    def _works(self, step: int) -> bool:
        self.client.lacking = []
        with suppress(QueryError):
            self.client.range(self.query.text, step, step, self.step)
            return True
        return False

    def _series(self, first: int, last: int, step: int, past: bool) -> list[Found]:
        """A server repeats a sample until it has a newer one, so only a sample's own time gives a true rate."""
        while True:
            result = self.client.range(self.query.with_times(sorted(self._timed)), first, last, step, past)
            self.width = max(self.width, len(result))
            metrics = {series.metric[METRIC] for series in result if METRIC in series.metric}
            self.metrics = metrics or self.metrics
            self._decide(metrics)
            timed = len(self._timed)
            found = list(self._paired(result))
            if len(self._timed) == timed:
                return found

    def _decide(self, metrics: set[str]) -> None:
        if self.query.may_count and not metrics <= self.counters.keys():
            types = self.client.types()
            if len(self.counters) > _MOST_METRICS:
                self.counters.clear()
            for metric in metrics:
                self.counters.setdefault(metric, is_counter(metric, types))

    def _paired(self, result: list[Series]) -> Iterator[Found]:
        query, times = self.query, {}
        for series in result:
            if TIMES in series.metric:
                labels = dict(series.metric)
                labels[METRIC] = labels.pop(TIMES)
                times[query.name(labels)] = series
        for series in result:
            if TIMES not in series.metric:
                name, metric = query.name(series.metric), series.metric.get(METRIC, "")
                counter = query.may_count and self.counters.get(metric, False)
                rated = (counter_recipe if counter else recipe)(self.settings, name).transform != "none"
                if rated and metric and query.gives_samples:
                    self._timed.add(metric)
                yield Found(query.title, name, counter, series, times.get(name) if rated else None)
