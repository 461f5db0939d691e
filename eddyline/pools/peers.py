"""Compares the members of a pool in one round.

A member's *residual* is its difference from the median of the established members, and its *distance* the median of
its latest residuals. It is odd while its distance is beyond a band, which the pool earns from its own past. The
constants were chosen on the tuning seeds of `benchmarks.fleets`.
"""

import math

import numpy as np

from eddyline.arrays import Floats, Ints
from eddyline.kernels import kernel
from eddyline.pools.tables import ACCEPTED, ODD, RECOVERED, RESIDUALS, SHELTERED, UNUSUAL, Row, Table, median, push

#: The rounds that a pool learns from before it calls a member odd, and the rounds that its averages span.
EARNING, _MEMORY = 30, 64
#: The band is so many times the noise, the spread, and the furthest that members usually are, whichever is widest.
_NOISES, _SPREADS, _FURTHEST = 2.6, 3.7, 1.25
#: And it is at least this share of the level.
_SLIGHT = 0.02
#: Members are alike if their spread is within so many times their noise, or within this share of the level.
_ALIKE_NOISES, _ALIKE_SHARE = 3.0, 0.15
#: The rounds beyond the band that make a member odd, those within that end it, and those after which it is accepted.
_ODD_AFTER, _BACK_AFTER, _ACCEPTED_AFTER = 3, 10, 360
#: For so many rounds after a change of members, and for so many of a member's points, the pool knows better.
_UNSETTLED, _YOUNG = 30, 256
#: The rounds that a pool may be without its leader, or have one more.
_HAND_OVER = 6
#: From a median of absolute values to a standard deviation, for normal values and for their differences.
_FROM_MEDIAN, _FROM_MOVES = 1.48, 1.05


@kernel
def scale(pool: Row) -> float:
    """Noise may grow with the level or stay the same in size, so what was learned is widened to allow for both."""
    grown = abs(pool.centre) / pool.level if pool.level > 0 else 1.0
    return float(max(1.0, grown, pool.usual_share / pool.share))


@kernel
def are_alike(pool: Row) -> bool:
    return bool(pool.spread <= max(_ALIKE_NOISES * pool.noise, _ALIKE_SHARE * pool.level))


@kernel
def compare(pool: Row, members: Table, fresh: Ints, sensitivity: float, flags: Ints, out: Row) -> None:
    """Judge the members that have a new value, whose places are `fresh`. Fills in their `flags`, and the band."""
    work = np.empty(max(len(members), RESIDUALS))
    established = _find_centre(pool, members, work)
    widening = scale(pool)
    noise, spread = pool.noise * widening, pool.spread * widening
    alike = are_alike(pool)
    # A few members say little of how far the next may be, and their median is itself uncertain.
    doubt = 1 + 1.25 / max(established, 1)
    usual = max(_NOISES * noise, _SPREADS * spread * doubt, _SLIGHT * abs(pool.centre)) / math.sqrt(sensitivity)
    above, below = max(usual, _FURTHEST * pool.above * widening), max(usual, _FURTHEST * pool.below * widening)
    judging = alike and established >= 2 and pool.compared >= EARNING
    out.centre = pool.centre * pool.share
    out.lower = (pool.centre - below) * pool.share if judging else math.nan
    out.upper = (pool.centre + above) * pool.share if judging else math.nan
    apart = 0
    for place in fresh:
        member = members[place]
        push(member.residuals, member.values[0] - pool.centre)
        work[:RESIDUALS] = member.residuals
        member.distance = median(work[: min(member.count, RESIDUALS)])
        apart += member.warm and abs(member.distance) > usual
    pool.mismatch = 0 if apart == round(pool.leaders) else pool.mismatch + 1
    for place in fresh:
        member = members[place]
        flags[place] |= _judge(pool, member, above, below, judging)
        if member.warm:
            # A leader's noise may be as much larger as its values are.
            slack = 1.5 if pool.leaders > 0.5 else 1.0
            within = -slack * below <= member.residuals[0] <= slack * above
            flags[place] |= _place(pool, member, usual, within, alike, sensitivity)
        else:
            flags[place] |= SHELTERED
    if established:
        _learn(pool, members, fresh, work, apart)


@kernel
def _find_centre(pool: Row, members: Table, work: Floats) -> int:
    """New members are held against the old, also when they are as many. Returns how many the centre rests on."""
    for strict in (True, False):
        count = 0
        for member in members:
            if member.present and member.warm and member.count and not math.isnan(member.value):
                established = member.compared >= _ODD_AFTER and not member.odd
                work[count] = member.value / pool.share
                count += established or not strict
        if count >= 2 or (count and not strict):
            pool.centre = median(work[:count])
            return count
    return 0


@kernel
def _judge(pool: Row, member: Row, above: float, below: float, judging: bool) -> int:
    """Whether a member is odd. Its streak runs while it warms up, so that one which is bad from birth is found soon."""
    reach = above if member.distance > 0 else below
    distance, residual = abs(member.distance), member.residuals[0] * np.sign(member.distance)
    if not member.odd:
        member.streak = member.streak + 1 if judging and distance > reach and residual > reach / 2 else 0
        if not member.warm or member.streak < _ODD_AFTER or residual < 0.8 * reach:
            return 0
        member.odd, member.odd_since, member.peak = True, pool.rounds, 0.0
    far = distance > 0.7 * reach
    member.streak = 0 if far else member.streak + 1
    member.peak = member.distance if distance > abs(member.peak) else member.peak
    accepted = far and pool.rounds >= member.odd_since + _ACCEPTED_AFTER
    if not accepted and member.streak < _BACK_AFTER:
        return ODD if far and residual > reach / 2 else 0
    # What comes and goes, such as a job that runs on one member at a time, is usual by the third time.
    weight, member.odd, member.streak = 1.0 if accepted else 0.45, False, 0
    pool.above += weight * max(member.peak - pool.above, 0)
    pool.below += weight * max(-member.peak - pool.below, 0)
    return ACCEPTED if accepted else RECOVERED


@kernel
def _place(pool: Row, member: Row, usual: float, within: bool, alike: bool, sensitivity: float) -> int:
    """Whether a warm member has left its own place among its peers, and whether its detector is to be doubted."""
    residual, first = member.residuals[0], member.compared == 0
    member.compared += 1
    if first and not member.error:
        member.offset, member.error, member.move = residual, 0.8 * pool.noise, 1.13 * pool.noise
        return SHELTERED if alike and within else UNUSUAL
    leading, led = abs(residual) > usual, abs(member.offset) > usual
    if pool.leaders > 0.5 and leading != led and within and pool.mismatch < _HAND_OVER:
        if not pool.mismatch and leading == (abs(member.distance) > usual):
            member.offset, member.new_role = member.distance, pool.rounds + _YOUNG
        return SHELTERED
    noise = max(1.25 * member.error, pool.noise) * scale(pool) / math.sqrt(sensitivity)
    away = abs(residual - member.offset)
    # While the load shifts, some members have their new share a point before the others.
    jumped = away > 6 * noise and pool.rounds > pool.rescaled + 2 and not pool.resizing
    unusual = jumped or (away > 2 * noise and abs(member.distance - member.offset) > 3.5 * noise)
    # How a new leader varies is known only from the leaders before it.
    unusual = unusual and not (pool.rounds < member.new_role and leading and led and within)
    span = min(member.compared, _MEMORY // 2) * (4 if unusual else 1)
    member.offset += (residual - member.offset) / span
    member.error += (min(away, 4 * noise if noise else away) - member.error) / _MEMORY
    member.move += (abs(member.values[0] - member.values[1]) - member.move) / _MEMORY
    # Its peers say nothing of a member that differs from them by more than it moves by itself.
    follows = member.error <= 1.2 * member.move
    young = member.age < min(_YOUNG, pool.rounds - EARNING)
    unsettled = follows and (young or pool.rounds < pool.changed + _UNSETTLED)
    moved = pool.rounds < max(pool.rescaled + _UNSETTLED if pool.rescaled else 0, member.new_role)
    return int(UNUSUAL * unusual | SHELTERED * ((unsettled or moved) and pool.learned >= EARNING))


@kernel
def _learn(pool: Row, members: Table, fresh: Ints, work: Floats, apart: int) -> None:
    distances, count, above, below = np.empty(len(members)), 0, 0.0, 0.0
    learning = [place for place in fresh if members[place].compared >= RESIDUALS and not members[place].odd]
    # Among fewer, the median is too near to each for its residual to show its noise.
    several = len(learning) >= 3
    for place in learning:
        member = members[place]
        move = member.residuals[0] - member.residuals[1] if several else member.values[0] - member.values[1]
        work[count], distances[count] = abs(move), abs(member.distance)
        count += 1
        if not member.streak:
            above, below = max(above, member.distance), max(below, -member.distance)
    if not count:
        return
    pool.learned += 1
    span, few = min(pool.learned, _MEMORY), 1 + 0.8 / count if several else 1.0
    pool.level += (abs(pool.centre) - pool.level) / span
    pool.usual_share += (pool.share - pool.usual_share) / span
    pool.noise += (_FROM_MOVES * median(work[:count]) - pool.noise) / span
    pool.spread += (_FROM_MEDIAN * few * median(distances[:count]) - pool.spread) / span
    pool.compared += count >= 2
    rising = 2 if pool.compared <= EARNING else _MEMORY // 2
    pool.above += (above - pool.above) / (rising if above > pool.above else 4 * _MEMORY)
    pool.below += (below - pool.below) / (rising if below > pool.below else 4 * _MEMORY)
    pool.leaders += (apart - pool.leaders) / (2 if pool.compared <= EARNING else 4 * _MEMORY)
