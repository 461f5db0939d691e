"""Finds up to which time the samples of a query have arrived. Times are epoch milliseconds.

A server repeats a series' last sample until the next one lands, so a reply cannot tell a late sample from no change.
But samples come at a steady interval, and the server can say when each series' next one is due.
"""

from collections.abc import Sequence
from concurrent.futures import Executor, Future
from contextlib import suppress
from time import monotonic

import numpy as np

from jobs.connectors.polling.failures import QueryError
from jobs.connectors.prometheus.client import Client, samples
from jobs.connectors.prometheus.fetcher import Fetcher

#: Seconds over which a series' interval is measured. One that has had no sample for so long is no longer waited for.
_WINDOW = 240
#: Pushed series end without a stale marker, and then look late. So a smaller share is waited for only this long.
_FEW, _WAIT_FOR_FEW = 0.5, 60_000
#: How old a step must be where the lag cannot be told, and for how long queries wait for another's late samples.
USUAL_DELAY = 30_000
#: No sample is expected that is older than this.
_LONGEST_LAG = 300_000
#: Of a selector that gives many metrics, so many are asked about.
_MOST_METRICS = 10
#: Seconds before the server is asked again, at least and at most. Between them, a tenth of the wait so far.
_PAUSES = 0.5, 10
#: Seconds for which queries wait for the answer about another.
_STRAGGLING = 5


class Arrivals:
    """Asks about each query in `threads`. `blind` is how old a step must be if no query's lag can be told."""

    def __init__(self, threads: Executor, blind: int) -> None:
        self._threads, self._blind = threads, blind
        self._probes: dict[Fetcher, Future[int | None]] = {}
        #: The last answer for each query, and when to ask again or to stop waiting, by the monotonic clock.
        self._complete: dict[Fetcher, int | None] = {}
        self._due: dict[Fetcher, float] = {}

    def ready(self, fetchers: list[Fetcher], step: int, now: int) -> tuple[list[Fetcher], int]:
        """Of the queries that stand at `step`, those that may be read, and the time before which they may."""
        asked = [fetcher for fetcher in fetchers if fetcher in self._probes]
        if any(not self._probes[fetcher].done() and monotonic() < self._due[fetcher] for fetcher in asked):
            return [], step
        for fetcher in (answered := [fetcher for fetcher in asked if self._probes[fetcher].done()]):
            self._complete[fetcher] = self._probes.pop(fetcher).result()
            self._due[fetcher] = monotonic() + min(max((now - step) / 10_000, _PAUSES[0]), _PAUSES[1])
        idle, oldest = [fetcher for fetcher in fetchers if fetcher not in self._probes], now - _LONGEST_LAG
        answers = {fetcher: self._complete.get(fetcher, oldest) for fetcher in fetchers}
        told = {fetcher: max(answer, oldest) for fetcher, answer in answers.items() if answer is not None}
        unsure = [each for each in idle if told.get(each, oldest) <= step and monotonic() >= self._due.get(each, 0)]
        if unsure and not answered:
            for fetcher in unsure:
                self._due[fetcher] = monotonic() + _STRAGGLING
                self._probes[fetcher] = self._threads.submit(_probe, fetcher, now)
            return [], step
        # The series of one step should reach their groups together.
        common = max(min(told.values()), now - USUAL_DELAY) if told else now - self._blind
        limits = {fetcher: min(told.get(fetcher, common), common) for fetcher in idle}
        ready = [fetcher for fetcher in idle if limits[fetcher] > step]
        return ready, min((limits[fetcher] for fetcher in ready), default=step)

    def pending(self) -> list[Future[int | None]]:
        return [probe for probe in self._probes.values() if not probe.done()]


def _probe(fetcher: Fetcher, now: int) -> int | None:
    fetcher.measure(now)
    metrics = sorted(fetcher.metrics)
    selectors = fetcher.query.present_selectors(metrics[:: len(metrics) // _MOST_METRICS + 1])
    with suppress(QueryError, ValueError, IndexError):  # The query itself will show what matters of a failure.
        return complete_before(fetcher.client, selectors, now)
    return None


def complete_before(client: Client, selectors: Sequence[str], now: int) -> int | None:
    """The time of the earliest sample that is due and has not landed. None if no series is old enough to tell."""
    asked = " or ".join(f'count_values("due{place}", floor({_due(each)}))' for place, each in enumerate(selectors))
    # With a step under a minute, VictoriaMetrics would hide the latest half minute.
    result = client.range(asked, now, now, _WINDOW * 1000) if selectors else []
    counted = [(float(second), samples(series)[-1, 1]) for series in result for second in series.metric.values()]
    if not (counted := sorted(pair for pair in counted if np.isfinite(pair).all())):
        return None
    seconds, counts = np.array(counted).T
    due = seconds[(seconds * 1000 > now - _WAIT_FOR_FEW) | (np.cumsum(counts) >= _FEW * counts.sum())]
    return int(due[0]) * 1000


def _due(selector: str) -> str:
    last, earlier = f"timestamp({selector})", f"timestamp({selector} offset {_WINDOW}s)"
    return f"{last} + ({last} - {earlier}) / count_over_time({selector}[{_WINDOW}s])"
