"""The temporal memory (Hawkins and Ahmad, 2016).

The score only asks whether the columns that became active had been predicted. So only their segments are looked at,
against the cells of the point before, and there is no index from cells to synapses to keep up or to store. Wrong
predictions are looked for in a sample of the other segments.

Each column's segments form a list from `heads`, through `next`. Segments and cells are numbered from 1, so that zeros
are an empty memory: segment 0 ends a list, and cell 0 is the source of an unused synapse and is never active.
"""

from typing import Any

import numpy as np

from eddyline.arrays import Ints
from eddyline.detectors.htm.pooler import ACTIVE
from eddyline.detectors.shared.hashing import scramble
from eddyline.kernels import kernel

#: The cells of a column, the synapses of a segment, and the segments of a column, which bound the work for a point.
CELLS, SYNAPSES, PER_COLUMN = 16, 16, 32
#: The active synapses with which a segment matches, the connected ones with which it predicts, and how many it grows
#: to. They stand to one another as Numenta's 10, 13 and 20 do.
MATCHING, ACTIVATION, SAMPLE = 6, 8, 11
#: In 255ths: Numenta's 0.21, 0.5, 0.1 and 0.008.
INITIAL, CONNECTED, INCREMENT, DECREMENT = 54, 128, 26, 2
#: One segment in so many is checked for a wrong prediction at each point, and loses so much for it. Without that, the
#: guesses made while two sequences were not yet told apart would stay for good.
CHECKED, PUNISHMENT = 8, 16
#: When all segments are in use, the stalest of the next few makes way.
CANDIDATES = 8

SEGMENT = np.dtype([("cell", "u2"), ("next", "u2"), ("used", "u4")])
#: An active column: its first cell, a bit for each of its active cells, and the cell that others learn from.
ACTIVITY = np.dtype([("first", "u2"), ("cells", "u2"), ("winner", "u2")])


@kernel
def step(
    tally: Any,
    heads: Any,
    segments: Any,
    sources: Any,
    strengths: Any,
    before: Any,
    now: Any,
    active: Any,
    columns: Ints,
) -> tuple[int, int]:
    """Activate cells in the columns, and learn.

    Returns how many columns burst, since none of their cells predicted, and how many of those are novel: they have not
    even a matching segment, as they would if they had once followed these cells.
    """
    _mark(before, active, 1)
    bursts = novel = 0
    for place in range(ACTIVE):
        column, activity = columns[place], now[place]
        first = 1 + column * CELLS
        cells, best, most = 0, 0, MATCHING - 1
        segment = int(heads[column])
        while segment:
            matched = 0
            for synapse in range(SYNAPSES):
                matched += active[sources[segment, synapse]]
            predicts = matched >= ACTIVATION and _connected(sources, strengths, segment, active) >= ACTIVATION
            if predicts:
                if not cells:
                    most = 0  # A segment that predicts beats any that only matches.
                cells |= 1 << (int(segments[segment].cell) - first)
                _learn(tally, segments[segment], sources[segment], strengths[segment], active, before)
            if matched > most and (predicts or not cells):
                best, most = segment, matched
            segment = int(segments[segment].next)
        if not cells:
            bursts += 1
            cells = (1 << CELLS) - 1
            if not best:
                novel += 1
                best = _new_segment(tally, heads, segments, column)
                sources[best, :] = 0
                strengths[best, :] = 0
            _learn(tally, segments[best], sources[best], strengths[best], active, before)
        activity.first, activity.cells, activity.winner = first, cells, segments[best].cell
    _punish(tally, segments, sources, strengths, active, columns)
    _mark(before, active, 0)
    for place in range(ACTIVE):
        before[place] = now[place]
    return bursts, novel


@kernel
def _mark(activities: Any, active: Any, flag: int) -> None:
    for place in range(ACTIVE):
        first, cells = int(activities[place].first), int(activities[place].cells)
        for cell in range(CELLS):
            active[first + cell] = flag & (cells >> cell)


@kernel
def _connected(sources: Any, strengths: Any, segment: int, active: Any) -> int:
    count = 0
    for synapse in range(SYNAPSES):
        count += active[sources[segment, synapse]] & (strengths[segment, synapse] >= CONNECTED)
    return count


@kernel
def _learn(tally: Any, segment: Any, sources: Any, strengths: Any, active: Any, before: Any) -> None:
    """Strengthen the synapses from active cells and weaken the rest, then grow some from the last winners."""
    segment.used = tally.points
    wanted = SAMPLE
    for synapse in range(SYNAPSES):
        if active[sources[synapse]]:
            strengths[synapse] = min(int(strengths[synapse]) + INCREMENT, 255)
            wanted -= 1
        elif strengths[synapse] > DECREMENT:
            strengths[synapse] -= DECREMENT
        else:
            sources[synapse] = strengths[synapse] = 0
    if wanted <= 0:
        return
    # Any odd stride visits every winner once.
    draw = scramble(tally.salt + tally.points * 65_536 + int(segment.cell))
    start, stride = draw % ACTIVE, draw // ACTIVE % ACTIVE | 1
    for turn in range(ACTIVE):
        winner, weakest, known = before[(start + turn * stride) % ACTIVE].winner, -1, False
        for synapse in range(SYNAPSES):
            known |= sources[synapse] == winner
            if not active[sources[synapse]] and (weakest < 0 or strengths[synapse] < strengths[weakest]):
                weakest = synapse
        if not known:
            sources[weakest], strengths[weakest] = winner, INITIAL
            wanted -= 1
            if not wanted:
                return


@kernel
def _punish(tally: Any, segments: Any, sources: Any, strengths: Any, active: Any, columns: Ints) -> None:
    """Weaken segments that predicted a column that did not become active.

    Hawkins and Ahmad weaken those that merely match too. That would erase a rare step, such as a nightly job, before
    it came again, and it would be novel every time.
    """
    first = 1 + scramble(tally.salt + tally.points) % CHECKED
    for segment in range(first, min(tally.taken + 1, len(segments)), CHECKED):
        if _connected(sources, strengths, segment, active) < ACTIVATION:
            continue
        if (int(segments[segment].cell) - 1) // CELLS in columns:
            continue
        for synapse in range(SYNAPSES):
            if active[sources[segment, synapse]]:
                strengths[segment, synapse] = max(int(strengths[segment, synapse]) - PUNISHMENT, 0)
                if not strengths[segment, synapse]:
                    sources[segment, synapse] = 0


@kernel
def _new_segment(tally: Any, heads: Any, segments: Any, column: int) -> int:
    """A segment on the column's least used cell. If the column or the memory is full, a stale one is taken for it."""
    first, count, stalest = 1 + column * CELLS, 0, 0
    # Four bits for each cell's count, which is enough as segments go to the cell with the fewest.
    loads, segment = 0, int(heads[column])
    while segment:
        loads += 1 << 4 * (int(segments[segment].cell) - first)
        count += 1
        if not stalest or segments[segment].used < segments[stalest].used:
            stalest = segment
        segment = int(segments[segment].next)
    start = cell = scramble(tally.salt - tally.points * 65_536 - column) % CELLS
    for turn in range(CELLS):
        other = (start + turn) % CELLS
        if (loads >> 4 * other) & 15 < (loads >> 4 * cell) & 15:
            cell = other
    if count < PER_COLUMN:
        stalest = _vacate(tally, heads, segments)
        segments[stalest].next, heads[column] = heads[column], stalest
    segments[stalest].cell = first + cell
    return stalest


@kernel
def _vacate(tally: Any, heads: Any, segments: Any) -> int:
    """A segment that is in no column's list."""
    capacity = len(segments) - 1
    if tally.taken < capacity:
        tally.taken += 1
        return int(tally.taken)
    stalest = 0
    for _ in range(CANDIDATES):
        segment = 1 + tally.taken % capacity
        tally.taken += 1
        if not stalest or segments[segment].used < segments[stalest].used:
            stalest = segment
    column = (int(segments[stalest].cell) - 1) // CELLS
    segment = int(heads[column])
    if segment == stalest:
        heads[column] = segments[stalest].next
    else:
        while segments[segment].next != stalest:
            segment = int(segments[segment].next)
        segments[segment].next = segments[stalest].next
    return stalest
