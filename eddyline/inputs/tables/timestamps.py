"""Columns of times, in any spelling."""

from dataclasses import dataclass
from datetime import datetime
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from eddyline.arrays import Flags, Ints
from eddyline.inputs.tables.dates import CLOCK_MARK, Frame, parse_frame
from eddyline.inputs.tables.numbers import WELL_FORMED, Spelling, cast, read_numbers
from eddyline.inputs.tables.table import Batch, Cells, coded, each_distinct, flags, matching
from eddyline.inputs.times import EPOCH, EXCEL_EPOCH, UNIT_BOUNDS, UNITS
from eddyline.inputs.zones import DAY, MILLISECOND, WALL_EPOCH
from eddyline.records import MAX_TIME, MIN_TIME

#: A date, a clock and the rest, for both Python and Arrow. Of an interval, this is the start.
CLOCK = (
    r"^(?P<before>(?:.*?[^0-9])??)(?P<hour>[0-9]{1,2}):(?P<minute>[0-9]{2})"
    r"(?::(?P<second>[0-9]{2})(?:[.,:](?P<fraction>[0-9]{1,12}))?)?(?: [-–] [0-9].*)?"
    r"(?P<after>(?:[^0-9:].*)?)$"
)
#: Clocks without colons, and their usual form: 20240131T2359, 31.1.2024 23.59.00, 2024-01-31_23-59-00, 23h59.
OTHER_CLOCKS = (
    (r"^([0-9]{8}|[0-9]{4}-[0-9]{2}-[0-9]{2})[T _-]([0-9]{2})([0-9]{2})([0-9]{2})", r"\1 \2:\3:\4"),
    (r"^([0-9]{8}|[0-9]{4}-[0-9]{2}-[0-9]{2})[T _-]([0-9]{2})([0-9]{2})(Z?)$", r"\1 \2:\3\4"),
    (r"^([0-9./-]{8,10})[T _]([0-9]{1,2})[.-]([0-9]{2})[.-]([0-9]{2})", r"\1 \2:\3:\4"),
    (r"^([0-9./-]{8,10})[T _]([0-9]{1,2})[.h]([0-9]{2})$", r"\1 \2:\3"),
    (r"^([0-9./-]{8,10})[T ]([0-9]{1,2})( ?[AP]M|Z|)$", r"\1 \2:00\3"),
)
NUMERIC = "|".join(WELL_FORMED.values())
#: A unit of its own: the digits of 20240131 or 20240131235900, or of a year alone.
COMPACT = "compact"
#: Nanoseconds in the units that a heading may name.
SCALES = UNITS | {"min": 60 * 10**9, "h": 3600 * 10**9, "d": 86_400 * 10**9}


@dataclass(slots=True)
class Notation:
    """How the times of a table are written."""

    unit: str = "auto"
    decimal: str = "."
    order: str = "dmy"
    pattern: str | None = None
    #: The offset, in milliseconds, of the times that carry none. None leaves them to the time zone.
    offset: int | None = None


class Stamps(NamedTuple):
    times: Ints
    valid: Flags
    #: The times that are still the readings of a wall clock.
    local: Flags


def joined(batch: Batch, places: list[int]) -> Cells:
    """One text from a date and a clock or an hour, or from a year, month, day, hour, minute and second."""
    columns = [batch.cells[place] for place in places]
    if len(columns) == 1:
        return columns[0]
    if len(columns) == 2:
        # A date that was stored as a time has a clock already.
        date = pc.replace_substring_regex(columns[0], r"[ T]00:00(?::00(?:\.0+)?)?Z?$", "")
        clock = pc.replace_substring_regex(columns[1], r"^(?:1899-12-3[01]|1900-01-01)[ T]", "")
        clock = pc.replace_substring_regex(clock, r"^([0-9]{1,2})$", r"\1:00")
    else:
        date = pc.binary_join_element_wise(*columns[:3], "-")
        parts = [pc.utf8_lpad(column, 2, "0") for column in columns[3:6]]
        clock = pc.binary_join_element_wise(*parts, *["00"] * (3 - len(parts)), ":") if parts else "00:00"
    return pc.binary_join_element_wise(date, clock, " ")


def read_stamps(cells: Cells, notation: Notation) -> Stamps:
    """`cells` may also be Arrow's timestamps."""
    if pa.types.is_timestamp(cells.type):
        stamps: Stamps | None = _of_moments(cells)
    else:
        stamps = _by_pattern(cells, notation.pattern) if notation.pattern else read_iso(cells)
    if stamps is None:
        stamps = Stamps(np.zeros(len(cells), np.int64), np.zeros(len(cells), np.bool_), np.ones(len(cells), np.bool_))
        numeric = flags(pc.ascii_is_decimal(cells))
        numeric = numeric if numeric.all() else matching(cells, NUMERIC)
        for rows, read in ((numeric, _numbers), (~numeric, _written)):
            if rows.any():
                stamps.times[rows], stamps.valid[rows], stamps.local[rows] = read(pc.filter(cells, rows), notation)
    times, valid, local = stamps
    if notation.offset is not None:
        times, local = times - notation.offset * local, np.zeros_like(local)
    return Stamps(times, valid & (times >= MIN_TIME) & (times <= MAX_TIME), local)


def read_iso(cells: Cells) -> Stamps | None:
    """The times, if all are ISO 8601 and either all or none have a zone."""
    # Nanoseconds would overflow in other centuries, and Arrow does not say so.
    units = ("us", "ns") if len(cells) and "17" < pc.min(cells).as_py() <= pc.max(cells).as_py() < "22" else ("us",)
    for unit, zone in product(units, (None, "UTC")):
        if (moments := cast(cells, pa.timestamp(unit, zone))) is not None:
            return _of_moments(moments)
    return None


def _of_moments(moments: Any) -> Stamps:
    numbers, unit = _integers(moments), moments.type.unit
    times = numbers * 1000 if unit == "s" else numbers // (10**6 // UNITS[unit])
    return Stamps(times, flags(moments.is_valid()), np.full(len(moments), not moments.type.tz))


def take_apart(cells: Cells) -> tuple[list[Frame | None], Ints, Ints]:
    """The distinct frames, the place among them of each time's, and its milliseconds of the day or else -1.

    Arrow reads the clocks. What remains has few distinct forms, and Python reads each of those once.
    """
    for pattern, usual in () if matching(cells, ":").all() else OTHER_CLOCKS:
        cells = pc.replace_substring_regex(cells, pattern, usual)
    parts = pc.extract_regex(cells, CLOCK)
    before, hour, minute, second, fraction, after = parts.flatten()
    hours, minutes, seconds = (_integers(pc.utf8_lpad(part, 1, "0")) for part in (hour, minute, second))
    clocks = ((hours * 60 + minutes) * 60 + seconds) * 1000
    clocks += _integers(pc.utf8_slice_codeunits(pc.utf8_rpad(fraction, 3, "0"), 0, 3))
    # A colon that is not part of a clock, as in 12:3, must not pass for a date's separator.
    possible = (minutes < 60) & (seconds <= 60) & (clocks <= DAY) & (flags(parts.is_valid()) | ~matching(cells, ":"))
    places, texts = coded(pc.coalesce(pc.binary_join_element_wise(before, after, CLOCK_MARK), cells))
    return list(map(parse_frame, texts.to_pylist())), places, np.where(possible, clocks, -1)


def _integers(cells: Cells) -> Ints:
    result: Ints = cells.cast(pa.int64()).fill_null(0).to_numpy()
    return result


def _written(cells: Cells, notation: Notation) -> Stamps:
    frames, places, clocks = take_apart(cells)
    days = [frame and frame.day(notation.order) for frame in frames]
    starts = [(day or 0) * DAY - ((frame and frame.offset) or 0) for day, frame in zip(days, frames, strict=True)]
    valid = np.array([day is not None for day in days])[places] & (clocks >= 0)
    meridiem = np.array([frame.meridiem if frame else "" for frame in frames])[places]
    clocks = np.where(meridiem == "", clocks, clocks % (DAY // 2) + (meridiem == "p") * (DAY // 2))
    local = np.array([frame is None or frame.offset is None for frame in frames])[places]
    return Stamps(np.array(starts, np.int64)[places] + clocks, valid, local)


def _numbers(cells: Cells, notation: Notation) -> Stamps:
    if notation.unit == COMPACT:
        cells = pc.utf8_rpad(pc.replace_substring_regex(cells, "^([0-9]{4})$", r"\10101"), 14, "0")
        return _written(pc.replace_substring_regex(cells, "^([0-9]{8})([0-9]{6})$", r"\1T\2"), notation)
    numbers = read_numbers(cells, Spelling(notation.decimal))[0].clip(-1e30, 1e30)
    if notation.unit == "excel":
        # Days are saved with as few as five decimals, which only just tell the seconds apart.
        times = np.round((numbers - EXCEL_EPOCH) * 86_400) * 1000
    else:
        by_size = np.take(list(UNITS.values()), np.searchsorted(list(UNIT_BOUNDS.values()), np.abs(numbers), "right"))
        scales = by_size if notation.unit == "auto" else np.full(len(cells), SCALES[notation.unit])
        times = np.floor(numbers * (scales / 1e6) + 5e-4)
        # A float cannot hold every digit of micro- or nanoseconds.
        if (exact := (scales < 10**6) & (np.abs(numbers) < 9.2e18) & flags(pc.ascii_is_decimal(cells))).any():
            times[exact] = _integers(pc.filter(cells, exact)) // (10**6 // scales[exact])
    valid = np.abs(times) <= MAX_TIME
    return Stamps(np.where(valid, times, 0).astype(np.int64), valid, np.full(len(cells), notation.unit == "excel"))


def _by_pattern(cells: Cells, pattern: str) -> Stamps:
    def read(text: str) -> tuple[int, bool, bool]:
        try:
            moment = datetime.strptime(text, pattern)
        except ValueError:
            return 0, False, False
        return (moment - (EPOCH if moment.tzinfo else WALL_EPOCH)) // MILLISECOND, True, not moment.tzinfo

    times, valid, local = each_distinct(cells, read, (0, 0, 0))[0].reshape(-1, 3).T
    return Stamps(times.astype(np.int64), valid > 0, local > 0)
