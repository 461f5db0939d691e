"""What passes between the series and their pools."""

from hashlib import blake2b
from typing import Any, TypeAlias

from msgspec import Struct, field, json

from eddyline.config.settings import Settings, pool_of
from eddyline.engine.series import SeriesEngine
from eddyline.incidents.groups.sightings import Sighting
from eddyline.incidents.progress import RUNS_OUT, Progress
from eddyline.records import Dismissed, Drift, Ended, Incident, PoolScore, Result, Turnover

#: No pool can explain these.
_DIRECT = ("silence", "source", RUNS_OUT)

#: A row or the progress of a member's own incident, with the time of the point that led to it.
Own: TypeAlias = tuple[int, Incident | None, Progress | None]


class Contribution(Struct, array_like=True, omit_defaults=True, gc=False):
    """What a member has to tell its pool. Values are as they were scored, so those of a counter are rates."""

    pool: str
    series: str
    times: list[int] = []
    values: list[float | None] = []
    own: list[Own] = []
    ended: int | None = None
    dismissed: Dismissed | None = None
    unwatched: bool = False


class Outcome(Struct, gc=False):
    """What a pool has to say: the rows of three streams, and `news` for the grouper."""

    pools: list[PoolScore] = field(default_factory=list)
    incidents: list[Incident] = field(default_factory=list)
    drift: list[Drift] = field(default_factory=list)
    news: list[Sighting | Progress | Turnover] = field(default_factory=list)


encode_contribution = json.Encoder().encode


def key_of(pool: str) -> str:
    """A pool's name in characters that are safe as a key of Flink's and as the name of a file."""
    return blake2b(pool.encode(), digest_size=12).hexdigest()


def membership(settings: Settings, series: str) -> str | None:
    """The pool that a series is a member of."""
    pool = pool_of(settings, series)
    return None if pool == series else pool


def ending(pool: str, engine: SeriesEngine, cause: object) -> Contribution:
    """That of a member which has just ended, by the record that is the `cause`, if any."""
    return Contribution(pool, engine.series, ended=engine.ended, unwatched=isinstance(cause, Ended) and cause.unwatched)


def take_contribution(pool: str, engine: SeriesEngine, result: Result) -> Contribution | None:
    """A member's contribution of a result. Its incidents and their progress are taken out, for the pool to pass on."""
    if engine.scorer and (engine.names or engine.scorer.dimensions > 1):
        return None
    scores, progress = result.scores, engine.incidents.progress
    values: list[Any] = [score.value for score in scores]
    contribution = Contribution(pool, engine.series, [score.time for score in scores], values)
    if result.incidents or progress:
        told = [news for news in progress or () if news.kind not in _DIRECT]
        times = {(news.id, news.over): news.time for news in reversed(told)}
        direct = []
        for row in result.incidents:
            if row.kind in _DIRECT or row.history:
                direct.append(row)
            else:
                contribution.own.append((times.get((row.id, row.end is not None), row.end or row.start), row, None))
        contribution.own += [(news.time, None, news) for news in told]
        result.incidents = direct
        if progress:
            progress[:] = [news for news in progress if news.kind in _DIRECT]
    return contribution if contribution.times or contribution.own else None
