"""The container of an `.xls` file, which is a small file system of chained sectors (MS-CFB)."""

import os
from array import array
from collections.abc import Iterator
from struct import unpack_from
from typing import IO

_SIGNATURE = bytes.fromhex("d0cf11e0a1b11ae1")
#: The numbers from here on are no sectors, but end a chain or mark what a sector is for.
_SPECIAL = 0xFFFFFFFA
_ENTRY, _STREAM = 128, 2
#: A smaller stream is kept in another way, inside the root's.
_SMALLEST = 4096


def copy_stream(file: IO[bytes], name: str, target: IO[bytes]) -> bool:
    """False unless the file is such a container, with exactly one stream of the name, which is not tiny."""
    header = file.read(512)
    if len(header) < 512 or not header.startswith(_SIGNATURE) or header[30] not in (9, 12):
        return False
    sectors = _Sectors(file, header)
    listing = sectors.chain(unpack_from("<I", header, 48)[0])
    entries = (sector[at : at + _ENTRY] for sector in listing for at in range(0, len(sector), _ENTRY))
    wanted = f"{name}\0".upper().encode("utf-16-le")
    found = [unpack_from("<II", one, 116) for one in entries if one.upper().startswith(wanted) and one[66] == _STREAM]
    if len(found) != 1 or found[0][1] < _SMALLEST:
        return False
    ((first, size),) = found
    for sector in sectors.chain(first):
        if not (size := size - target.write(sector[:size])):
            break
    return True


class _Sectors:
    def __init__(self, file: IO[bytes], header: bytes) -> None:
        self._file, self._size = file, 1 << header[30]
        self._count = file.seek(0, os.SEEK_END) // self._size
        # The table of each sector's successor is itself in sectors. The header lists 109, and a chain the others.
        listed, more = list(unpack_from("<109I", header, 76)), unpack_from("<I", header, 68)[0]
        needed = 4 * self._count // self._size + 1
        while more < self._count and len(listed) < needed:
            *numbers, more = unpack_from(f"<{self._size // 4}I", self._read(more))
            listed += numbers
        self._next = array("I")
        for number in listed[:needed]:
            if number < _SPECIAL:
                sector = self._read(number)
                self._next.extend(unpack_from(f"<{len(sector) // 4}I", sector))

    def chain(self, number: int) -> Iterator[bytes]:
        for _ in range(self._count + 1):
            if number >= _SPECIAL:
                return
            yield self._read(number)
            number = self._next[number]
        raise ValueError("its sectors form a loop")

    def _read(self, number: int) -> bytes:
        self._file.seek((number + 1) * self._size)
        if not (sector := self._file.read(self._size)):
            raise EOFError("it is cut short")
        return sector
