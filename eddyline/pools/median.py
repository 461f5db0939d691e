"""Scores a pool's median with the engine that scores any series."""

from collections import deque
from collections.abc import Iterator
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np
from msgspec import UNSET
from msgspec.structs import replace

from eddyline.arrays import State
from eddyline.config.recipe import Recipe, parse
from eddyline.engine.series import SeriesEngine
from eddyline.engine.training import ModelSource
from eddyline.incidents.groups.sightings import sight
from eddyline.pools.contributions import Outcome
from eddyline.pools.tables import ROUND, Table
from eddyline.pools.wording import unlike_usual
from eddyline.records import MAX_TIME, Dismissed, PoolScore, Result, Run, Score, Value

#: A pool of one member is not scored, but keeps so many rounds, from which it learns when a second comes.
_KEPT = 256


class Median:
    """The engine is given the median for a share of 1, and what it says is turned back into the members' units."""

    def __init__(self, pool: str, rules: Recipe, models: ModelSource) -> None:
        self.pool, self.rules, self.models = pool, rules, models
        #: The rounds that have no row yet, and the engine's snapshot until it is needed.
        self.rounds: Table = np.zeros(0, ROUND)
        self.stored: bytes | None = None
        self.begun = False
        #: Its first times, for the grouper.
        self.times: list[int] = []
        #: The score, value and share of its open incident's worst round, and the latest words on that.
        self.peak: list[float] = []
        self.reason = ""

    @cached_property
    def engine(self) -> SeriesEngine:
        rules = _for_median(self.rules.text, 0.0)
        engine = (
            SeriesEngine.restore(self.stored, self.models)
            if self.stored
            else SeriesEngine(self.pool, rules, self.models)
        )
        engine.incidents.progress, self.stored = [], None
        return engine

    @property
    def request(self) -> bytes | None:
        """The training request of an engine that has been used."""
        return self.engine.request if self.begun and not self.stored else None

    def keep(self, rounds: Table) -> None:
        """Take rounds from before it has `begun`."""
        self.rounds = np.concatenate((self.rounds, rounds), dtype=ROUND)[-_KEPT:]

    def take(self, rounds: Table, out: Outcome) -> None:
        if not self.begun:
            self.begun, unheard = True, Result()
            self._score(self.rounds, unheard, out)
            self.engine.finish(unheard)
            self.engine.incidents.progress, self.rounds = [], rounds[:0]
        self.rounds, result = np.concatenate((self.rounds, rounds), dtype=ROUND), Result()
        self._score(rounds, result, out)
        self._tell(result, out)

    def dismiss(self, note: Dismissed, out: Outcome) -> None:
        if self.begun:
            self.engine.take(note, result := Result())
            self._tell(result, out)

    def close(self, ended_by: str, out: Outcome) -> None:
        if self.begun:
            (self.engine.finish if ended_by == "end-of-input" else self.engine.expire)(result := Result())
            self._tell(result, out)

    def snapshot(self) -> State:
        stored = self.stored or (self.engine.snapshot() if self.begun else None)
        return {"stored": stored} | {name: getattr(self, name) for name in ("rounds", "times", "peak", "reason")}

    def restore(self, state: State) -> None:
        vars(self).update(state, begun=state["stored"] is not None)

    def _score(self, rounds: Table, result: Result, out: Outcome) -> None:
        if not len(rounds):
            return
        run = Run(self.pool, rounds["time"].copy(), rounds["median"].copy().reshape(-1, 1))
        if sighting := sight(self.times, run):
            out.news.append(sighting)
        # In steps of a quarter of an octave, so that pools share their recipes.
        fraction, exponent = np.frexp(rounds["least"] / np.sqrt(self.rules.sensitivity))
        least = np.maximum(np.ldexp(np.round(8 * fraction) / 8, exponent), self.rules.min_deviation / rounds["share"])
        for start, end in pairwise([0, *(np.flatnonzero(least[1:] != least[:-1]) + 1).tolist(), len(least)]):
            if (wanted := _for_median(self.rules.text, least.item(start))).text != self.engine.recipe.text:
                self.engine.reconfigure(wanted, result)
            self.engine.take(run.part(slice(start, end)), result)

    def _tell(self, result: Result, out: Outcome) -> None:
        rounds, self.rounds = self.rounds[: len(result.scores)], self.rounds[len(result.scores) :]
        rows = list(_rows(result.scores, rounds))
        reasons: dict[tuple[str, bool], str] = {}
        anomalies = deque((row, rounds["share"].item(place)) for place, row in enumerate(rows) if row.anomaly)
        for news in self.engine.incidents.progress or ():
            self._find_peak(anomalies, news.time)
            if self.peak:
                _, value, share = self.peak
                news.deviation *= share
                self.reason = unlike_usual(self.pool, value - news.deviation, news.deviation)
            news.reason, self.peak = self.reason or news.reason, [] if news.over else self.peak
            reasons.setdefault((news.id, news.over), news.reason)
            out.news.append(news)
        self._find_peak(anomalies, MAX_TIME)
        for row in result.incidents:
            row.reason = reasons.get((row.id, row.end is not None), self.reason or row.reason)
        self.engine.incidents.progress = []
        out.pools += rows
        out.incidents += result.incidents
        out.drift += result.drift

    def _find_peak(self, anomalies: deque[tuple[PoolScore, float]], until: int) -> None:
        while anomalies and anomalies[0][0].time <= until:
            row, share = anomalies.popleft()
            if row.score is not None and isinstance(row.value, float) and (not self.peak or row.score > self.peak[0]):
                self.peak = [row.score, row.value, share]


@lru_cache(1024)
def _for_median(rules: bytes, least: float) -> Recipe:
    """Its points are rates already, come in order and have no labels. Each member is held to its limits by itself."""
    plain = replace(parse(rules), transform="none", reorder=0, feedback=False, low=None, high=None, horizon=0)
    return replace(plain, min_deviation=least)


def _rows(scores: list[Score], rounds: Table) -> Iterator[PoolScore]:
    columns = (rounds[name].tolist() for name in ("value", "share", "size", "lower", "upper"))
    for row, value, share, size, lower, upper in zip(scores, *columns, strict=True):
        band = _times(row.expected, share), _times(row.lower, share), _times(row.upper, share)
        verdict = row.score, row.anomaly, row.alert, *band, row.model, UNSET, row.maintenance
        found = PoolScore(row.series, row.time, value if value == value else None, *verdict, size=size)
        if lower == lower:
            found.peers_lower, found.peers_upper = lower, upper
        yield found


def _times(value: Value, share: float) -> float | None:
    return value * share if isinstance(value, float) else None
