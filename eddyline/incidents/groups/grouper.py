"""The life of groups. `backtest`, `evaluate` and the Flink operator all drive this."""

from bisect import bisect_left
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import msgspec

from eddyline import codec
from eddyline.config.settings import Settings, alerting, pool_of, recipe, schema
from eddyline.config.units import milliseconds
from eddyline.errors import SnapshotError
from eddyline.incidents.groups.changes import RECENT, RECENT_STEPS, SLACK, Changes, Heard, scoped, since
from eddyline.incidents.groups.dismissals import Dismissals, FalseAlarm
from eddyline.incidents.groups.fleet import Fleet, Known
from eddyline.incidents.groups.placing import Round
from eddyline.incidents.groups.pools import PoolIncidents
from eddyline.incidents.groups.rows import MOST_AUDIENCES, MOST_LISTED, measure, rows
from eddyline.incidents.groups.severity import DOUBTFUL, Judge, Past
from eddyline.incidents.groups.sightings import Sighting
from eddyline.incidents.groups.stored import Extremes, Header, Member, OpenGroup, Verdict
from eddyline.incidents.progress import Progress
from eddyline.records import MAX_TIME, MIN_TIME, Change, Dismissal, Group, Incident, Turnover

#: The version of the stored records.
VERSION = 1
#: A group goes on growing for this many steps after its latest incident.
PATIENCE = 12
#: A group is announced again when it has grown by this factor.
MARKEDLY = 1.5
#: In between it gets a minor row whenever it grows, but once it takes several rows, only when it has by this factor.
_SOMEWHAT = 1.2
#: And when its worst incident strays this many times as far as it did.
MUCH_WORSE = 3
#: For so many of a series' latest incidents it is kept how bad they were.
_EXTREMES = 8
#: An incident this far ahead of the wall clock has a wrong clock, and must not hurry the others.
_AHEAD = 86_400_000
#: A job keeps up if its points are no older than so many milliseconds when they come.
_FRESH = 120_000
_NEVER = 2 * MAX_TIME

#: The first character of a stored record's key. The series, the id or another name follows.
SERIES, INCIDENT, GROUP, PROGRESS, PAST, ALARM = "s", "i", "g", "n", "p", "d"
CHANGES, TIDINGS = "c", "t"


class Grouper:
    """Takes sightings and incidents in any order, and gives the rows of groups.

    Incidents are placed in the order of their starts, in *rounds* that span half of `wait`. Only starts decide where
    an incident goes, so a live input and a bounded one agree. A bounded input is settled by `finish`. On a live one,
    call `settle` at the time `due`: an incident is held for `wait`, so that those of lagging series can come first.

    The progress of incidents is held in the same way, and taken between the rounds in the order of its times. It
    decides the severity, and when a group is announced again. Changes take their turn with it.

    A source that reads all its series together gives a `lag`, which takes the place of `wait` as the time to hold. It
    does not while the job catches up, since series then come in long runs, one after the other.

    The state is a table of small records. After any call, `changes` gives those to store and to delete.
    """

    def __init__(self, settings: Settings, lag: int | None = None) -> None:
        self.settings = settings
        self.wait = milliseconds(schema(settings).groups.wait)
        #: How long it holds what comes: `wait`, or `lag` for as long as the job keeps up.
        self.hold, self._lag = self.wait, min(lag or self.wait, self.wait)
        self.fleet = Fleet(partial(pool_of, settings))
        self.members: dict[str, Member] = {}
        self.groups: dict[str, OpenGroup] = {}
        #: The incidents that have no group yet, as they came, and how many of them each series has.
        self._waiting: dict[str, Member] = {}
        self._busy: Counter[str] = Counter()
        #: The groups whose incidents have all closed, with the wall-clock time at which the last one did.
        self._ended: dict[str, int] = {}
        #: The progress that has not been taken yet, as it came and with the wall-clock time of that.
        self._news: dict[str, tuple[int, Progress]] = {}
        #: The same for changes, each with its scope.
        self._tidings: dict[str, tuple[int, str, Heard]] = {}
        self._changed: set[str] = set()
        self.recent = Changes()
        self.pooled = PoolIncidents(self._patience)
        self.dismissals = Dismissals(self.fleet.pool_of)
        self.judge = Judge(settings, self.fleet, self.dismissals)
        #: Where the records of each kind are, and their type as they are stored.
        self._tables: dict[str, tuple[dict[str, Any], Any]] = {
            SERIES: (self.fleet.known, Known),
            INCIDENT: (self.members, Member),
            GROUP: (self.groups, Header),
            PROGRESS: (self._news, tuple[int, Progress]),
            PAST: (self.judge.past, Past),
            ALARM: (self.dismissals.alarms, FalseAlarm),
            CHANGES: (self.recent.by_scope, list[Heard]),
            TIDINGS: (self._tidings, tuple[int, str, Heard]),
        }

    @property
    def due(self) -> int | None:
        """The wall-clock time from which `settle` has something to do, if ever."""
        heard = [next(iter(self._waiting.values())).opened.heard] if self._waiting else []
        heard += [next(iter(self._news.values()))[0]] if self._news else []
        heard += [next(iter(self._tidings.values()))[0]] if self._tidings else []
        return min([*heard, *self._ended.values()]) + self.hold if heard or self._ended else None

    def sight(self, sighting: Sighting) -> None:
        if not sighting.gone:
            self.fleet.sight(sighting)
        elif sighting.series not in self._busy:
            self.fleet.remove(sighting.series)
        elif sighting.series in self.fleet.known:
            self.fleet.known[sighting.series].gone = True
        self.fleet.changed.add(sighting.series)

    def take(self, incident: Incident, now: int = 0) -> None:
        """Take a row of an incident at the wall-clock time `now`. One that closes need not have been seen to open."""
        member = self.members.get(incident.id)
        if member is None:
            if self.dismissals.has_cut_short(incident.id):
                return
            member = Member(incident.id, incident.series, incident.start, Verdict.of(incident, now))
            member.pool = "" if member.runs_out else self.fleet.pool_of(member.series) or ""
            self.members[member.id] = member
            self._queue(member)
            self._pace(incident.start, now)
        if incident.status == "closed" and member.closed is None:
            member.closed = Verdict.of(incident, now)
            if member.group:
                self.groups[member.group].unclosed -= 1
                if not self.groups[member.group].unclosed:
                    self._ended[member.group] = now
        self._changed.add(INCIDENT + member.id)

    def follow(self, progress: Progress, now: int = 0) -> None:
        """Take the progress of an incident, which may come before its opening."""
        self._news[key := f"{progress.id} {progress.time} {progress.over}"] = now, progress
        self._changed.add(PROGRESS + key)
        self._pace(progress.time, now)

    def note(self, note: Dismissal | Change, now: int = 0) -> list[Group]:
        if isinstance(note, Dismissal):
            return self.dismiss(note)
        self.turn_over(note, now)
        return []

    def turn_over(self, change: Turnover | Change, now: int = 0) -> None:
        """Take a change. Of the many pools that tell of one deploy in the same words, the first will do."""
        scope, told = scoped(change)
        self._tidings.setdefault(key := f"{scope} {told.time} {told.known} {told.what}", (now, scope, told))
        self._changed.add(TIDINGS + key)

    def dismiss(self, note: Dismissal) -> list[Group]:
        """Take a note at once. Its group closes, if it is open."""
        if (alarm := self.dismissals.take(note)) is None or note.undo:
            return []
        for incident, series in zip(note.incidents, note.series, strict=False):
            if (known := self.fleet.known.get(series)) and incident in known.extremes:
                alarm.extremes[incident] = known.extremes[incident]
                known.paged_until = MIN_TIME  # What is clearly worse must page, however soon it comes.
                self.fleet.changed.add(series)
        if note.group not in self.groups:
            return []
        for member in self.groups[note.group].members:
            alarm.series[member.id] = member.series
            if not member.closed:
                alarm.extremes[member.id] = msgspec.structs.replace(Extremes.of(member), duration=None)
                alarm.cut_short.add(member.id)
        return list(self._close(note.group, dismissed=True))

    def settle(self, now: int) -> list[Group]:
        """Take all that has waited long enough, with all that happened before it, and close what is over."""
        due = [member for member in self._waiting.values() if member.opened.heard + self.hold <= now]
        news = [key for key, (heard, _) in self._news.items() if heard + self.hold <= now]
        tidings = [key for key, (heard, _, _) in self._tidings.items() if heard + self.hold <= now]
        times = [member.start for member in due] + [self._news[key][1].time for key in news]
        # A note is dated by the wall clock, and says nothing of how far the series have come.
        times += [change.known for key in tidings if (change := self._tidings[key][2]).turned]
        horizon = max((time for time in times if time < now + _AHEAD), default=MIN_TIME - 1)
        found = self._place(self._waiting.values(), self._news, self._tidings, horizon)
        due = [member for member in due if not member.group]
        found += self._place(due, self._news.keys() & news, self._tidings.keys() & tidings, MAX_TIME)
        starts = sorted(member.start for member in self._waiting.values())
        awaited = {self.members[one.id].group for _, one in self._news.values() if one.id in self.members}
        for key in [key for key, ended in self._ended.items() if ended + self.hold <= now]:
            header = self.groups[key].header
            joinable = bisect_left(starts, header.start) < bisect_left(starts, header.until + 1)
            if not joinable and key not in awaited:
                found += self._close(key)
        return found

    def finish(self) -> list[Group]:
        """The input has ended. The rows of each group come together, and the groups in the order of their starts."""
        found = self._place(self._waiting.values(), self._news, self._tidings, MAX_TIME)
        for key in list(self._ended):
            found += self._close(key)
        first: dict[str, int] = {}
        return sorted(found, key=lambda row: (first.setdefault(row.id, row.start), row.id))

    def changes(self) -> Iterator[tuple[str, bytes | None]]:
        """The records that have changed since the last call, by key. None stands for one that is gone."""
        changed, self._changed = self._changed, set()
        for kind, names in (
            (SERIES, self.fleet.changed),
            (PAST, self.judge.changed),
            (ALARM, self.dismissals.changed),
            (CHANGES, self.recent.changed),
        ):
            changed.update(kind + name for name in names)
            names.clear()
        for key in changed:
            record = self._tables[key[0]][0].get(key[1:])
            record = record.header if isinstance(record, OpenGroup) else record
            yield key, None if record is None else codec.pack(codec.GROUPS, {"version": VERSION, "record": record})

    def restore(self, records: Iterable[tuple[str, bytes]]) -> None:
        """Go on from every stored record, in any order."""
        for key, data in records:
            stored = codec.unpack(codec.GROUPS, data)
            if stored["version"] > VERSION:
                raise SnapshotError("These groups were stored by a newer Eddyline. Upgrade Eddyline.")
            table, kind = self._tables[key[0]]
            record = msgspec.convert(stored["record"], kind)
            table[key[1:]] = OpenGroup(record) if kind is Header else record
        for known in list(self.fleet.known.values()):
            self.fleet.add(known)
        for table in (self._tables[kind][0] for kind in (PROGRESS, TIDINGS)):  # Into the order in which they came.
            for key in sorted(table, key=lambda key: table[key][0]):
                table[key] = table.pop(key)
        self.recent.reindex()
        for member in sorted(self.members.values(), key=lambda member: member.opened.heard):
            if member.group:
                self.groups[member.group].add(member)
                self.pooled.add(member)
                self.groups[member.group].count(member, alerting(self.settings, member.series).audience)
            else:
                self._queue(member)
        for group in self.groups.values():
            self._note_end(group)

    def _pace(self, time: int, now: int) -> None:
        self.hold = self._lag if now - time <= _FRESH else self.wait

    def _queue(self, member: Member) -> None:
        self._waiting[member.id] = member
        self._busy[member.series] += 1

    def _release(self, member: Member) -> None:
        del self._waiting[member.id]
        self._changed.add(INCIDENT + member.id)
        self.fleet.changed.add(member.series)
        self._busy[member.series] -= 1
        if not self._busy[member.series]:
            del self._busy[member.series]
            if self.fleet.known[member.series].gone:
                self.fleet.remove(member.series)

    def _place(self, waiting: Iterable[Member], keys: Iterable[str], told: Iterable[str], horizon: int) -> list[Group]:
        """Go through the rounds that begin no later than `horizon`, and the progress and changes between them."""
        members = sorted(waiting, key=lambda member: (member.start, member.series, member.id))
        starts, span = [*(member.start for member in members), _NEVER], max(self.wait // 2, 1)
        news = deque(sorted((self._news[key][1].time, key) for key in keys))
        tidings = deque(sorted((self._tidings[key][2].known, key) for key in told))
        found: list[Group] = []
        growing, lately, first = dict(self.groups), dict(self.groups), 0
        while (time := min([starts[first], *(queue[0][0] for queue in (news, tidings) if queue)])) <= horizon:
            touched: dict[str, tuple[OpenGroup, int]] = {}
            end = bisect_left(starts, time + span) if time == starts[first] else first
            if first < end:
                growing = {key: group for key, group in growing.items() if time <= group.header.until}
                for group in self._round(time, members[first:end], growing.values()):
                    growing[group.header.id] = lately[group.header.id] = group
                    self._grown(group)
                for member in members[first:end]:
                    self._admit(member, touched)
                    self._release(member)
            first = end
            until, changes = min(time + span, starts[first]), []
            while news and news[0][0] < until:
                self._changed.add(PROGRESS + (key := news.popleft()[1]))
                self._progress(self._news.pop(key)[1], touched)
            while tidings and tidings[0][0] < until:
                self._changed.add(TIDINGS + (key := tidings.popleft()[1]))
                _, scope, change = self._tidings.pop(key)
                self.recent.add(scope, change)
                changes.append(change)
            affected = set()
            if changes:
                lately = {key: group for key, group in lately.items() if time <= group.header.until + RECENT}
                affected = {key for key, group in lately.items() if _may_follow(group, changes)}
            for key in [*touched, *sorted(affected - touched.keys())]:
                if key in touched:
                    self.judge.judge(*touched[key])
                found += self._announce(self.groups[key], key in affected)
        return found

    def _admit(self, member: Member, touched: dict[str, tuple[OpenGroup, int]]) -> None:
        group = self.groups[member.group]
        self.pooled.add(member)
        self.judge.admit(member)
        group.count(member, alerting(self.settings, member.series).audience)
        self.judge.weigh(group, member)
        touched[member.group] = group, member.start

    def _progress(self, progress: Progress, touched: dict[str, tuple[OpenGroup, int]]) -> None:
        """That of an incident which is not known is dropped: it has been dismissed, or the user has filtered it out."""
        if (member := self.members.get(progress.id)) is None or not member.group or member.state.over:
            return
        group, member.progress = self.groups[member.group], progress
        self._changed.add(INCIDENT + member.id)
        if not progress.over:
            self.judge.weigh(group, member)
        if not member.runs_out and (known := self.fleet.known.get(member.series)):
            known.extremes = dict(list((known.extremes | {member.id: Extremes.of(member)}).items())[-_EXTREMES:])
            self.fleet.changed.add(member.series)
        if progress.over:
            group.recovered += 1
            self.judge.note_over(group, member, progress.time)
        elif progress.peak_score >= group.header.worst[0]:
            group.header.worst = progress.peak_score, abs(progress.deviation)
        touched[member.group] = group, progress.time

    def _round(self, time: int, members: list[Member], growing: Iterable[OpenGroup]) -> list[OpenGroup]:
        self.fleet.advance(time, {member.series: member.start for member in reversed(members)})
        # An incident that comes late may have begun before its group, but not by more than one that follows may.
        near = [group for group in growing if group.header.start - time <= group.header.until - group.header.grown]
        touched: list[OpenGroup] = []
        for runs_out in sorted({member.runs_out for member in members}):
            placing = Round(self.fleet, [group for group in near if group.runs_out == runs_out], self._patience)
            placing.place([member for member in members if member.runs_out == runs_out], self.pooled, self.groups)
            touched += placing.touched.values()
        return touched

    def _patience(self, series: str) -> int:
        """No longer than an incident stays open, or a backtest could add to a group that had closed in a live job."""
        step = self.fleet.known[series].step_at(self.fleet.time)
        gap = recipe(self.settings, series).closing_gap
        return max(min(PATIENCE * step, max((gap.points + 1) * step, gap.time)), self.wait // 2)

    def _grown(self, group: OpenGroup) -> None:
        header = group.header
        self.groups[header.id] = group
        self._note_end(group)
        rescoped = header.told < 2 or header.scope != sorted(group.scope)
        before, header.extent, header.scope = header.extent, measure(group, self.fleet, rescoped), sorted(group.scope)
        group.rescoped = header.extent.shared != before.shared

    def _announce(self, group: OpenGroup, affected: bool) -> Iterable[Group]:
        """Its rows, if it is new or has changed since its last ones. It is `affected` if a change may concern it."""
        header, size, members = group.header, len(group.series), len(group.members)
        self._changed.add(GROUP + header.id)
        critical, audiences = header.critical_since is not None, min(len(group.audiences), MOST_AUDIENCES)
        recovered = size > 2 and 2 * group.recovered > members
        first = header.held or not header.told
        header.held = first and not critical and group.plain[DOUBTFUL] > 0 and group.recovered < members
        if header.held:
            header.told = size
            return ()
        header.told_deviation = header.told_deviation or header.worst[1]
        changed = (
            first
            or size >= MARKEDLY * header.told
            or group.rescoped
            or (critical, audiences) != (header.told_critical, header.told_audiences)
            or header.worst[1] > MUCH_WORSE * header.told_deviation
            or (recovered and not header.told_recovered and group.recovered < members)
        )
        grown = size > (header.listed or header.told) * (_SOMEWHAT if size > MOST_LISTED else 1)
        if not (changed or grown or affected):
            return ()
        before, named = header.changes, header.since and header.changes[0].name
        self._find_changes(group)
        if not (changed or named != (header.since and header.changes[0].name)):
            if not grown and header.changes == before:
                return ()
            header.listed, header.revision = size, header.revision + 1
            return rows(group, "updated", self.settings, minor=True)
        header.listed = size
        status, header.told, group.rescoped = "open" if first else "updated", size, False
        header.told_critical, header.told_audiences, header.told_recovered = critical, audiences, recovered
        header.told_deviation, header.revision = header.worst[1], header.revision + 1
        return rows(group, status, self.settings)

    def _find_changes(self, group: OpenGroup) -> None:
        """The reason of a forecast names none, since "since" would there claim a cause."""
        header, onset = group.header, _onset(group)
        known = self.fleet.known.get(min(group.series))
        first = header.start - max(RECENT, RECENT_STEPS * known.step_at(header.start) if known else 0)
        labels = (alerting(self.settings, series).labels for series in group.series)
        changes, likely = self.recent.before(labels, first, onset)
        if changes:  # Those of a group that stays open for long may have been forgotten.
            header.changes, header.since = changes, since(changes[0], onset) * (likely and not group.runs_out)

    def _note_end(self, group: OpenGroup) -> None:
        if group.unclosed:
            self._ended.pop(group.header.id, None)
        else:
            self._ended[group.header.id] = max(member.closed.heard for member in group.members if member.closed)

    def _close(self, key: str, dismissed: bool = False) -> Iterable[Group]:
        group = self.groups.pop(key)
        self._ended.pop(key, None)
        self._changed.add(GROUP + key)
        for member in group.members:
            del self.members[member.id]
            self.pooled.remove(member)
            self._changed.add(INCIDENT + member.id)
        opening = rows(group, "open", self.settings) if group.header.held else ()
        return [*opening, *rows(group, "closed", self.settings, dismissed)]


def _onset(group: OpenGroup) -> int:
    """When the trouble that its reason tells of began. A pool may go wrong well after the first of its members."""
    starts = (member.start for member in group.members if member.is_pools) if group.pools else ()
    return min(starts, default=group.header.start)


def _may_follow(group: OpenGroup, changes: list[Heard]) -> bool:
    """Whether trouble that goes on began after any of these. Its progress tells that alike live and in a backtest."""
    onset = _onset(group)
    if not (earlier := [change for change in changes if change.time <= onset + SLACK]):
        return False
    noted = any(not change.turned for change in earlier)
    return any(not one.progress.over if one.progress else noted and not one.closed for one in group.members)
