"""Writes the score rows of a run straight from its arrays, byte for byte as msgspec would write `Score` objects.

Making and encoding those objects costs as much as the default detector does, and holds Python's global lock, which
the slots of a JVM share. Digits are found as by Giulietti ("The Schubfach way to render doubles", 2020).
"""

from typing import TYPE_CHECKING

import msgspec
import numpy as np

from eddyline.arrays import Floats, Ints
from eddyline.kernels import kernel, lean_kernel
from eddyline.outputs.plain_rows import FALSE, FIELDS, FLAG, KINDS, LENGTHS, NULL, TAIL, TRUE, WHOLE, WORDS, words_of

if TYPE_CHECKING:
    from eddyline.thresholds.base import Step

#: msgspec gives sizes outside this range an exponent. A run that has one is left to msgspec.
SMALLEST, LARGEST = 1e-5, 1e16
#: The most bytes of a row, less its series, and with those that its last word may spill over.
_ROW = 300
#: Ten to each power that such sizes need, shifted until the first of 64 bits is set. None loses a bit by that.
_TENS = np.array([(10**power << 64) >> (10**power).bit_length() for power in range(23)], np.uint64)
_HALF, _MASK, _ONE, _GROUP, _FOURS = (np.uint64(number) for number in (32, 0xFFFF_FFFF, 1, 10**8, 10**4))
_WHOLE_TENS = 10 ** np.arange(19)
#: The text of each number of four digits.
_FOUR_DIGITS = np.frombuffer(b"".join(b"%04d" % number for number in range(10**4)), "<u4")
_ZERO, _POINT, _MINUS = b"0.-"


def spell(series: str, times: Ints, values: Floats, step: "Step") -> memoryview:
    """The lines of univariate points, without the last line feed. Empty if they have to be made as objects."""
    head, scored = b'{"series":%b' % msgspec.json.encode(series), step.scored
    text = np.empty(len(times) * (len(head) + _ROW) + 8, np.uint8)
    columns = values.T, scored.score, step.anomaly, step.alert, scored.expected.T, scored.lower.T, scored.upper.T
    table = np.empty((len(FIELDS), len(times)))
    for field, column in enumerate((times, *columns, step.model)):
        table[field] = column
    return text[: _rows(words_of(text), words_of(head + bytes(7)), table)][:-1].data


@lean_kernel
def _rows(text: Ints, head: Ints, table: Floats) -> int:
    """Fill `text` from a row of `table` for each field, and give its length: 0 if a number is out of range."""
    at = int(np.int64(0))  # For a plain 0, Numba would compile what it calls twice.
    for row in range(table.shape[1]):
        for index in range(0, len(head), 8):
            text[np.uint64(at + index)] = head[index]
        at += len(head)
        for field in range(len(KINDS)):
            number, at = table[field, row], _put(text, at, field)
            if KINDS[field] == FLAG:
                at = _put(text, at, TRUE if number else FALSE)
            elif KINDS[field] == WHOLE:
                text[np.uint64(at)] = _MINUS
                at = _whole(text, at + (number < 0), int(abs(number)))
            elif number != number:
                at = _put(text, at, NULL)
            elif 0 < abs(number) < SMALLEST or abs(number) >= LARGEST:
                return 0
            else:
                at = _number(text, at, number)
        at = _put(text, at, TAIL)
    return at


@lean_kernel
def _put(text: Ints, at: int, piece: int) -> int:
    """Write one of the texts of a row. Here and below, what a word spills over is overwritten by the next."""
    text[np.uint64(at)], text[np.uint64(at + 8)] = WORDS[piece, 0], WORDS[piece, 1]
    return int(at + LENGTHS[piece])


@lean_kernel
def _whole(text: Ints, at: int, number: int) -> int:
    """Write a number that is not negative."""
    length = int(np.int64(1))
    while number >= _WHOLE_TENS[np.uint64(length)]:
        length += 1
    return _digits(text, at, number, length)


@lean_kernel
def _digits(text: Ints, at: int, number: int, length: int) -> int:
    """Write a number that is not negative, eight digits at a time, with zeros before it up to the `length`."""
    rest = np.uint64(number)
    if length > 16:
        at = _group(text, at, rest // _GROUP // _GROUP, length - 16)
    if length > 8:
        at = _group(text, at, rest // _GROUP % _GROUP, min(length - 8, 8))
    return _group(text, at, rest % _GROUP, min(length, 8))


@lean_kernel
def _group(text: Ints, at: int, number: np.uint64, length: int) -> int:
    """Write the last `length` of eight digits."""
    word = np.int64(_FOUR_DIGITS[number // _FOURS]) | np.int64(_FOUR_DIGITS[number % _FOURS]) << 32
    text[np.uint64(at)] = word >> 64 - 8 * length
    return at + length


@lean_kernel
def _number(text: Ints, at: int, number: float) -> int:
    bits = int(np.float64(number).view(np.int64))
    text[np.uint64(at)] = _MINUS
    digits, places = _shortest(bits) if number else (0, 0)
    # No whole number lies between a double and its digits, since that would be a shorter spelling.
    whole = int(abs(number))
    at = _whole(text, at + (bits < 0), whole)
    text[np.uint64(at)] = _POINT
    fraction = digits - whole * _WHOLE_TENS[min(places, len(_WHOLE_TENS) - 1)] if places > 0 else 0
    end = _digits(text, at + 1, fraction, max(places, 1))
    while end > at + 2 and text[np.uint64(end - 1)] & 0xFF == _ZERO:
        end -= 1
    return end


@kernel
def _shortest(bits: int) -> tuple[int, int]:
    """The fewest digits that read back as a double, the nearest if several do, and how many are decimal places."""
    fraction, exponent = bits & (1 << 52) - 1, (bits >> 52 & 0x7FF) - 1075
    # In quarters of the last bit. Below a power of two, the doubles lie twice as close.
    quarters, odd, lopsided = 4 * (fraction | 1 << 52), fraction & 1, fraction == 0
    # The factors are log10(2), log10(4/3) and log2(10) in fixed point.
    places = -(exponent * 1262611 - lopsided * 524031 >> 22)
    shift = exponent + (places * 1741647 >> 19) + 1
    low = _scaled(quarters - 2 + lopsided << shift, places) + odd
    high = _scaled(quarters + 2 << shift, places) - odd
    exact = _scaled(quarters << shift, places)
    digits = exact >> 2
    tens = digits // 10
    below, above = low <= 40 * tens, 40 * tens + 40 <= high
    if below != above:
        return tens + above, places - 1
    below, above = low <= 4 * digits, 4 * digits + 4 <= high
    if below == above:
        above = exact + (digits & 1) > 4 * digits + 2
    return digits + above, places


@kernel
def _scaled(number: int, power: int) -> int:
    """The top 64 bits of a number times `_TENS[power]`, made odd if any that follow are set."""
    factor = np.uint64(number)
    return int(np.int64(_high_half(_TENS[power], factor) | np.uint64(_TENS[power] * factor > _ONE)))


@kernel
def _high_half(first: np.uint64, second: np.uint64) -> np.uint64:
    """The upper 64 bits of a product."""
    crossed = (first >> _HALF) * (second & _MASK) + ((first & _MASK) * (second & _MASK) >> _HALF)
    other = (first & _MASK) * (second >> _HALF) + (crossed & _MASK)
    return (first >> _HALF) * (second >> _HALF) + (crossed >> _HALF) + (other >> _HALF)
