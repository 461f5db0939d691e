"""The files inside a workbook's zip archive. Those that are XML are read an element at a time."""

import re
import zipfile
from codecs import BOM_UTF8, BOM_UTF16_BE, BOM_UTF16_LE
from collections.abc import Iterator
from typing import IO, TypeAlias
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from eddyline.errors import InputError
from eddyline.inputs.limits import ITEM_SIZE, NESTING, megabytes

_Found: TypeAlias = Iterator[tuple[Element, list[Element]]]
#: Small, so that a chunk's elements are gone before the garbage collector looks at them.
_CHUNK = 1 << 12
#: XML forbids control characters, even as references, but programs do write them into cells.
_CONTROLS = bytes(code for code in range(32) if code not in b"\t\n\r")
_CONTROL = re.compile(b"[" + _CONTROLS + rb"]|&#(\d\d?);|&#x0{0,3}([01]?[0-9A-Fa-f]);")
_LONGEST_REFERENCE = 9


class Parts:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        # Some programs write other capitals than they refer to, or backslashes.
        self._members = {member.filename.replace("\\", "/").lower(): member for member in archive.infolist()}
        self.size = sum(member.file_size for member in self._members.values())

    def __contains__(self, name: str) -> bool:
        return name.lower() in self._members

    def open(self, part: str) -> IO[bytes]:
        return self._archive.open(self._members[part.lower()])

    def elements(self, part: str, *names: str) -> _Found:
        """Each outermost element of some names, whole, with its ancestors. Nothing else is kept.

        Prefixes stay as they are written, since programs do not always declare them.
        """
        builder, parser, held = TreeBuilder(), expat.ParserCreate(), 0
        document = builder.start("", {})
        parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
        parser.CharacterDataHandler, parser.buffer_text = builder.data, True
        with self.open(part) as file:
            for chunk in _mended(file):
                parser.Parse(chunk)
                held += len(chunk)
                # The last child of an element may still be open, and all before it are whole.
                path, element = list[Element](), document
                while len(element) and local(element.tag) not in names:
                    *whole, last = element
                    for child in whole:
                        yield from _within(child, path, names)
                        held = 0
                    del element[:-1]
                    path, element = _deeper(path, last), last
                if held > ITEM_SIZE:
                    raise InputError(f"its XML has an element over {megabytes(ITEM_SIZE)}.")
        parser.Parse(b"", True)
        yield from _within(document[0], [], names)


def local(tag: str) -> str:
    """A name without its prefix."""
    return tag.rpartition(":")[2]


def attributes(element: Element) -> dict[str, str]:
    return {local(name): value for name, value in element.items()}


def _within(element: Element, path: list[Element], names: tuple[str, ...]) -> _Found:
    if local(element.tag) in names:
        yield element, path
    else:
        for child in element:
            yield from _within(child, _deeper(path, element), names)


def _deeper(path: list[Element], element: Element) -> list[Element]:
    if len(path) >= NESTING:
        raise InputError(f"its XML is over {NESTING} levels deep.")
    return [*path, element]


def _mended(file: IO[bytes]) -> Iterator[bytes]:
    """Without space before the declaration, and with control characters as Excel spells them."""
    chunk = file.read(_CHUNK).removeprefix(BOM_UTF8).lstrip()
    wide = chunk.startswith((BOM_UTF16_LE, BOM_UTF16_BE))
    while chunk:
        cut = chunk.rfind(b"&", max(len(chunk) - _LONGEST_REFERENCE, 1))  # A reference may go on in the next chunk.
        chunk, rest = (chunk[:cut], chunk[cut:]) if cut > 0 else (chunk, b"")
        sound = wide or (b"&#" not in chunk and len(chunk.translate(None, _CONTROLS)) == len(chunk))
        yield chunk if sound else _CONTROL.sub(_escaped, chunk)
        chunk = rest + file.read(_CHUNK)


def _escaped(match: re.Match[bytes]) -> bytes:
    code = int(match[1]) if match[1] else int(match[2], 16) if match[2] else match[0][0]
    return b"_x%04X_" % code if code in _CONTROLS else match[0]
