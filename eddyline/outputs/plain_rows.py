"""What stands around the numbers of a plain score row, as the words of eight bytes in which kernels handle text."""

import numpy as np
from numpy.typing import NDArray

from eddyline.arrays import Ints

#: What follows the series in a plain row.
FIELDS = ("time", "value", "score", "anomaly", "alert", "expected", "lower", "upper", "model")
WHOLE, NUMBER, FLAG = range(3)
KINDS = np.array([WHOLE, NUMBER, NUMBER, FLAG, FLAG, NUMBER, NUMBER, NUMBER, WHOLE])

_TEXTS = [*(f',"{field}":' for field in FIELDS), '{"series":"', "null", "true", "false", "}\n"]
#: The numbers of the texts that are not keys. That of a key is its field's.
HEAD, NULL, TRUE, FALSE, TAIL = np.arange(len(FIELDS), len(_TEXTS))
#: Each text as two words, which bits of these it fills, and its bytes.
WORDS = np.array([np.frombuffer(text.encode().ljust(16, b"\0"), "<i8") for text in _TEXTS])
MASKS = np.array([np.frombuffer((b"\xff" * len(text)).ljust(16, b"\0"), "<i8") for text in _TEXTS])
LENGTHS = np.array([len(text) for text in _TEXTS])


def words_of(text: bytes | bytearray | NDArray[np.uint8]) -> Ints:
    """The same memory as a word at every byte, so that these overlap. None begins within the last seven bytes."""
    return np.ndarray(len(text) - 7, "<i8", text, strides=1)
