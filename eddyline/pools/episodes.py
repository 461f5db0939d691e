"""The incidents that a pool finds by itself, and not through a detector."""

from hashlib import blake2b

import numpy as np
from msgspec import Struct

from eddyline.config.recipe import Recipe
from eddyline.incidents.progress import Progress, weight
from eddyline.pools.contributions import Outcome
from eddyline.records import Dismissed, Incident

#: The score at the edge of what is usual.
LEVEL = 0.5
#: Progress is told when an incident weighs so many times as much as when it was last told.
_HEAVIER = 1.2


class Episode(Struct):
    """One incident. Once it is dismissed it goes on `muted`, or its next round would open another."""

    series: str
    kind: str
    start: int
    end: int = 0
    rounds: int = 0
    #: It weighs as if it had lasted for at least so many minutes.
    least: int = 1
    #: Of its worst round.
    score: float = 0.0
    value: float = 0.0
    usual: float = 0.0
    reason: str = ""
    told: float = 0.0
    muted: bool = False

    @property
    def id(self) -> str:
        return blake2b(f"{self.kind} {self.start} {self.series}".encode(), digest_size=8).hexdigest()

    def add(self, time: int, score: float, value: float, usual: float, reason: str, out: Outcome) -> None:
        """Take a round in which it goes on. The first opens it."""
        self.end, self.rounds = time, self.rounds + 1
        if score > self.score:
            self.score, self.value, self.usual, self.reason = score, value, usual, reason
        if self.muted:
            return
        if not self.told:
            out.incidents.append(Incident(self.series, self.id, "open", self.start, None, score, self.kind, reason))
        if (progress := self._progress(time)).weight >= _HEAVIER * self.told:
            self.told = progress.weight
            out.news.append(progress)

    def close(self, time: int, ended_by: str, out: Outcome) -> None:
        if not self.muted:
            out.news.append(self._progress(max(time, self.end), over=True))
            out.incidents.append(self._closed(ended_by))

    def dismiss(self, note: Dismissed, out: Outcome) -> bool:
        """True if its dismissal is undone. It is then to be dropped, so that its trouble opens a new incident."""
        if self.id not in note.incidents:
            return False
        if not (note.undo or self.muted):
            self.muted = True
            out.incidents.append(self._closed("dismissed"))
        return note.undo and self.muted

    def _closed(self, ended_by: str) -> Incident:
        row = Incident(self.series, self.id, "closed", self.start, self.end, self.score, self.kind, self.reason)
        row.ended_by = ended_by
        return row

    def _progress(self, time: int, over: bool = False) -> Progress:
        length = max(self.rounds, self.least), max(self.end - self.start, (self.least - 1) * 60_000)
        figures = weight(self.score, LEVEL, *length), self.value - self.usual, self.score
        return Progress(self.id, time, *figures, self.kind, self.reason, over=over)


class Finder(Struct):
    """Finds incidents of a pool, of which one at a time is open."""

    pool: str
    episode: Episode | None = None
    #: The rounds in a row that speak for opening one, or for closing it.
    streak: int = 0

    def dismiss(self, note: Dismissed, out: Outcome) -> None:
        if self.episode and self.episode.dismiss(note, out):
            self.episode = None

    def close(self, time: int, ended_by: str, out: Outcome) -> None:
        if self.episode:
            self.episode.close(time, ended_by, out)
        self.episode, self.streak = None, 0


def score_of(deviation: float, reach: float) -> float:
    """What barely leaves a band weighs little, and four times as far as much as any point can."""
    return 1 - (1 - LEVEL) * min(max(reach / abs(deviation), 1e-6), 1)


def counts(rules: Recipe, time: int, deviation: float, centre: float) -> bool:
    """Whether the settings of a series let a deviation from `centre` be an anomaly."""
    size = {"up": deviation, "down": -deviation}.get(rules.direction, abs(deviation))
    planned = rules.calendar and rules.calendar.covers(np.array([time]))[0]
    return size > 0 and size >= rules.min_deviation + (rules.min_share or 0) * abs(centre) and not planned
