"""The container for snapshots, training requests, models and the state of groups.

    4 bytes kind | u16 format version | u32 CRC-32 of the body | body

Numbers are little-endian. The body is MessagePack. An array is extension 1: a u16 length, then that many bytes of
JSON `[dtype description, shape]` as in NumPy's own file format, then the array's bytes in C order. Nothing is pickled.
The description of a large record is compressed by zlib.
"""

import json
import struct
import zlib
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np
from msgspec import DecodeError, msgpack
from numpy.lib.format import descr_to_dtype, dtype_to_descr

from eddyline.arrays import State
from eddyline.errors import SnapshotError

SNAPSHOT, REQUEST, MODEL, GROUPS = b"EDYS", b"EDYR", b"EDYM", b"EDYG"
WINDOWS, POOL = b"EDYW", b"EDYP"
#: Raise this when the engine's own share of a snapshot changes, and convert the old one in `engine.migration`.
VERSION = 3

_NOUNS = {
    SNAPSHOT: "snapshot",
    REQUEST: "training request",
    MODEL: "model",
    GROUPS: "record of groups",
    WINDOWS: "record of open windows",
    POOL: "snapshot of a pool",
}
_HEADER = struct.Struct("<4sHI")
_ARRAY = 1


@lru_cache(maxsize=4096)
def _describe(identity: int, dtype: np.dtype[Any], shape: tuple[int, ...]) -> bytes:
    """`identity` keeps equal record types apart in the cache, which would else compare them field by field."""
    if dtype.hasobject:
        raise TypeError("an array of Python objects cannot be stored")
    text = json.dumps([dtype_to_descr(dtype), shape], separators=(",", ":")).encode()  # type: ignore[no-untyped-call]
    text = zlib.compress(text) if len(text) > 1000 else text
    return len(text).to_bytes(2, "little") + text


@lru_cache(maxsize=4096)
def _layout(text: bytes) -> tuple[np.dtype[Any], tuple[int, ...]]:
    description, shape = json.loads(text if text.startswith(b"[") else zlib.decompress(text))
    dtype = descr_to_dtype(description)  # type: ignore[no-untyped-call]
    if dtype.hasobject:
        raise ValueError("it holds Python objects")
    return dtype, tuple(shape)


def _pack_value(value: object) -> object:
    if isinstance(value, np.ndarray):
        return msgpack.Ext(_ARRAY, _describe(id(value.dtype), value.dtype, value.shape) + value.tobytes())
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"a {type(value).__name__} cannot be stored: state is made of arrays and plain values")


def _unpack_array(code: int, data: memoryview) -> object:
    if code != _ARRAY:
        raise ValueError(f"unknown extension {code}")
    start = 2 + data[0] + 256 * data[1]
    dtype, shape = _layout(bytes(data[2:start]))
    # Through a bytearray: one memcpy, where copying a record array would go field by field.
    return np.ndarray(shape, dtype, bytearray(data[start:]))


_encoder = msgpack.Encoder(enc_hook=_pack_value)
_decoder = msgpack.Decoder(ext_hook=_unpack_array)


def pack(kind: bytes, state: State) -> bytes:
    """Turn state into bytes. Equal state gives equal bytes."""
    body = _encoder.encode(state)
    return _HEADER.pack(kind, VERSION, zlib.crc32(body)) + body


def unpack(kind: bytes, data: bytes) -> State:
    """Turn bytes back into state, with arrays that are writable and share nothing with `data`."""
    noun = _NOUNS[kind]
    if len(data) < _HEADER.size or data[:4] != kind:
        raise SnapshotError(f"This is not an Eddyline {noun}, or its start is damaged. Restore an earlier one.")
    _, written, checksum = _HEADER.unpack_from(data)
    if written > VERSION:
        raise SnapshotError(
            f"This {noun} is from a newer Eddyline (format {written}, above {VERSION}). Upgrade Eddyline."
        )
    body = memoryview(data)[_HEADER.size :]
    if written < 1 or zlib.crc32(body) != checksum:
        raise SnapshotError(f"This {noun} is damaged: its checksum does not match. Restore an earlier one.")
    try:
        state: State = _decoder.decode(body)
    except (DecodeError, ValueError, TypeError, zlib.error) as error:
        raise SnapshotError(f"This {noun} is damaged: {error}. Restore an earlier one.") from error
    return state


def version(data: bytes) -> int:
    """The format version of bytes that `unpack` accepts."""
    return int(_HEADER.unpack_from(data)[1])


def set_aside(state: State) -> Callable[[], State]:
    """A function that gives a deep copy of the state as it is now."""
    arrays: list[tuple[np.dtype[Any], tuple[int, ...], bytes]] = []

    def keep(value: object) -> object:
        """Most copies are never asked for, so an array's bytes are copied once, and not through the encoder."""
        if not isinstance(value, np.ndarray):
            return _pack_value(value)
        arrays.append((value.dtype, value.shape, value.tobytes()))
        return msgpack.Ext(_ARRAY, len(arrays).to_bytes(4))

    def revive(code: int, place: memoryview) -> object:
        dtype, shape, data = arrays[int.from_bytes(place) - 1]
        return np.ndarray(shape, dtype, bytearray(data))

    return partial(msgpack.decode, msgpack.encode(state, enc_hook=keep), ext_hook=revive)
