"""Cuts lines of flat JSON objects into a column of text for each key, without making an object of any."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from eddyline.arrays import Ints
from eddyline.inputs.tables.table import Cells
from eddyline.kernels import lean_kernel

Bytes = NDArray[np.uint8]

#: The most bytes of a line.
_LONGEST = 1000
_OPEN, _CLOSE, _COLON, _COMMA, _QUOTE, _BACKSLASH, _BLANK, _LINE_FEED = b'{}:,"\\ \n'
_ZERO, _NINE, _POINT, _PLUS, _MINUS, _EXPONENT, _LOWER_CASE = b"09.+-e "
_NULL = np.frombuffer(b"null", np.uint8)


def cells_of(lines: bytes, keys: Sequence[str]) -> list[Cells] | None:
    """For each key, the JSON text of its value in each line, or nothing where it is absent. Strings are not checked.

    None unless every line ends in a line feed, and is an object that has only these keys, and strings, numbers or null.
    """
    text = np.frombuffer(lines, np.uint8)
    if not lines.endswith(b"\n"):
        return None
    count = int(np.count_nonzero(text == _LINE_FEED))
    cells, ends = np.empty((len(keys), len(text)), np.uint8), np.zeros((len(keys), count + 1), np.int64)
    spelled = np.array([f'"{key}"'.encode() for key in keys], f"S{max(map(len, keys)) + 3}")  # Each ends in a zero.
    if not _cut(text, spelled.view(np.uint8).reshape(len(keys), -1), cells, ends):
        return None
    return [pa.LargeStringArray.from_buffers(count, *map(pa.py_buffer, pair)) for pair in zip(ends, cells, strict=True)]


@lean_kernel
def _cut(text: Bytes, keys: Bytes, cells: Bytes, ends: Ints) -> bool:
    """No step goes past a line feed, so none goes past the end of `text`."""
    at = int(np.int64(0))  # For a plain 0, Numba would compile what it calls twice.
    for line in range(1, ends.shape[1]):
        first, before = at, _OPEN
        for key in range(len(keys)):
            ends[key, line] = ends[key, line - 1]
        while text[at] == before:
            key, at = _key(text, _past_blanks(text, at + 1), keys)
            if key < 0 or text[at] != _COLON or ends[key, line] > ends[key, line - 1]:
                return False
            start = _past_blanks(text, at + 1)
            at, filled = _past_value(text, start), ends[key, line]
            if at == start:
                return False
            for place in range(at - start):
                cells[key, np.uint64(filled + place)] = text[np.uint64(start + place)]
            ends[key, line], at, before = filled + at - start, _past_blanks(text, at), _COMMA
        if text[at] != _CLOSE or text[at + 1] != _LINE_FEED or not 0 < at - first < _LONGEST - 1:
            return False
        at += 2
    return True


@lean_kernel
def _key(text: Bytes, at: int, keys: Bytes) -> tuple[int, int]:
    """Which key stands at a place, or -1, and the place of what follows it."""
    for key in range(len(keys)):
        length = 0
        while keys[key, length] and text[np.uint64(at + length)] == keys[key, length]:
            length += 1
        if not keys[key, length]:
            return key, _past_blanks(text, at + length)
    return -1, at


@lean_kernel
def _past_value(text: Bytes, start: int) -> int:
    """The place after a string, a number or null, and `start` if there is none."""
    if text[start] == _QUOTE:
        at = start + 1
        while text[np.uint64(at)] != _QUOTE:
            if text[np.uint64(at)] == _BACKSLASH:
                at += 1
            if text[np.uint64(at)] == _LINE_FEED:
                return start
            at += 1
        return at + 1
    if text[start] == _NULL[0]:
        for place in range(len(_NULL)):
            if text[start + place] != _NULL[place]:
                return start
        return start + len(_NULL)
    digits = start + (text[start] == _MINUS)
    at = digits + 1 if text[digits] == _ZERO else _past_digits(text, digits)
    if at > digits and text[at] == _POINT:
        digits, at = at + 1, _past_digits(text, at + 1)
    if at > digits and text[at] | _LOWER_CASE == _EXPONENT:
        digits = at + 1 + (text[at + 1] == _PLUS) + (text[at + 1] == _MINUS)
        at = _past_digits(text, digits)
    return at if at > digits else start


@lean_kernel
def _past_digits(text: Bytes, at: int) -> int:
    while _ZERO <= text[np.uint64(at)] <= _NINE:
        at += 1
    return at


@lean_kernel
def _past_blanks(text: Bytes, at: int) -> int:
    while text[np.uint64(at)] == _BLANK:
        at += 1
    return at
