"""The incidents of members that are unlike their peers."""

import numpy as np
from msgspec import Struct

from eddyline.config.settings import Settings, recipe
from eddyline.pools.contributions import Outcome
from eddyline.pools.episodes import Episode, counts, score_of
from eddyline.pools.members import Verdict
from eddyline.pools.tables import ACCEPTED, LEFT, ODD, RECOVERED, Row
from eddyline.pools.wording import unlike_peers
from eddyline.records import Dismissed

_ENDINGS = {LEFT: "series-ended", RECOVERED: "recovery", ACCEPTED: "new-normal"}


class OddMembers(Struct):
    pool: str
    open: dict[str, Episode] = {}
    #: Since when members have been odd that have yet to last their `min_duration`.
    since: dict[str, int] = {}

    def take(self, verdict: Verdict, at: Row, settings: Settings, out: Outcome) -> None:
        series, time = verdict.series, int(at["time"])
        if ended_by := next((word for flag, word in _ENDINGS.items() if verdict.flags & flag), None):
            self.since.pop(series, None)
            if episode := self.open.pop(series, None):
                episode.close(time, ended_by, out)
        elif verdict.flags & ODD:
            value, centre, rules = verdict.value, float(at["centre"]), recipe(settings, series)
            if np.isnan(at["upper"]) or not counts(rules, time, value - centre, centre):
                return
            if series not in self.open:
                if time < self.since.setdefault(series, time) + rules.min_duration:
                    return
                self.open[series] = Episode(series, "peer", time)
            reach = float(at["upper"] - centre if value > centre else centre - at["lower"])
            reason = unlike_peers(series, self.pool, value, centre, int(at["size"]) - 1)
            self.open[series].add(time, score_of(value - centre, reach), value, centre, reason, out)

    def dismiss(self, note: Dismissed, out: Outcome) -> None:
        if note.series in self.open and self.open[note.series].dismiss(note, out):
            del self.open[note.series]

    def close(self, time: int, ended_by: str, out: Outcome) -> None:
        for series in sorted(self.open):
            self.open.pop(series).close(time, ended_by, out)
        self.since.clear()
