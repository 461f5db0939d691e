"""Reads plain score rows into arrays, bit for bit as msgspec would read them. It is the reverse of `spelling`."""

import math

import numpy as np

from eddyline.arrays import Flags, Floats, Ints
from eddyline.kernels import kernel, lean_kernel
from eddyline.outputs.plain_rows import (
    FALSE,
    FIELDS,
    FLAG,
    HEAD,
    KINDS,
    LENGTHS,
    MASKS,
    NULL,
    NUMBER,
    TAIL,
    TRUE,
    WHOLE,
    WORDS,
    words_of,
)

#: No row has fewer bytes.
_SHORTEST_ROW = 100
#: A line that is not plain may be read past its end, though by fewer bytes than these.
_PADDING = np.frombuffer(b"\n" * 512, np.uint8)
_BAND = FIELDS.index("expected"), FIELDS.index("upper")

_ZERO, _POINT, _MINUS, _QUOTE, _BACKSLASH, _BLANK, _LINE_FEED = b'0.-"\\ \n'
#: In every byte of a word: 1, the digit 0, and what sets the top bit of a number above 9 and of what follows the comma.
_ONES, _ZEROS, _PAST_NINE, _PAST_COMMA = (
    np.uint64(byte * 0x0101_0101_0101_0101) for byte in (1, _ZERO, 0x80 - 10, 0x80 - _MINUS)
)
#: How the digits of a word are joined into pairs, these into fours, and these into one number.
_JOINS = tuple(
    tuple(map(np.uint64, join))
    for join in ((10, 8, 0x00FF_00FF_00FF_00FF), (100, 16, 0xFFFF_0000_FFFF), (10_000, 32, 0xFFFF_FFFF))
)
#: The powers of ten that a double holds exactly, and the whole numbers up to which it does.
_TENS, _EXACT = np.array([float(10**power) for power in range(23)]), 1 << 53
_WHOLE_TENS = 10 ** np.arange(19)


def read(chunk: bytes, height: int, band: bool = True) -> tuple[Floats, Ints, Flags]:
    """A table of that height, spans and flags, each with an entry for every line of `chunk` that is not empty.

    A plain line has its flag set, its fields in its column of the table, and as its span the place of its series' JSON
    text, or zeros if the line before is plain and has the same. The span of any other is the whole line.
    Without `band`, its three numbers are passed over unchecked, and given as NaN.
    """
    most = len(chunk) // _SHORTEST_ROW + 1
    table, spans, plain = np.empty((height, most)), np.empty((most, 2), np.int64), np.empty(most, np.bool_)
    words = words_of(np.concatenate((np.frombuffer(chunk, np.uint8), _PADDING)))
    count = _rows(words, len(chunk), table, spans, plain, band)
    return table[:, :count], spans[:count], plain[:count]


@lean_kernel
def _rows(words: Ints, size: int, table: Floats, spans: Ints, plain: Flags, band: bool) -> int:
    """If there are more lines than room, one of them is too short for a row, and fails to be decoded."""
    at = row = name = length = int(np.int64(0))  # For a plain 0, Numba would compile what it calls twice.
    while at < size and row < len(plain):
        start, at = at, at + 1
        if words[start] & 0xFF <= _BLANK:
            continue
        first = start + LENGTHS[HEAD] - 1
        same = 0 < length <= size - first
        for index in range(0, length if same else 0, 8):
            differences = words[np.uint64(first + index)] ^ words[np.uint64(name + index)]
            same &= differences << 8 * max(index + 8 - length, 0) == 0
        if not same:
            at = first + 1
            while words[at] & 0xFF != _QUOTE and words[at] & 0xFF != _LINE_FEED:
                at += 1 + (words[at] & 0xFF == _BACKSLASH and words[at + 1] & 0xFF != _LINE_FEED)
            name, length = first, at + 1 - first
        at = first + length
        # Each step goes on as if the last was good, since the processor could not otherwise work ahead.
        good = _stands(words, start, HEAD) & (words[at - 1] & 0xFF == _QUOTE)
        for field in range(len(KINDS)):
            good &= _stands(words, at, field)
            at += LENGTHS[field]
            if KINDS[field] == FLAG:
                word = TRUE if _stands(words, at, TRUE) else FALSE
                good &= _stands(words, at, word)
                at, table[field, row] = at + LENGTHS[word], word == TRUE
            elif not band and _BAND[0] <= field <= _BAND[1]:
                at, table[field, row] = _next_comma(words, at), math.nan
            elif KINDS[field] == NUMBER and _stands(words, at, NULL):
                at, table[field, row] = at + LENGTHS[NULL], math.nan
            else:
                at, number = _number(words, at, KINDS[field] == WHOLE)
                table[field, row], good = number, good & (number == number)
        plain[row] = good & _stands(words, at, TAIL)
        if plain[row]:
            spans[row, 0], spans[row, 1] = (0, 0) if same else (name, name + length)
        else:
            at, length = start, 0
            while words[np.uint64(at)] & 0xFF != _LINE_FEED:
                at += 1
            spans[row, 0], spans[row, 1] = start, at
        at, row = at + 1, row + 1
    return row


@lean_kernel
def _stands(words: Ints, at: int, text: int) -> bool:
    """Whether one of the texts of a row stands at a place."""
    first, second = words[np.uint64(at)] & MASKS[text, 0], words[np.uint64(at + 8)] & MASKS[text, 1]
    return bool((first == WORDS[text, 0]) & (second == WORDS[text, 1]))


@lean_kernel
def _next_comma(words: Ints, at: int) -> int:
    """Or whatever else comes before the minus sign in ASCII, as a line feed does. It looks at three words, no more."""
    count = 0
    for index in range(0, 24, 8):
        word = np.uint64(words[np.uint64(at + index)])
        count += (count == index) * _leading((~(word + _PAST_COMMA) | word) >> np.uint64(7) & _ONES)
    return at + count


@lean_kernel
def _leading(marks: np.uint64) -> int:
    """How many bytes of a word come before the first that is 1."""
    return int(np.int64((marks - np.uint64(1) & ~marks & _ONES) * _ONES >> np.uint64(56)))


@lean_kernel
def _number(words: Ints, start: int, whole: bool) -> tuple[int, float]:
    """The place after a number, and the number, or NaN if it is not plain."""
    sign = 1.0
    if words[np.uint64(start)] & 0xFF == _MINUS:
        sign, start = -1.0, start + 1
    at, digits = _digits(words, start, int(np.int64(0)))
    good = at == start + 1 or (at > start and words[np.uint64(start)] & 0xFF != _ZERO)
    if whole:
        return at, sign * digits if good and digits <= _EXACT else math.nan
    end, digits = _digits(words, at + 1, digits)
    places = end - at - 1
    good = good and words[np.uint64(at)] & 0xFF == _POINT and 0 < places < len(_TENS)
    return end, sign * _quotient(digits, _TENS[places]) if good else math.nan


@lean_kernel
def _digits(words: Ints, at: int, number: int) -> tuple[int, int]:
    """Append the digits at `at` to a number, eight at a time and short of overflow, and give the place after them."""
    count = 8
    while count == 8:
        # Unsigned, since these sums and products overflow on purpose.
        word = np.uint64(words[np.uint64(at)]) ^ _ZEROS
        count = _leading((word + _PAST_NINE | word) >> np.uint64(7) & _ONES)
        if count == 0 or number >= _WHOLE_TENS[18 - count]:
            break
        word <<= np.uint64(64 - 8 * count)
        for factor, bits, mask in _JOINS:
            word = factor * word + (word >> bits) & mask
        at, number = at + count, number * _WHOLE_TENS[count] + np.int64(word)
    return at, number


@kernel
def _quotient(digits: int, power: float) -> float:
    """The double nearest to `digits / power`, or NaN in the rare case that two are almost equally near."""
    rough = digits / power
    if digits <= _EXACT:
        return rough
    # The exact product of two doubles, as in Dekker, "A floating-point technique for extending the available
    # precision" (1971), tells what the division left over.
    product, a, b = rough * power, rough * 134217729.0, power * 134217729.0
    a, b = a - (a - rough), b - (b - power)
    lost = a * b - product + a * (power - b) + (rough - a) * b + (rough - a) * (power - b)
    rest = (digits - np.int64(product) - lost) / power
    nearest = rough + rest * (1 - 1e-9)
    return float(nearest) if nearest == rough + rest * (1 + 1e-9) else math.nan
