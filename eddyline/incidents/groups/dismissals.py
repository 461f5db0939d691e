"""The groups that people have called false alarms, and which later incidents are their like."""

from collections import defaultdict
from collections.abc import Callable

from msgspec import Struct

from eddyline.incidents.groups.fleet import Known
from eddyline.incidents.groups.stored import Extremes, Member
from eddyline.incidents.progress import CLEARLY_WORSE
from eddyline.records import Dismissal

#: The latest so many dismissals are kept.
MOST = 1000
#: An incident is also clearly worse if it lasts this many times as long and an hour more.
LONGER, _HOUR = 4, 3_600_000


class FalseAlarm(Struct):
    """What is kept of a dismissal."""

    time: int
    start: int
    #: The series of each incident, and how bad the incident was, where that is known.
    series: dict[str, str] = {}
    extremes: dict[str, Extremes] = {}
    #: The incidents that were open when their group was closed for this. Their last rows are still to come.
    cut_short: set[str] = set()
    undone: bool = False


class Dismissals:
    """`alarms` has them by group, and `changed` the groups whose records must be stored again."""

    def __init__(self, pool_of: Callable[[str], str | None]) -> None:
        self.pool_of = pool_of
        self.alarms: dict[str, FalseAlarm] = {}
        self.changed: set[str] = set()
        self._index: dict[str, list[tuple[FalseAlarm, str]]] | None = None

    def take(self, note: Dismissal) -> FalseAlarm | None:
        """The parts of one note add up. A note that a later one has overtaken gives None."""
        alarm = self.alarms.setdefault(note.group, FalseAlarm(note.time, note.start))
        if note.time < alarm.time:
            return None
        alarm.time, alarm.undone = note.time, note.undo
        alarm.series.update(zip(note.incidents, note.series, strict=False))
        if len(self.alarms) > MOST:
            del self.alarms[oldest := min(self.alarms, key=lambda group: self.alarms[group].time)]
            self.changed.add(oldest)
        self.changed.add(note.group)
        self._index = None
        return alarm

    def has_cut_short(self, incident: str) -> bool:
        return any(incident in alarm.cut_short for alarm in self.alarms.values())

    def excuses(self, member: Member, known: Known | None) -> bool:
        """Whether an incident is no worse than a dismissed one of its series, its pool or a member before it."""
        if not self.alarms:
            return False
        now = Extremes.of(member)
        for alarm, incident in self._by_kin().get(member.pool or member.series, ()):
            if incident == member.id:  # In a backtest, the note is there before the group.
                alarm.extremes[incident] = now
            replaces = known is not None and known.since > alarm.start
            covered = replaces or alarm.series[incident] in (member.series, member.pool)
            if covered and _is_like(now, alarm.extremes.get(incident)):
                return True
        return False

    def _by_kin(self) -> dict[str, list[tuple[FalseAlarm, str]]]:
        if self._index is None:
            self._index = defaultdict(list)
            for alarm in self.alarms.values():
                for incident, series in () if alarm.undone else alarm.series.items():
                    self._index[self.pool_of(series) or series].append((alarm, incident))
        return self._index


def _is_like(now: Extremes, dismissed: Extremes | None) -> bool:
    """Of an incident that is long forgotten, only an outage is known to be worse."""
    if dismissed is None:
        return not now.outage
    further = now.deviation * dismissed.deviation < 0 or abs(now.deviation) > CLEARLY_WORSE * abs(dismissed.deviation)
    longer = dismissed.duration is not None and (now.duration or 0) > LONGER * dismissed.duration + _HOUR
    return not (further or longer or now.outage > dismissed.outage)
