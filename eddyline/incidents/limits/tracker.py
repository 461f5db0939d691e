"""The `runs-out` incident of one series, which stands beside its ordinary ones."""

from collections.abc import Collection

import msgspec

from eddyline.arrays import State
from eddyline.config.recipe import Recipe
from eddyline.incidents.limits.forecaster import SAFE, URGENT, Forecaster
from eddyline.incidents.limits.wording import sentence
from eddyline.incidents.progress import RUNS_OUT, Progress
from eddyline.incidents.tracker import Incidents, incident_id
from eddyline.records import Forecast, Incident, Score

#: A forecast has no score. Like a silence, it ranks above every anomaly.
_SCORE = 1.0


class Limits:
    """Give points to the `forecaster`, and hand the row of each that is news to `report`.

    An incident that is dismissed goes on *muted*, until the danger has passed or little time is left.
    """

    __slots__ = ("forecaster", "incidents", "muted", "opened", "reason", "timezone", "told", "total")

    def __init__(self, incidents: Incidents, recipe: Recipe) -> None:
        self.incidents = incidents
        self.timezone = recipe.timezone
        self.forecaster = Forecaster(recipe.low, recipe.high, recipe.horizon)
        self.total = 0
        #: The opening row of the open incident, its latest reason, and whether it has been dismissed.
        self.opened: Incident | None = None
        self.reason = ""
        self.muted = False
        #: The level of danger and the time left when its progress was last told.
        self.told = SAFE, 0

    def report(self, score: Score) -> list[Incident]:
        """Act on a point that is news."""
        level, forecast, rows = self.forecaster.level, self.forecaster.forecast(), []
        if level == SAFE:
            return self.close(score.time, "recovery")
        if forecast is None:  # It stands just short of its limit.
            return []
        score.forecast, left = forecast, forecast.due - score.time
        if self.muted and level > self.told[0]:
            self.opened, self.muted = None, False
        if self.muted or (self.opened and level == self.told[0] and 2 * left >= self.told[1]):
            return []
        self.reason, self.told = sentence(score.series, forecast, self.forecaster.pace, self.timezone), (level, left)
        if self.opened is None:
            rows.append(self._open(score, forecast))
        self.tell(score.time)
        return rows

    def close(self, time: int, ended_by: str) -> list[Incident]:
        rows = self._closing(time, ended_by)
        if rows:
            self.tell(time, over=True)
        self.opened, self.muted = None, False
        self.forecaster.calm()
        return rows

    def dismiss(self, ids: Collection[str], time: int) -> list[Incident]:
        if not (self.opened and self.opened.id in ids):
            return []
        rows, self.muted = self._closing(time, "dismissed"), True
        return rows

    def undo(self, ids: Collection[str]) -> None:
        """If the danger goes on, it opens a new incident."""
        if self.muted and self.opened and self.opened.id in ids:
            self.close(self.opened.start, "dismissed")

    def tell(self, time: int, over: bool = False) -> None:
        """Let the grouper know how the open incident stands."""
        if self.opened and self.incidents.progress is not None:
            time, urgent = max(time, self.opened.start), self.told[0] == URGENT
            news = Progress(self.opened.id, time, 0.0, 0.0, _SCORE, RUNS_OUT, self.reason, over=over, urgent=urgent)
            self.incidents.progress.append(news)

    def take_over(self, old: "Limits") -> bool:
        """Keep what was learned under other settings. True if the limits are the same, so that an incident goes on."""
        self.total = old.total
        if same := self.forecaster.take_over(old.forecaster):
            self.opened, self.reason, self.muted, self.told = old.opened, old.reason, old.muted, old.told
        return same

    def snapshot(self) -> State:
        plain = {name: getattr(self, name) for name in ("total", "opened", "reason", "muted", "told")}
        return plain | {"forecaster": self.forecaster.snapshot()}

    def restore(self, state: State) -> None:
        self.total, self.reason, self.muted = state["total"], state["reason"], state["muted"]
        self.opened, self.told = msgspec.convert(state["opened"], Incident | None), tuple(state["told"])
        self.forecaster.restore(state["forecaster"])

    def _open(self, score: Score, forecast: Forecast) -> Incident:
        self.total += 1
        name = incident_id(f"{RUNS_OUT} {self.total}", score.time, score.series)
        self.opened = Incident(
            score.series,
            name,
            "open",
            score.time,
            None,
            _SCORE,
            RUNS_OUT,
            self.reason,
            due=forecast.due,
            forecast=forecast,
        )
        return msgspec.structs.replace(self.opened)

    def _closing(self, time: int, ended_by: str) -> list[Incident]:
        if self.opened is None or self.muted:
            return []
        end = max(time, self.opened.start)
        return [msgspec.structs.replace(self.opened, status="closed", end=end, reason=self.reason, ended_by=ended_by)]
