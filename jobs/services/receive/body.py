"""The body of a request, within a limit both before and after it is decompressed."""

import json
import zlib
from typing import Any, BinaryIO

from eddyline.inputs.limits import megabytes

MOST_SENT, MOST_UNPACKED = 16 << 20, 32 << 20
#: A Collector's batch has 8,192 data points, and a histogram gives a sample for each bucket.
MOST_SAMPLES = 500_000
#: A Collector's batch of 8,192 histograms, each with ten attributes and twenty buckets, has about 900,000.
_MOST_VALUES = 1_250_000


class RequestError(Exception):
    """A request that is answered with this status, and this message."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


def read(stream: BinaryIO, length: int, encoding: str) -> bytes:
    """`length` is 0 where the sender does not say."""
    if encoding not in ("identity", "gzip", "deflate", "snappy"):
        raise RequestError(415, "The content encoding must be snappy, gzip or deflate.")
    if length > MOST_SENT or len(data := stream.read(MOST_SENT + 1)) > MOST_SENT:
        raise RequestError(413, f"The body is larger than {megabytes(MOST_SENT)}.")
    try:
        return data if encoding == "identity" else _snappy(data) if encoding == "snappy" else _inflated(data)
    except (OSError, ValueError, zlib.error):
        raise RequestError(400, f"The body is not valid {encoding}.") from None


def _snappy(data: bytes) -> bytes:
    """The block format, which begins with its unpacked size, seven bits to a byte."""
    import pyarrow

    size = 0
    for place, byte in enumerate(data[:5]):
        size |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            break
    _check(size)
    return bytes(pyarrow.decompress(data, size, "snappy", asbytes=True))


def _inflated(data: bytes) -> bytes:
    inflater = zlib.decompressobj(32 + zlib.MAX_WBITS)  # With gzip's header or zlib's.
    unpacked = inflater.decompress(data, MOST_UNPACKED + 1)
    _check(len(unpacked))
    if not inflater.eof or inflater.unused_data:
        raise ValueError
    return unpacked


def _check(size: int) -> None:
    if size > MOST_UNPACKED:
        raise RequestError(413, f"The body is larger than {megabytes(MOST_UNPACKED)} once it is decompressed.")


def parsed_json(data: bytes) -> Any:
    """Decoded JSON takes up to a hundred times the room of its text, so what it would hold is counted first."""
    if sum(map(data.count, (b"{", b"[", b","))) > _MOST_VALUES:
        raise RequestError(413, f"The JSON has more than {_MOST_VALUES:,} values. Send smaller batches, or protobuf.")
    try:
        return json.loads(data)
    except (ValueError, RecursionError):
        raise RequestError(400, "The body is not valid JSON.") from None
