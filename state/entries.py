"""Records as text: the entries of a series' window in keyed state, and what travels between operators.

The first character says what follows.

    p  a point   JSON `[series, time, value or null, label]`
    c  the same, of a counter; never in a window, since the snapshot knows that
    i  the same, of an increase, and then its step
    l  a label   JSON `[series, time, label]`
    e  an end    JSON `[series, time]`
    t  trouble   JSON `[series, time, reason]`
    d  dismissed JSON `[series, time, group, incidents, undo]`
    r  a run     Base64 of MessagePack `[series, dimensions, names, times, values, labels]`, arrays little-endian
    s  the same, of a counter; never in a window

In a window the series is left empty, since the key says it.
"""

import math
from binascii import a2b_base64, b2a_base64
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Any

import numpy as np
from msgspec import json, msgpack, structs

from eddyline.errors import SnapshotError
from eddyline.records import Counted, Dismissed, Ended, Increase, Input, Label, Point, Run, Trouble

_encode, _encode_lines = json.Encoder().encode, json.Encoder().encode_lines
_point = json.Decoder(tuple[str, int, float | None, int]).decode
_points = json.Decoder(list[tuple[str, int, float | None, int]]).decode
_run = msgpack.Decoder(tuple[str, int, tuple[str, ...] | None, bytearray, bytearray, bytearray | None]).decode
#: The records that are spelled as the list of their fields.
_LISTED: dict[str, type[Increase | Label | Ended | Trouble | Dismissed]] = {
    "d": Dismissed,
    "i": Increase,
    "l": Label,
    "e": Ended,
    "t": Trouble,
}
_LETTERS = {kind: letter for letter, kind in _LISTED.items()}


def encode(record: Input, series: str) -> str:
    if isinstance(record, Point) and type(record) is not Increase:
        kind = "c" if series and type(record) is Counted else "p"
        return kind + _encode((series, record.time, record.value, record.label)).decode()
    if not isinstance(record, Run):
        return _LETTERS[type(record)] + _encode((series, *structs.astuple(record)[1:])).decode()
    labels = None if record.labels is None else record.labels.tobytes()
    fields = series, record.values.shape[1], record.names, record.times.tobytes(), record.values.tobytes(), labels
    return ("s" if series and record.counter else "r") + b2a_base64(msgpack.encode(fields), newline=False).decode()


def encode_points(points: Sequence[Point]) -> list[str]:
    """`encode` for plain points and those of counters, each with its series, through one call of the encoder."""
    lines = _encode_lines(list(map(structs.astuple, points))).decode()[:-1].split("\n")
    return [("c" if type(point) is Counted else "p") + line for point, line in zip(points, lines, strict=True)]


def decode(entry: str) -> Input:
    kind = entry[:1]
    if kind in ("p", "c"):
        series, time, value, label = _point(entry[1:])
        return (Point if kind == "p" else Counted)(series, time, math.nan if value is None else value, label)
    if kind in _LISTED:
        fields: list[Any] = [math.nan if cell is None else cell for cell in json.decode(entry[1:])]
        return _LISTED[kind](*fields)
    if kind in ("r", "s"):
        series, dimensions, names, times, values, labels = _run(a2b_base64(entry[1:]))
        marks = None if labels is None else np.frombuffer(labels, np.int8)
        table = np.frombuffer(values).reshape(-1, dimensions)
        return Run(series, np.frombuffer(times, np.int64), table, marks, names, counter=kind == "s")
    raise SnapshotError(f"A stored window has an entry of the unknown kind {kind!r}. Upgrade Eddyline.")


def decode_points(entries: Sequence[str]) -> list[Point]:
    """Entries that all begin with `p`, through one call of the decoder."""
    rows = _points(f"[{','.join([entry[1:] for entry in entries])}]")
    return [Point(series, time, math.nan if value is None else value, label) for series, time, value, label in rows]


def replay(entries: Iterable[str]) -> list[Input]:
    """The records of a window."""
    records: list[Input] = []
    for are_points, group in groupby(entries, lambda entry: entry[:1] == "p"):
        stretch = list(group)
        records += decode_points(stretch) if are_points else map(decode, stretch)
    return records
