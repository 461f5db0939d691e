"""Finds up to which time the samples of a query have arrived. Times are epoch milliseconds.

A server repeats a series' last sample until the next one lands, so a reply cannot tell a late sample from no change.
But samples come at a steady interval, and the server can say when each series' next one is due.
"""

from collections.abc import Sequence

import numpy as np

from jobs.connectors.prometheus.client import Client, samples

#: Seconds over which a series' interval is measured. One that has had no sample for so long is no longer waited for.
_WINDOW = 240
#: A few series may have ended without a stale marker, as pushed ones do. So those are waited for only this long.
_FEW, _WAIT_FOR_FEW = 0.1, 60_000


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
