"""The incident of a pool that loses all or most of its members."""

import numpy as np

from eddyline.config.recipe import Recipe
from eddyline.pools.contributions import Outcome
from eddyline.pools.episodes import Episode, Finder
from eddyline.pools.tables import SIZES, Table
from eddyline.pools.wording import lost

#: Fewer than this share is a loss. An autoscaler may halve a pool, rounding down, and so does a blue-green deploy.
MOST_LOST = 0.42
#: The rounds that a loss must last, and those after which the pool's size is its new normal.
_LASTING, _NEW_NORMAL = 3, 60
_SCORE = 0.9


class Loss(Finder):
    """Its streak is of the rounds in which the pool had too few members."""

    #: The rounds in a row in which it had its usual size.
    whole: int = 0
    #: Its size when it was last whole. 0 if it was idle: series of rare errors come and go with their first count.
    usual: int = 0

    def take(self, rounds: Table, rules: Recipe, out: Outcome) -> None:
        columns = (rounds[name].tolist() for name in ("time", "size", "usual_size", "value"))
        for time, size, usual, value in zip(*columns, strict=True):
            if self.episode and (2 * size >= self.usual or self.episode.rounds >= _NEW_NORMAL):
                self.close(time, "recovery" if 2 * size >= self.usual else "new-normal", out)
            if self.episode:
                self._lost(time, size, rules, out)
            elif size >= MOST_LOST * usual:
                self.whole, self.streak, self.usual = self.whole + 1, 0, size if abs(value) > 0 else 0
            else:
                self.streak, self.usual = self.streak + 1, self.usual and usual
                if self.streak >= _LASTING and self.usual:
                    self._lost(time, size, rules, out)

    def vanish(self, time: int, rules: Recipe, out: Outcome) -> None:
        """No member is left. A pool of one, or of jobs that run for a few points, is meant to come and go."""
        if self.episode or (self.usual >= 2 and self.whole >= SIZES):
            # No further round will tell that it lasts.
            self._lost(time, 0, rules, out, rounds=12)
        self.whole = 0

    def _lost(self, time: int, size: int, rules: Recipe, out: Outcome, rounds: int = 1) -> None:
        if rules.calendar and rules.calendar.covers(np.array([time]))[0]:
            return
        self.episode = self.episode or Episode(self.pool, "loss", time)
        self.episode.least = max(self.episode.least, rounds)
        reason = lost(self.pool, size, self.usual)
        self.episode.add(time, _SCORE + 0.09 * (not size), size, self.usual, reason, out)
