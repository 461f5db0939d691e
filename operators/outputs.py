"""What Detect gives: a result's rows as elements of its main output and its side outputs."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import msgspec
from pyflink.common import Types
from pyflink.datastream import OutputTag

from eddyline.config.settings import Settings, pool_of
from eddyline.engine.series import SeriesEngine
from eddyline.outputs.streams import encode_lines
from eddyline.pools.contributions import (
    Contribution,
    encode_contribution,
    ending,
    key_of,
    membership,
    take_contribution,
)
from eddyline.records import Dismissed, Result
from operators import wire
from state.counts import Counts
from state.keyed import Live

INCIDENTS = OutputTag("incidents", Types.STRING())
REJECTED = OutputTag("rejected", Types.STRING())
#: What `operators.sightings` has to tell Group, and notes.
SIGHTINGS = OutputTag("sightings", Types.STRING())
#: `(drift event, training request)`. A first fit has no event, and a request may be answered before it can be sent.
DRIFT = OutputTag("drift", Types.PICKLED_BYTE_ARRAY())
#: What members have to tell their pools, spelled as a batch is.
CONTRIBUTIONS = OutputTag("contributions", Types.STRING())
#: The progress of incidents and the turnovers of pools go with the sightings, and begin with these.
PROGRESS, TURNOVER = "+", "~"

encode_row = msgspec.json.Encoder().encode


class Outputs:
    """Spells results, and counts what is in them."""

    def __init__(self, counts: Counts, single_rows: bool, pooled: Settings | None = None, cut: bool = False) -> None:
        """`pooled` is None where the job has no pools. `cut` says that a later step cuts the scores into rows."""
        self.pooled = pooled
        self.counts = counts
        self.single_rows, self.single_scores = single_rows, single_rows and not cut

    def of(self, result: Result, live: Live | None = None) -> list[Any]:
        """Scores as text, and the rest as `(tag, element)`. A new training request of `live` goes with them."""
        counts = self.counts
        counts.points += len(result.scores)
        counts.alerts += sum(incident.status == "open" for incident in result.incidents)
        counts.drift_events += len(result.drift)
        for rejection in result.rejected:
            counts.rejected[rejection.reason] = counts.rejected.get(rejection.reason, 0) + 1
            counts.details[rejection.reason] = rejection.detail
        outputs: list[Any] = self.scores(result, live.engine) if live else self.lines(result.scores)
        outputs += [(INCIDENTS, line) for line in self.lines(result.incidents)]
        outputs += [(REJECTED, line) for line in self.lines(result.rejected)]
        outputs += [(DRIFT, (line, None)) for line in self.lines(result.drift)]
        if live and (progress := live.engine.incidents.progress):
            outputs.insert(0, (SIGHTINGS, PROGRESS + encode_lines(progress).decode()))
            progress.clear()
        if live and live.engine.request is not live.asked:
            live.asked = live.engine.request
            if live.asked:
                outputs.append((DRIFT, (outputs.pop()[1][0] if result.drift else None, live.asked)))
        return outputs

    def scores(self, result: Result, engine: SeriesEngine) -> list[Any]:
        """A result's scores, without counting them, and its pool's contribution of it."""
        outputs: list[Any] = lines(result.scores, self.single_scores)
        pool = self.pooled and _membership(self.pooled, engine.series)
        if pool and (contribution := take_contribution(pool, engine, result)):
            outputs.append(_output(contribution))
        return outputs

    def end(self, engine: SeriesEngine, ended: int | None, cause: object = None) -> list[Any]:
        """Tell its pool if a series has ended. `ended` is as it was before."""
        pool = engine.ended not in (None, ended) and self.pooled and _membership(self.pooled, engine.series)
        return [_output(ending(pool, engine, cause))] if pool else []

    def dismissal(self, note: Dismissed) -> list[Any]:
        """The incidents of a pool, and the peer incidents of its members, are with Compare."""
        pool = self.pooled and pool_of(self.pooled, note.series)
        return [_output(Contribution(pool, note.series, dismissed=note))] if pool else []

    def lines(self, rows: Sequence[object]) -> list[str]:
        return lines(rows, self.single_rows)


def lines(rows: Sequence[object], single: bool) -> list[str]:
    """Rows as elements."""
    if single or len(rows) < 2:
        return [encode_row(row).decode() for row in rows]
    return [encode_lines(rows)[:-1].decode()]


def _output(contribution: Contribution) -> tuple[Any, str]:
    return CONTRIBUTIONS, _heading(contribution.pool) + encode_contribution(contribution).decode()


_membership = lru_cache(1 << 17)(membership)


@lru_cache(1 << 16)
def _heading(pool: str) -> str:
    return wire.BEFORE_SERIES + key_of(pool) + wire.BEFORE_PAYLOAD
