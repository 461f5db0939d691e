"""Writes the score rows of a run straight from its arrays, byte for byte as msgspec would write `Score` objects.

Making and encoding those objects costs as much as the default detector does, and holds Python's global lock, which
the slots of a JVM share. Digits are found as by Giulietti ("The Schubfach way to render doubles", 2020).
"""

from typing import TYPE_CHECKING, TypeAlias

import msgspec
import numpy as np
from numpy.typing import NDArray

from eddyline.arrays import Floats, Ints
from eddyline.kernels import kernel, lean_kernel

if TYPE_CHECKING:
    from eddyline.thresholds.base import Step

Text: TypeAlias = NDArray[np.uint8]

#: msgspec gives sizes outside this range an exponent. A run that has one is left to msgspec.
SMALLEST, LARGEST = 1e-5, 1e16
#: The most bytes of a row, less its series.
_ROW = 300
#: Ten to each power that such sizes need, as the high and low halves of 128 bits with the first one set.
_TENS = np.array([divmod(10**power << 128 - (10**power).bit_length(), 1 << 64) for power in range(23)], np.uint64)
_HALF, _MASK, _ONE, _HUNDRED = (np.uint64(number) for number in (32, 0xFFFF_FFFF, 1, 100))
_WHOLE_TENS = 10 ** np.arange(19)
_PAIRS = np.array([list(b"%02d" % number) for number in range(100)], np.uint8)
_VALUE, _SCORE, _ANOMALY, _ALERT, _EXPECTED, _LOWER, _UPPER, _NULL, _TRUE, _FALSE = (
    np.frombuffer(text.encode(), np.uint8)
    for text in (
        *(f',"{key}":' for key in ("value", "score", "anomaly", "alert", "expected", "lower", "upper")),
        *("null", "true", "false"),
    )
)
_ZERO, _POINT, _MINUS = b"0.-"


def spell(series: str, times: Ints, values: Floats, step: "Step") -> memoryview:
    """The lines of univariate points, without the last line feed. Empty if they have to be made as objects."""
    head = np.frombuffer(b'{"series":%b,"time":' % msgspec.json.encode(series), np.uint8)
    tail = np.frombuffer(b',"model":%d}\n' % step.model, np.uint8)
    text, scored = np.empty(len(times) * (len(head) + _ROW), np.uint8), step.scored
    numbers = np.column_stack((values, scored.score, scored.expected, scored.lower, scored.upper))
    return text[: _rows(text, head, tail, times.copy(), numbers, step.anomaly, step.alert)][:-1].data


@lean_kernel
def _rows(
    text: Text, head: Text, tail: Text, times: Ints, numbers: Floats, anomaly: NDArray[np.bool_],
    alert: NDArray[np.bool_],
) -> int:  # fmt: skip
    """Fill `text`, and give its length: 0 if a number is out of range."""
    for number in numbers.flat:
        if 0 < abs(number) < SMALLEST or abs(number) >= LARGEST:
            return 0
    at = int(np.int64(0))  # For a plain 0, Numba would compile `_copy` a second time.
    for row in range(len(times)):
        at = _copy(text, at, head)
        text[at] = _MINUS
        at = _whole(text, at + (times[row] < 0), abs(times[row]))
        at = _number(text, _copy(text, at, _VALUE), numbers[row, 0])
        at = _number(text, _copy(text, at, _SCORE), numbers[row, 1])
        at = _copy(text, _copy(text, at, _ANOMALY), _TRUE if anomaly[row] else _FALSE)
        at = _copy(text, _copy(text, at, _ALERT), _TRUE if alert[row] else _FALSE)
        at = _number(text, _copy(text, at, _EXPECTED), numbers[row, 2])
        at = _number(text, _copy(text, at, _LOWER), numbers[row, 3])
        at = _number(text, _copy(text, at, _UPPER), numbers[row, 4])
        at = _copy(text, at, tail)
    return at


@lean_kernel
def _copy(text: Text, at: int, piece: Text) -> int:
    for index in range(len(piece)):
        text[np.uint64(at + index)] = piece[index]
    return at + len(piece)


@lean_kernel
def _whole(text: Text, at: int, number: int) -> int:
    """Write a number that is not negative."""
    length = int(np.int64(1))
    while number >= _WHOLE_TENS[length]:
        length += 1
    return _digits(text, at, number, length)


@lean_kernel
def _digits(text: Text, at: int, number: int, length: int) -> int:
    """Write a number that is not negative, two digits at a time, with zeros before it up to the `length`."""
    rest, index = np.uint64(number), at + length
    while index > at + 1:
        pair, rest, index = rest % _HUNDRED, rest // _HUNDRED, index - 2
        text[np.uint64(index)], text[np.uint64(index + 1)] = _PAIRS[pair, 0], _PAIRS[pair, 1]
    if index > at:
        text[np.uint64(at)] = _ZERO + np.uint8(rest)
    return at + length


@lean_kernel
def _number(text: Text, at: int, number: float) -> int:
    if number != number:
        return _copy(text, at, _NULL)
    bits = int(np.float64(number).view(np.int64))
    text[at] = _MINUS
    at += bits < 0
    digits, places = _shortest(bits) if number else (0, 0)
    while places > 1 and digits % 10 == 0:
        digits, places = digits // 10, places - 1
    while places < 1:
        digits, places = digits * 10, places + 1
    unit = _WHOLE_TENS[min(places, len(_WHOLE_TENS) - 1)]
    whole = np.int64(np.uint64(digits) // np.uint64(unit))
    at = _whole(text, at, int(whole))
    text[at] = _POINT
    return _digits(text, at + 1, digits - whole * unit, places)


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
    carried = _high_half(_TENS[power, 1], factor)
    middle = _TENS[power, 0] * factor + carried
    top = _high_half(_TENS[power, 0], factor) + np.uint64(middle < carried)
    return int(np.int64(top | np.uint64(middle > _ONE)))


@kernel
def _high_half(first: np.uint64, second: np.uint64) -> np.uint64:
    """The upper 64 bits of a product."""
    crossed = (first >> _HALF) * (second & _MASK) + ((first & _MASK) * (second & _MASK) >> _HALF)
    other = (first & _MASK) * (second >> _HALF) + (crossed & _MASK)
    return (first >> _HALF) * (second >> _HALF) + (crossed >> _HALF) + (other >> _HALF)
