"""Records as text: the entries of a series' window in keyed state, and what travels between operators.

The first character says what follows.

    p  a point   JSON `[series, time, value or null, label]`
    c  the same, of a counter; never in a window, since the snapshot knows that
    l  a label   JSON `[series, time, label]`
    r  a run     Base64 of MessagePack `[series, dimensions, names, times, values, labels]`, arrays little-endian

In a window the series is left empty, since the key says it.
"""

import math
from binascii import a2b_base64, b2a_base64
from collections.abc import Iterable, Sequence
from itertools import groupby

import numpy as np
from msgspec import json, msgpack

from eddyline.errors import SnapshotError
from eddyline.records import Counted, Label, Point, Run

_encode = json.Encoder().encode
_point = json.Decoder(tuple[str, int, float | None, int]).decode
_points = json.Decoder(list[tuple[str, int, float | None, int]]).decode
_label = json.Decoder(tuple[str, int, int]).decode
_run = msgpack.Decoder(tuple[str, int, tuple[str, ...] | None, bytearray, bytearray, bytearray | None]).decode


def encode(record: Point | Run | Label, series: str) -> str:
    if isinstance(record, Point):
        kind = "c" if series and type(record) is Counted else "p"
        return kind + _encode((series, record.time, record.value, record.label)).decode()
    if isinstance(record, Label):
        return "l" + _encode((series, record.time, record.label)).decode()
    labels = None if record.labels is None else record.labels.tobytes()
    fields = series, record.values.shape[1], record.names, record.times.tobytes(), record.values.tobytes(), labels
    return "r" + b2a_base64(msgpack.encode(fields), newline=False).decode()


def decode(entry: str) -> Point | Run | Label:
    kind = entry[:1]
    if kind in ("p", "c"):
        series, time, value, label = _point(entry[1:])
        return (Point if kind == "p" else Counted)(series, time, math.nan if value is None else value, label)
    if kind == "l":
        return Label(*_label(entry[1:]))
    if kind == "r":
        series, dimensions, names, times, values, labels = _run(a2b_base64(entry[1:]))
        marks = None if labels is None else np.frombuffer(labels, np.int8)
        return Run(series, np.frombuffer(times, np.int64), np.frombuffer(values).reshape(-1, dimensions), marks, names)
    raise SnapshotError(f"A stored window has an entry of the unknown kind {kind!r}. Upgrade Eddyline.")


def decode_points(entries: Sequence[str]) -> list[Point]:
    """Entries that all begin with `p`, through one call of the decoder."""
    rows = _points(f"[{','.join([entry[1:] for entry in entries])}]")
    return [Point(series, time, math.nan if value is None else value, label) for series, time, value, label in rows]


def replay(entries: Iterable[str]) -> list[Point | Run | Label]:
    """The records of a window."""
    records: list[Point | Run | Label] = []
    for are_points, group in groupby(entries, lambda entry: entry[:1] == "p"):
        stretch = list(group)
        records += decode_points(stretch) if are_points else map(decode, stretch)
    return records
