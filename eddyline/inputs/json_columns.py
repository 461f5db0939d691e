"""Reads many lines of plain JSON at once, by columns. It takes only what `RecordParser` would read in the same way."""

from collections import defaultdict
from datetime import datetime
from itertools import count
from typing import Annotated, Any, Generic, NamedTuple, TypeVar

import msgspec
import numpy as np
from msgspec import Meta, Struct

from eddyline.arrays import UNLABELLED, Floats, Ints, Labels
from eddyline.inputs.limits import NAME_LENGTH
from eddyline.inputs.times import EPOCH, UNIT_BOUNDS
from eddyline.inputs.zones import MILLISECOND
from eddyline.records import MAX_TIME, MIN_TIME

_LONGEST = 1000
_LINE_FEED, _BRACE = b"\n}"

Stamp = TypeVar("Stamp")


class _Line(Struct, Generic[Stamp], gc=False, forbid_unknown_fields=True):
    timestamp: Stamp
    value: float | None
    series: Annotated[str, Meta(min_length=1, max_length=NAME_LENGTH)] = ""
    label: Annotated[int, Meta(ge=-1, le=1)] = UNLABELLED


_with_numbers = msgspec.json.Decoder(_Line[Annotated[int, Meta(ge=0, lt=UNIT_BOUNDS["ms"])]]).decode_lines
_with_texts = msgspec.json.Decoder(_Line[str]).decode_lines


class Columns(NamedTuple):
    #: The series in the order of their first lines. The name is empty where a line gives none.
    names: list[str]
    #: For each line, a place in `names`.
    series: Ints
    times: Ints
    values: Floats
    labels: Labels


def columns_of(block: str) -> Columns | None:
    """None unless each line is a single point, and their times are all whole epoch numbers or all in UTC."""
    try:
        data = (block if block.endswith("\n") else block + "\n").encode()
        text = np.frombuffer(data, np.uint8)
        ends = np.flatnonzero(text == _LINE_FEED)
        # No record holds another object. So if each line ends one, and there are as many, each line is one.
        if np.diff(ends, prepend=-1).max() > _LONGEST or (text[ends - 1] != _BRACE).any():
            return None
        records, times = _decoded(data)
    except (msgspec.DecodeError, ValueError, TypeError):
        return None
    places: defaultdict[str, int] = defaultdict(count().__next__)
    series = np.fromiter([places[record.series] for record in records], np.int64)
    if times is None or len(records) != len(ends) or any(map(str.isspace, places)):
        return None
    values = np.fromiter([record.value for record in records], np.float64)
    return Columns(list(places), series, times, values, np.fromiter([record.label for record in records], np.int8))


def _decoded(data: bytes) -> tuple[list[_Line[Any]], Ints | None]:
    try:
        records = _with_numbers(data)
    except msgspec.ValidationError:
        dated = _with_texts(data)
        return dated, _times([record.timestamp for record in dated])
    numbers = np.fromiter([record.timestamp for record in records], np.int64)
    return records, np.where(numbers < UNIT_BOUNDS["s"], numbers * 1000, numbers)


def _times(stamps: list[str]) -> Ints | None:
    # Interleaved series repeat each time.
    distinct = set(stamps)
    known = {stamp: (datetime.fromisoformat(stamp) - EPOCH) // MILLISECOND for stamp in distinct if stamp.endswith("Z")}
    if len(known) < len(distinct) or min(known.values()) < MIN_TIME or max(known.values()) > MAX_TIME:
        return None
    return np.array([known[stamp] for stamp in stamps], np.int64)
