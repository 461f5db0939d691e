"""Cuts the points of a pool's members into *rounds*, and gives the pool's median in each.

A round ends at the point with which some member has come full circle. So members that report together give a round at
each of their times, members that are scraped in turn give one a step, and no round waits for a later point.
"""

import math

import numpy as np

from eddyline.arrays import Floats, Ints
from eddyline.kernels import kernel
from eddyline.pools.load import follow_load
from eddyline.pools.peers import are_alike, compare, scale
from eddyline.pools.tables import JOINED, LEFT, MEDIANS, NEWS, SIZES, Row, Table, median, push

#: A new member is warming up for so many milliseconds, within these numbers of points.
_WARM_UP, _FEWEST, _MOST = 600_000, 3, 10
#: That goes on while it still nears its peers, for at most so many points.
_LONGEST_WARM_UP = 60
#: A member has left when it has been absent for so many rounds, and is forgotten after that many.
_LEFT_AFTER, FORGOTTEN_AFTER = 2, 60
#: A member that has been on time for so many points, and then misses two, has restarted.
_REGULAR = 30
#: The median must move by so many times a member's noise, and by that many times what new members alone may move it.
_NOISES, _CHANCES = 2.5, 3.2
#: And by this share of its size, which keeps out such values as a process's start time.
_SLIGHT = 0.001
#: A member is new for so many points. A shift shows at once, so new members are held against the old for that many.
_NEW, _TESTED = 30, 8
#: New members have shifted the median if it has moved by so many times its mean drift, known from that many rounds.
_BY_DRIFT, _DRIFTS = 4.0, 15


@kernel
def take_points(
    pools: Table,
    members: Table,
    places: Ints,
    times: Ints,
    values: Floats,
    sensitivity: float,
    rounds: Table,
    verdicts: Table,
) -> tuple[int, int]:
    """Take points in time order, with all those of each time. Returns how many rounds and verdicts it has written."""
    pool, ended, said, due = pools[0], 0, 0, False
    flags, fresh, work = np.zeros(len(members), np.int64), np.empty(len(members), np.int64), np.empty(len(members))
    for point in range(len(times)):
        time = times[point]
        due |= _take(pool, members[places[point]], time, values[point])
        if not due or (point + 1 < len(times) and times[point + 1] == time):
            continue
        pool.rounds, pool.time, due = pool.rounds + 1, time, False
        out = rounds[ended]
        _count(pool, members, flags, work, out)
        count = _measure(pool, members, fresh, work, out)
        compare(pool, members, fresh[:count], sensitivity, flags, out)
        for place in range(len(members)):
            if flags[place] & NEWS or (members[place].watched and members[place].round == pool.rounds):
                verdict = verdicts[said]
                verdict.round, verdict.member = ended, place
                verdict.flags, verdict.value = flags[place], members[place].value
                said += 1
            flags[place] = 0
        ended += 1
    return ended, said


@kernel
def _take(pool: Row, member: Row, time: int, value: float) -> bool:
    """Note a member's point, and say whether it ends a round."""
    if not member.age or (not member.listed and pool.rounds > member.round + FORGOTTEN_AFTER):
        # Those that the pool begins with may be of any age.
        member.warm, member.age, member.gap, member.jitter = pool.rounds <= 1, 0, pool.step, pool.jitter
        member.regular = member.count = member.steady = member.compared = member.streak = member.new_role = 0
        member.founder, member.odd, member.error = member.warm, False, 0.0
        due = not pool.rounds or 0 < pool.step <= time - pool.time
    elif time == member.time:
        return False
    else:
        gap, due = time - member.time, member.time >= pool.time
        if member.regular >= _REGULAR and gap > 2.5 * member.gap:
            if pool.rounds > member.round + 1:
                member.warm, member.age, member.count, member.steady, member.compared = False, 0, 0, 0, 0
            member.regular = 0
        elif member.age == 1:
            member.gap = gap
        else:
            error = min(gap, 4 * member.gap) - member.gap
            member.regular = member.regular + 1 if abs(error) < member.gap / 4 else 0
            member.jitter += (abs(error) - member.jitter) / 8
            member.gap += error / 8
    member.time, member.value, member.round, member.age = time, value, pool.rounds + 1, member.age + 1
    return bool(due)


@kernel
def _count(pool: Row, members: Table, flags: Ints, work: Floats, out: Row) -> None:
    """Find who is there: a member is until its next point is overdue."""
    size, jitters = 0, np.empty(len(members))
    for place in range(len(members)):
        member = members[place]
        on_time = member.listed and pool.time - member.time < member.gap + 6 * member.jitter
        present = member.age > 0 and (member.round == pool.rounds or on_time)
        if pool.rounds > 2 and (present != member.present or (present and not member.warm)):
            pool.changed = pool.rounds
        member.present = present
        if present:
            flags[place] |= JOINED * (not member.listed)
            member.listed = True
            work[size], jitters[size] = member.gap, member.jitter
            size += 1
        elif member.listed and pool.rounds >= member.round + _LEFT_AFTER:
            flags[place] |= LEFT
            member.listed = member.odd = False
    pool.step, pool.jitter = median(work[:size]), median(jitters[:size])
    out.time, out.step, out.size = pool.time, pool.step, size
    # The lower of the middle ones, and 0 until most are known.
    out.usual_size = np.sort(pool.sizes)[SIZES // 2 - 1] if 2 * size < pool.sizes.max() else size
    pool.sizes[pool.rounds % SIZES] = size


@kernel
def _measure(pool: Row, members: Table, fresh: Ints, work: Floats, out: Row) -> int:
    """Take the pool's median. Lists the members that have a new value in `fresh`, and returns how many they are."""
    count = warm = known = new = 0
    everyone = np.empty(len(members))
    for place in range(len(members)):
        member = members[place]
        if member.present and not math.isnan(member.value):
            if member.round == pool.rounds:
                fresh[count] = place
                count += 1
                member.count += 1
                push(member.values, member.value / pool.share)
                member.warm = member.warm or _has_warmed_up(pool, member)
            everyone[known], work[warm] = member.value, member.value
            known, warm = known + 1, warm + member.warm
            new += member.warm and member.age < _NEW and not member.founder
    if 5 * warm < 4 * known and not are_alike(pool):  # Some of them say nothing of all.
        warm = new = 0
    middle, share = median(work[:warm]), pool.share
    follow_load(pool, out.size, middle)
    for place in fresh[: count if pool.share != share else 0]:
        members[place].values[0] = members[place].value / pool.share
    if warm:
        scatter = math.sqrt(pool.spread**2 + 0.7 * pool.noise**2)
        chance = 1.25 * scatter * math.sqrt(1 / warm + 1 / known)
        least = max(max(_NOISES * pool.noise, _CHANCES * chance) * scale(pool), _SLIGHT * abs(pool.anchor))
        # Each change of it costs the detector a pause.
        pool.least = pool.least if abs(least - pool.least) <= 0.15 * pool.least else least
    out.value = middle if warm else median(everyone[:known])
    out.median, out.share, out.least = middle / pool.share, pool.share, pool.least
    _look_back(pool, 4 * new <= warm and 2 * warm >= known > 0, 4 * new > warm, out)
    return count


@kernel
def _look_back(pool: Row, old: bool, renewed: bool, out: Row) -> None:
    """Give what `eddyline.pools.shift` needs, and learn how far the median drifts by itself in each number of rounds.

    `old` says that the median rests on members that have long been there, and `renewed` that many are new.
    """
    lag = pool.rounds - pool.before_at
    out.before, out.limit = pool.before, math.nan
    if renewed and pool.drifts >= _DRIFTS and pool.tested < _TESTED:
        pool.tested += 1
        out.limit = max(pool.least, _BY_DRIFT * pool.drift[min(lag, MEDIANS - 1)] * max(lag / MEDIANS, 1))
    elif pool.rounds > MEDIANS and not math.isnan(out.median):
        pool.drifts += 1
        for back in range(MEDIANS):
            pool.drift[back] += (abs(out.median - pool.medians[back]) - pool.drift[back]) / min(pool.drifts, 128)
    push(pool.medians, pool.median)
    if old or (lag > 2 * _NEW and not math.isnan(out.median)):
        pool.before, pool.before_at, pool.tested = median(pool.medians[:3].copy()), pool.rounds, 0


@kernel
def _has_warmed_up(pool: Row, member: Row) -> bool:
    """Whether a member is old enough, and has stopped closing in on its peers. A bad one stays where it is."""
    values = member.values
    if member.count == 1:
        values[:] = values[0]
    away = values[:2].mean() - pool.centre
    # The longer view shows a slow approach, and the shorter that a quick one is over.
    quick = (values[2:4].mean() - values[:2].mean()) * np.sign(away)
    slow = (values[3:].mean() - values[:3].mean()) * np.sign(away)
    nearing = abs(away) > pool.noise * scale(pool) and (
        quick > 0.3 * abs(away) or min(slow, 4 * quick) > 0.2 * abs(away)
    )
    least = min(max(_WARM_UP / pool.step, _FEWEST), _MOST)
    member.steady = 0 if nearing else member.steady + 1
    return bool(member.count >= _LONGEST_WARM_UP or (member.count >= least and member.steady >= 2))
