"""Scores a point: every dimension's track, what they share, the score and the drift signal."""

import math

import numpy as np
from numpy.typing import NDArray

from eddyline.arrays import Floats, Ints
from eddyline.detectors.auto import evidence as columns
from eddyline.detectors.auto import signals
from eddyline.detectors.auto.band import band, shortened, single
from eddyline.detectors.auto.comparison import compare
from eddyline.detectors.auto.drift import new_period
from eddyline.detectors.auto.episode import judge
from eddyline.detectors.auto.evidence import explain
from eddyline.detectors.auto.inputs import INPUTS
from eddyline.detectors.auto.joint import DISCORD, UNREST, discord, learn_relations, unrest
from eddyline.detectors.auto.layer import UNITS
from eddyline.detectors.auto.learning import teach
from eddyline.detectors.auto.measuring import ROUNDING, measure
from eddyline.detectors.auto.ranking import SPREAD, rank_point, score_of
from eddyline.detectors.auto.sawtooth import follow_teeth, level_band, overrun_at, rise
from eddyline.detectors.auto.shapes import erase
from eddyline.detectors.auto.signal_scales import both_sides, clear
from eddyline.detectors.auto.signals import Record
from eddyline.detectors.auto.stays import follow_stays
from eddyline.detectors.auto.step import DAY, PACE, keep_time, warmup
from eddyline.detectors.auto.track import READING, blank_track
from eddyline.detectors.auto.verdict import PLAIN_ODDS, decide
from eddyline.detectors.auto.zeros import follow_zeros
from eddyline.kernels import kernel, lean_kernel

#: Points between two looks for a new period. The wait doubles after each find, which keeps refits rare.
LOOK_EVERY = 1024
#: Each of `n` dimensions needs log-odds that are higher by this times `ln n`, so that together they raise about as many
#: false alerts as one series. Unrest and discord need the others, which were chosen on `asd`.
ALLOWANCE, JOINT_ALLOWANCES = 1.8, (5.0, 0.5)
#: Past so many episodes within about a day, and within ten, each further one raises the log-odds needed by so much.
TIRED, FATIGUE = (3.0, 13.0), (2.0, 0.4)
#: A track begins again after this many changes in a row are lost to rounding, and four times as many the next time.
NUMB = 16
#: A steady series may stray by this share of its level for so many points, as a rate does after a late scrape. Whole
#: numbers count something, and from the last figure on a level says little of what matters.
NEGLIGIBLE, BRIEF, LARGE = 0.003, 8, 5e4
#: While the gauges begin again, an offset is plain at so many widths of the band from before.
PLAIN_WIDTHS = 2.5
#: An ordinary value that lasts too long is among the mildest anomalies, so that it seldom pages by itself.
STAY_RANK = -2.0

COMMON = np.dtype(
    [
        ("pace", PACE),
        ("look_at", "i8"),
        ("wait", "i8"),
        ("new_period", "f8"),  # In points. It stays until a model answers it.
    ]
)
_BLANK = blank_track()


@kernel
def score_run(
    commons: Record, tracks: Record, relations: Record, weights: NDArray[np.float32], times: Ints, clocks: Ints,
    holidays: Ints, values: Floats, level: float, muted: int, scores: Floats, expected: Floats, lower: Floats,
    upper: Floats, drift: Floats, evidence: Floats,
) -> None:  # fmt: skip
    """Columns of `evidence` beyond the usual ones get the verdict's inputs, which is how training sees them."""
    readings, scratch = np.empty(len(tracks), READING), np.empty(INPUTS + UNITS, np.float32)
    _score_rows(
        commons[0], tracks, relations, weights, readings, scratch, times, clocks, holidays, values, level, muted,
        scores, expected, lower, upper, drift, evidence,
    )  # fmt: skip


@lean_kernel
def _score_rows(
    common: Record, tracks: Record, relations: Record, weights: NDArray[np.float32], readings: Record,
    scratch: NDArray[np.float32], times: Ints, clocks: Ints, holidays: Ints, values: Floats, level: float, muted: int,
    scores: Floats, expected: Floats, lower: Floats, upper: Floats, drift: Floats, evidence: Floats,
) -> None:  # fmt: skip
    for row in range(len(times)):
        scores[row], drift[row] = _score(
            common, tracks, relations, weights, readings, scratch, times[row], clocks[row], holidays[row],
            values[row], level, muted, expected[row], lower[row], upper[row], evidence[row],
        )  # fmt: skip
        for index in range(evidence.shape[1] - columns.COLUMNS):
            evidence[row, columns.COLUMNS + index] = scratch[index]


@lean_kernel
def _score(
    common: Record, tracks: Record, relations: Record, weights: NDArray[np.float32], readings: Record,
    scratch: NDArray[np.float32], time: int, clock: int, holidays: int, values: Floats, level: float, muted: int,
    expected: Floats, lower: Floats, upper: Floats, evidence: Floats,
) -> tuple[float, float]:  # fmt: skip
    """The score of one point and the drift signal, each NaN for none."""
    pace, dimensions = common.pace, len(values)
    other_step = keep_time(pace, time)
    warm = pace.seen > warmup(pace)
    allowance = ALLOWANCE * math.log(dimensions) if dimensions > 1 else 0.0
    worst, highest, drifted, troubled = 0, -math.inf, 0.0, False
    for index in range(len(tracks)):
        track, reading, joint = tracks[index], readings[index], index - dimensions
        if joint < 0:
            raw = values[index]
        else:
            raw = unrest(tracks, readings, dimensions) if joint == UNREST else discord(relations, values)
        given, saw = raw, track.sawtooth
        raw = _to_judge(tracks, index, given, pace)
        if track.resting and raw == track.last:
            _rest(track, reading)
            saw.last = saw.expected = given
            highest = max(highest, level - 2 * SPREAD)
            if joint < 0:
                expected[index] = lower[index] = upper[index] = given
            continue
        reading.woken, track.resting = track.resting and track.seen > 0, 0
        if other_step:
            clear(track.gauges)
            erase(track.history)
        track.seasons.today, track.seasons.holidays = clock // DAY, holidays
        measure(track, reading, raw, pace, clock, not muted >> signals.CLOSEST & 1)
        compare(track, reading, pace, clock, muted, scratch[:INPUTS])
        reading.odds, reading.rank = decide(
            weights, scratch[:INPUTS], raw == track.last, reading.cyclic, scratch[INPUTS:]
        )
        reading.odds -= allowance if joint < 0 else JOINT_ALLOWANCES[joint]
        for memory in range(2):
            reading.odds -= FATIGUE[memory] * max(track.troubles[memory] - TIRED[memory], 0.0)
        stretch = max(1 + level / 4 + allowance, 0.9)
        follow_stays(track, reading, raw, pace, clock, stretch)
        follow_zeros(track, reading, raw, pace, stretch)
        reading.overrun = saw.on and given > overrun_at(saw)[1] and not saw.troubled
        reading.stay *= not (muted >> signals.QUIET & 1 or saw.on or joint >= 0)
        _overrule(track, reading, raw, pace, level, not warm or (joint >= 0 and reading.value <= reading.baseline))
        unusual = judge(track, reading, pace, clock, level)
        troubled |= reading.anomalous > 0
        ranked = rank_point(track, reading, clock, level, allowance if joint < 0 else 0.0)
        if ranked > highest:
            worst, highest = index, ranked
        if warm and joint < 0:
            bounds = band(track, reading, math.exp((level + allowance) / 16))
            bounds = level_band(saw, given, bounds, reading.anomalous > 0, pace) if saw.on else bounds
            expected[index], lower[index], upper[index] = shortened(bounds)
            if pace.seen == common.look_at and common.new_period == 0:
                common.new_period = new_period(track, pace.step)
        teach(track, reading, raw, pace, clock, unusual)
        saw.last, saw.troubled = given, saw.troubled or (saw.on and reading.anomalous and not reading.overrun)
        drifted = max(drifted, track.drift, track.episode.age * track.resting)
    if dimensions > 1:
        learn_relations(relations, values, pace, troubled and tracks[dimensions + DISCORD].episode.age > 0)
    if pace.seen >= common.look_at:
        common.look_at = pace.seen + max(common.wait, min(2 * pace.seen + 256, LOOK_EVERY))
    if not warm:
        return math.nan, math.nan
    explain(tracks, relations, readings, np.int64(worst), clock, evidence)
    score = score_of(highest)
    # Near the level and near 1, every digit counts.
    score = single(score) if highest < level - 0.001 else score
    return score, drifted or common.new_period or math.nan


@lean_kernel
def _to_judge(tracks: Record, index: int, given: float, pace: Record) -> float:
    """The value itself, or the rise of a sawtooth. A track begins again when that changes, or if it is numb."""
    track, saw = tracks[index], tracks[index].sawtooth
    if follow_teeth(saw, given) or _is_numb(track, rise(saw, given, track.last, pace) if saw.on else given):
        _begin_again(tracks, index)
    if saw.on and track.seen == 0 and saw.points == 0:  # Its first rise is yet to come.
        track.last, track.resting = 0.0, 1
    return rise(saw, given, track.last, pace) if saw.on else given


@kernel
def _overrule(track: Record, reading: Record, raw: float, pace: Record, level: float, barred: bool) -> None:
    """What the network cannot know: that it has too little to go by, what lasts too long, and what is too small."""
    offset, size = abs(reading.value - reading.baseline), abs(track.anchor + reading.baseline)
    steady = (track.still > 0.5 or track.movement < NEGLIGIBLE * size / 100) and (size < LARGE or track.sawtooth.on)
    brief = (track.fractions or raw != math.floor(raw)) and (
        abs(track.one_sided) <= BRIEF or offset < NEGLIGIBLE * size / 10
    )
    if track.gauges.age < warmup(pace) / 2:
        # The gauges have begun again, at another step or noise. Meanwhile the band from before still tells the plain.
        plain = not barred and offset > PLAIN_WIDTHS * track.former_width > 0
        reading.odds = level + PLAIN_ODDS if plain else min(reading.odds, level - SPREAD)
        return
    track.former_width = reading.width
    if barred or (steady and brief and max(offset, abs(track.mean - reading.baseline)) < NEGLIGIBLE * size):
        reading.odds = min(reading.odds, level - SPREAD)
    if not barred and (reading.stay or reading.overrun):
        reading.odds, reading.rank = (
            max(reading.odds, level + PLAIN_ODDS),
            max(reading.rank, PLAIN_ODDS if reading.overrun else STAY_RANK),
        )


@kernel
def _rest(track: Record, reading: Record) -> None:
    """An outage that has become normal teaches nothing, so that the series is known again when it comes back."""
    reading.value = reading.baseline = track.last - track.anchor
    reading.width = reading.floor = 1.0
    reading.anomalous, reading.sizes[signals.JUMP], reading.sizes[signals.CLOSEST] = 0, 0, 0
    reading.leader, reading.missed, reading.stay, reading.overrun, reading.week_clock = 0, -1, 0.0, 0, 0


@lean_kernel
def _begin_again(tracks: Record, index: int) -> None:
    track, saw = tracks[index], tracks[index].sawtooth
    revivals, on, teeth, last, first, second = track.revivals, saw.on, saw.teeth, saw.last, saw.peaks[0], saw.peaks[1]
    tracks[index] = _BLANK[0]
    track.revivals, saw.on, saw.teeth, saw.last = revivals + 1, on, min(teeth, 2), last
    saw.peaks[0], saw.peaks[1] = first, second


@kernel
def _is_numb(track: Record, raw: float) -> bool:
    """Whether a track has taken an absurd value for normal, as when a series' first reading is 4,294,967,295.

    Beside such a value float32 keeps nothing of the series' real changes, so it would never see an anomaly again.
    """
    if track.seen == 0 or raw == track.last:
        return False
    spread = both_sides(track.gauges, np.int64(signals.RANGE))
    track.lost = track.lost + 1 if abs(raw - track.last) < ROUNDING * max(abs(raw - track.anchor), spread) else 0
    return bool(track.lost >= NUMB << min(2 * track.revivals, 20) and track.episode.age == 0)
