"""Holds the median of new members against that of the members that they replaced.

A detector needs days to learn a series, and takes a lasting step for the new level. A deploy tells where to look, so
here a few dozen rounds are enough: it only asks how far the median usually moves in the time that a deploy takes.
"""

import math

import numpy as np

from eddyline.config.recipe import Recipe
from eddyline.pools.contributions import Outcome
from eddyline.pools.episodes import Episode, Finder, counts, score_of
from eddyline.pools.tables import Table
from eddyline.pools.wording import unlike_usual
from eddyline.records import PoolScore

#: The rounds beyond the limit that open an incident, those back that close it, and those that make a new normal.
_OPENS, _CLOSES, _NEW_NORMAL = 2, 10, 60


class Shift(Finder):
    """Its streak is of the rounds beyond the limit, or while an incident is open of those back within it."""

    #: For a share of 1: the median before the deploy, and how far from that is too far.
    before: float = 0.0
    limit: float = 0.0

    def take(self, rounds: Table, rows: dict[int, PoolScore], rules: Recipe, out: Outcome) -> None:
        """Marks the anomalies among the `rows`. While the pool's detector has found the same, it opens nothing."""
        if not (self.episode or self.streak) and np.isnan(rounds["limit"]).all():
            return
        columns = ["time", "step", "median", "share", "before", "limit"]
        for time, step, median, share, before, limit in rounds[columns].tolist():
            row = rows.get(time)
            if row is None or math.isnan(median):
                continue
            if not (self.episode or self.streak):
                self.before, self.limit = before, limit / math.sqrt(rules.sensitivity)
            usual, deviation = self.before * share, (median - self.before) * share
            reach = self.limit * share * (0.7 if self.episode else 1)
            far = abs(deviation) > reach and counts(rules, time, deviation, usual)
            if not self.episode:
                self.streak = self.streak + 1 if far and not row.anomaly else 0
                if self.streak < _OPENS or (self.streak - 1) * step < rules.min_duration:
                    continue
                self.episode, row.alert = Episode(self.pool, "level-shift", time), True
            self.streak = 0 if far else self.streak + 1
            if far:
                row.anomaly, reason = True, unlike_usual(self.pool, usual, deviation)
                self.episode.add(time, score_of(deviation, self.limit * share), usual + deviation, usual, reason, out)
            if self.streak >= _CLOSES or self.episode.rounds >= _NEW_NORMAL:
                self.close(time, "new-normal" if far else "recovery", out)
