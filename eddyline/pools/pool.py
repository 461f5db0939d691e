"""Compare, the step for one pool. `backtest` and the Flink operator both drive this."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import groupby

import msgspec
import numpy as np

from eddyline import codec
from eddyline.config.settings import Settings, recipe, schema
from eddyline.engine.training import ModelSource, train
from eddyline.errors import SnapshotError
from eddyline.incidents.groups.sightings import Sighting
from eddyline.pools.contributions import Contribution, Outcome
from eddyline.pools.excuses import Excuses
from eddyline.pools.inbox import Inbox
from eddyline.pools.loss import Loss
from eddyline.pools.median import Median
from eddyline.pools.members import Members, Verdict
from eddyline.pools.odd import OddMembers
from eddyline.pools.shift import Shift
from eddyline.pools.tables import JOINED, LEFT, NEWS, Table
from eddyline.pools.turnover import Waves
from eddyline.records import MAX_TIME, MIN_TIME, Turnover

#: The version of the snapshot.
VERSION = 1
#: A member's end is that of the pool if there has been no round for so many steps.
_VANISHED = 2.5


class Ledger(msgspec.Struct):
    """What a pool keeps beside its arrays."""

    name: str
    odd: OddMembers
    loss: Loss
    shift: Shift
    waves: Waves
    excuses: Excuses
    #: How many rounds it has had, and the time and the step of the latest.
    rounds: int = 0
    time: int = MIN_TIME - 1
    step: float = 0.0
    #: Its first member.
    first: str = ""
    #: When its last members ended, until others come.
    vanished: int | None = None
    #: The times at which members ended only because they were no longer watched.
    unwatched: list[int] = []


class Pool:
    """Takes the contributions of its members in any order, and goes through them in the order of time.

    Call `take`, and then `settle` up to a time by which all points have come, or `finish` at the end of the input. What
    comes out does not depend on where those times fall.
    """

    def __init__(self, name: str, settings: Settings, models: ModelSource = train) -> None:
        self.settings, self.rules = settings, recipe(settings, name)
        self.ledger = Ledger(name, OddMembers(name), Loss(name), Shift(name), Waves(name), Excuses())
        self.inbox, self.members, self.median = Inbox(), Members(), Median(name, self.rules, models)

    def take(self, contributions: Sequence[Contribution], out: Outcome, latest: int = MAX_TIME) -> None:
        """A time past `latest` is from a wrong clock, and is not waited for."""
        ledger = self.ledger
        self.inbox.add(contributions, latest)
        if own := [one for contribution in contributions for one in contribution.own]:
            ledger.excuses.take((time if time <= latest else MIN_TIME - 1, *rest) for time, *rest in own)  # type: ignore[misc]
            ledger.excuses.pass_on(ledger.time if ledger.vanished is None else ledger.vanished, out)
        unwatched = {one.ended for one in contributions if one.unwatched and one.ended is not None}
        ledger.unwatched = sorted(time for time in {*unwatched, *ledger.unwatched} if time >= ledger.time)
        for contribution in contributions:
            if contribution.dismissed:
                ledger.odd.dismiss(contribution.dismissed, out)
                if contribution.series == ledger.name:
                    ledger.loss.dismiss(contribution.dismissed, out)
                    ledger.shift.dismiss(contribution.dismissed, out)
                    self.median.dismiss(contribution.dismissed, out)

    def horizon(self, now: int, soon: int, wait: int, started: int, history: bool = False) -> int:
        """How far a live input is complete at the wall-clock time `now`, in a job that `started` at another.

        A time is complete `soon` after it was heard if all members have reached it, and otherwise after `wait`. A job
        that is catching up always waits, since a long stretch may have members that are not known yet. At the end of
        `history` all are known.
        """
        inbox, step = self.inbox, self.members.step
        late_by = now - wait if now >= started + wait else 0
        keeping_up = step and inbox.heard and inbox.heard[-1][1] - inbox.settled <= 2 * (step + wait)
        soon_by = now if history else now - soon if keeping_up else late_by
        return inbox.horizon(self.members.present(), self.members.rest, soon_by, late_by)

    def settle(self, horizon: int) -> Iterator[Outcome]:
        """Go through all up to a time. A long stretch comes in several parts."""
        inbox, ledger = self.inbox, self.ledger
        for owners, times, values in inbox.take(horizon):
            watched, out = ledger.excuses.watched, Outcome()
            rounds, verdicts = self.members.take(inbox.names, owners, times, values, watched, self.rules.sensitivity)
            self._go_through(rounds, verdicts, out)
            yield out
        self._note_ends(inbox.take_ends(horizon), out := Outcome())
        if inbox.ended:
            awaited = {*self.members.present(), *inbox.names}
            inbox.ended = {name: time for name, time in inbox.ended.items() if name in awaited}
        yield out

    def finish(self) -> Iterator[Outcome]:
        """The input has ended."""
        yield from self.settle(MAX_TIME)
        self.close("end-of-input", out := Outcome())
        yield out

    def close(self, ended_by: str, out: Outcome) -> None:
        """Close all that is open."""
        self.ledger.excuses.pass_on(MAX_TIME, out)
        self._conclude(self.ledger.time, ended_by, out)
        self.ledger.loss.close(self.ledger.time, ended_by, out)

    def snapshot(self) -> bytes:
        parts = {name: getattr(self, name).snapshot() for name in ("inbox", "members", "median")}
        return codec.pack(codec.POOL, parts | {"version": VERSION, "ledger": self.ledger})

    @classmethod
    def restore(cls, snapshot: bytes, settings: Settings, models: ModelSource = train) -> "Pool":
        state = codec.unpack(codec.POOL, snapshot)
        if state["version"] > VERSION:
            raise SnapshotError("This pool was stored by a newer Eddyline. Upgrade Eddyline.")
        pool = cls(state["ledger"]["name"], settings, models)
        pool.ledger = msgspec.convert(state["ledger"], Ledger)
        for name in ("inbox", "members", "median"):
            getattr(pool, name).restore(state[name])
        return pool

    def _go_through(self, rounds: Table, verdicts: list[Verdict], out: Outcome) -> None:
        """In stretches between the gaps in which the pool may have vanished."""
        ledger, times = self.ledger, rounds["time"]
        if not len(rounds):
            return
        before, steps = np.append(ledger.time, times[:-1]), np.append(ledger.step, rounds["step"][:-1])
        starts = sorted({0, *np.flatnonzero(times - before > _VANISHED * steps).tolist()})
        ends, told = self.inbox.take_ends(int(times[-1])), [verdict.round for verdict in verdicts]
        for start, stop in zip(starts, [*starts[1:], len(rounds)], strict=True):
            self._note_ends(ends[bisect_left(ends, ledger.time) : bisect_left(ends, times[start])], out)
            if ledger.vanished is not None and self.median.begun:
                out.news.append(Sighting(ledger.name, back=int(times[start])))
            ledger.vanished = None
            said = verdicts[bisect_left(told, start) : bisect_left(told, stop)]
            said = [verdict._replace(round=verdict.round - start) for verdict in said] if start else said
            self._take_rounds(rounds[start:stop], said, out)

    def _take_rounds(self, rounds: Table, verdicts: list[Verdict], out: Outcome) -> None:
        ledger, excuses, written = self.ledger, self.ledger.excuses, len(out.pools)
        begins = 0 if self.median.begun else self._second_member(verdicts, len(rounds))
        if begins:
            self.median.keep(rounds[:begins])
        if begins < len(rounds):
            self.median.take(rounds[begins:], out)
            ledger.loss.take(rounds[begins:], self.rules, out)
        times, rows = rounds["time"].tolist(), {row.time: row for row in out.pools[written:]}
        ledger.shift.take(rounds, rows, self.rules, out)
        if verdicts or excuses.queue:
            by_round = {place: list(group) for place, group in groupby(verdicts, lambda verdict: verdict.round)}
            for place, time in enumerate(times):
                said, row = by_round.get(place, ()), rows.get(time)
                if any(verdict.flags & NEWS for verdict in said):
                    turnover = self._take_verdicts(said, rounds, place, out)
                    if turnover and row:
                        row.turnovers = [turnover]
                        out.news.append(turnover)
                if (said and excuses.held) or (excuses.queue and excuses.queue[0][0] <= time):
                    flags = {one.series: one.flags for one in said if row and not one.flags & LEFT}
                    excuses.judge(time, flags, bool(row and row.anomaly), out)
        ledger.rounds, ledger.time, ledger.step = ledger.rounds + len(times), times[-1], float(rounds["step"][-1])

    def _take_verdicts(self, said: Sequence[Verdict], rounds: Table, place: int, out: Outcome) -> Turnover | None:
        ledger, at = self.ledger, rounds[place]
        for verdict in said:
            ledger.odd.take(verdict, at, self.settings, out)
        joined, left = ([verdict.series for verdict in said if verdict.flags & flag] for flag in (JOINED, LEFT))
        if not (joined or left):
            return None
        step = float(at["step"]) if ledger.rounds + place >= 2 else 0.0
        return ledger.waves.take(int(at["time"]), step, joined, left, schema(self.settings).peers.across)

    def _second_member(self, verdicts: list[Verdict], never: int) -> int:
        """The round that brings a second member. Until then the pool would only repeat its one."""
        for verdict in verdicts:
            if verdict.flags & JOINED:
                self.ledger.first = self.ledger.first or verdict.series
                if verdict.series != self.ledger.first:
                    return verdict.round
        return never

    def _note_ends(self, ends: list[int], out: Outcome) -> None:
        """Members have ended at these times, since the latest round."""
        ledger = self.ledger
        time = next((end for end in ends if end >= ledger.time + _VANISHED * ledger.step), None)
        if time is not None and ledger.vanished is None:
            ledger.vanished = time
            self._conclude(time, "series-ended", out)
            if self.median.begun:
                if time not in ledger.unwatched:
                    ledger.loss.vanish(time, self.rules, out)
                out.news.append(Sighting(ledger.name, ended=time))

    def _conclude(self, time: int, ended_by: str, out: Outcome) -> None:
        self.ledger.excuses.pass_on(time, out)
        self.ledger.odd.close(time, ended_by, out)
        self.ledger.shift.close(time, ended_by, out)
        self.median.close(ended_by, out)
