"""All that is stored of one dimension of a series, as one record, and the scratch space for one of its values."""

import math

import numpy as np

from eddyline.detectors.auto.extremes import EXTREMES
from eddyline.detectors.auto.forecast import FORECASTER
from eddyline.detectors.auto.habits import HABITS, NEVER
from eddyline.detectors.auto.largest_departures import RECORDS
from eddyline.detectors.auto.noise import NOISE
from eddyline.detectors.auto.sawtooth import SAWTOOTH
from eddyline.detectors.auto.seasons import FLAT, NOWHERE, SEASONS_STATE
from eddyline.detectors.auto.shapes import HISTORY
from eddyline.detectors.auto.signal_scales import GAUGES
from eddyline.detectors.auto.signals import COLUMNS, Record
from eddyline.detectors.auto.stays import STAYS
from eddyline.detectors.auto.zeros import ZEROS

EPISODE = np.dtype(
    [
        ("start", "i8"),  # On the local clock.
        ("worst_at", "i8"),  # When it last went further from the baseline than before,
        ("worst", "f8"),  # and how far.
        ("top", "f8"),  # Its highest score.
        ("age", "i4"),  # In points. Zero when there is no episode.
        ("told", "i8"),  # Its age when a point was last chosen to explain it.
        ("calm", "i4"),  # Points since the last anomaly.
        ("displaced", "i4"),  # Points in a row outside the band, on one side,
        ("side", "i4"),  # and which.
        ("lately", "f8"),  # The mean value less its season, since it began or over 32 points.
    ]
)
TRACK = np.dtype(
    [
        ("anchor", "f8"),  # Every other level is relative to this, so that float32 serves any offset.
        ("last", "f8"),  # The latest value as it came,
        ("lowest", "f8"),  # and the extremes of all.
        ("highest", "f8"),
        ("seen", "i8"),
        ("born", "i8"),
        ("fractions", "i4"),  # 1 once a value has shown that this is no count.
        ("lost", "i4"),  # Changes in a row that were lost to rounding,
        ("revivals", "i8"),  # and how often the track has begun again for that.
        ("centre", "f8"),
        ("mean", "f8"),  # Of about 16 points.
        ("movement", "f8"),  # The mean size of a change.
        ("errors", "f8"),  # The mean forecast error of about 16 points, for the hour.
        ("agitation", "f8"),  # The same as a multiple of the usual one, to which no single point adds much.
        ("excused", "i8"),  # 1 if a habit excused the latest point.
        ("still", "f8"),  # The share of values that equal the one before.
        ("outside", "f8"),  # The share of the last 32 or so values that were outside the extremes.
        ("one_sided", "i8"),  # The points in a row above the baseline, or if negative below it.
        ("troubles", "f8", 2),  # The episodes of late, fading at two speeds.
        ("echo", "f8"),  # The rank of the latest points, fading.
        ("shifted_at", "i8"),  # On the local clock, when the latest shift that was taken in began,
        ("shifted_by", "f8"),  # its size,
        ("drift", "i8"),  # and its length in points, until a model answers it.
        ("resting", "i8"),  # 1 while repeats of the last value teach nothing, as in an outage that has become normal.
        ("former_width", "f8"),  # Of the band, at the latest point at which the gauges were ready.
        ("episode", EPISODE),
        ("forecaster", FORECASTER),
        ("gauges", GAUGES),
        ("seasons", SEASONS_STATE),
        ("noise", NOISE),
        ("extremes", EXTREMES),
        ("records", RECORDS),
        ("history", HISTORY),
        ("habits", HABITS),
        ("stays", STAYS),
        ("sawtooth", SAWTOOTH),
        ("zeros", ZEROS),
    ],
    align=True,
)
#: Scratch space for what is worked out of one value. It is never stored.
READING = np.dtype(
    [
        ("value", "f8"),
        ("forecast", "f8"),
        ("baseline", "f8"),
        ("width", "f8"),  # Of the band around the baseline, on this value's side,
        ("other_width", "f8"),  # and on the other.
        ("beyond", "f8"),  # How far the value is outside the extremes.
        ("floor", "f8"),  # The least size that means anything.
        ("quick", "f8"),  # The noise factors of the moment.
        ("slow", "f8"),
        ("counted", "f8"),
        ("cyclic", "f8"),  # From 0 to 1, how much the series is like a sensor on something that repeats quickly.
        ("odds", "f8"),  # The verdict: the log-odds that trouble begins here,
        ("rank", "f8"),  # and that the point is part of trouble.
        ("stay", "f8"),  # How long an ordinary value has lasted, if that is too long, and else zero,
        ("usual_stay", "f8"),  # and how long it usually does.
        ("absent", "i4"),  # 1 if what has lasted is the absence of the usual value.
        ("overrun", "i4"),  # 1 if a sawtooth has failed to start again.
        ("woken", "i4"),  # 1 at the point that ends a rest.
        ("anomalous", "i4"),
        ("missed", "i4"),  # The index of a habit that has failed to come, or -1.
        ("week_clock", "i8"),  # The local clock, which on a holiday is moved to the Sunday.
        ("leader", "i8"),  # The signal that stands out most.
        ("sizes", "f4", COLUMNS),
    ],
    align=True,
)


def blank_track() -> Record:
    """A track that has seen nothing, as an array of one."""
    track = np.zeros(1, TRACK)
    seasons = track["seasons"]
    seasons["day_knot"] = seasons["fitted_knot"] = seasons["moved_at"] = track["shifted_at"] = NOWHERE
    seasons["days"]["cycles"] = seasons["cycles"]["cycles"] = NOWHERE
    seasons["days"]["position"] = seasons["cycles"]["position"] = math.inf
    seasons["seasons"]["usual"][0, FLAT + 1 :] = math.nan
    track["noise"]["daily"] = track["noise"]["weekly"] = 1.0
    track["records"]["sizes"] = track["records"]["current"] = track["records"]["pending"] = -math.inf
    track["history"]["distances"] = -1.0
    track["habits"]["next_due"], track["habits"]["stirred_at"] = NEVER, -NEVER
    return track
