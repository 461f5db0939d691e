"""The XML files inside a workbook's zip archive, read an element at a time."""

import zipfile
from collections.abc import Iterator
from typing import cast
from xml.etree.ElementTree import Element, XMLPullParser

from eddyline.errors import InputError
from eddyline.inputs.limits import ITEM_SIZE, NESTING, megabytes

_CHUNK = 1 << 16


class Parts:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        # Some programs write other capitals than they refer to, or backslashes.
        self._members = {member.filename.replace("\\", "/").lower(): member for member in archive.infolist()}
        self.size = sum(member.file_size for member in self._members.values())

    def __contains__(self, name: str) -> bool:
        return name.lower() in self._members

    def elements(self, part: str, *names: str) -> Iterator[tuple[Element, list[Element]]]:
        """Each outermost element of some names, whole, with its ancestors. Nothing else is kept."""
        parser: XMLPullParser[Element] = XMLPullParser(("start", "end"))
        path: list[Element] = []
        wanted, held = None, 0
        with self._archive.open(self._members[part.lower()]) as file:
            while chunk := file.read(_CHUNK):
                parser.feed(chunk)
                held += len(chunk)
                for event, element in cast(Iterator[tuple[str, Element]], parser.read_events()):
                    if wanted is not None and element is not wanted:
                        continue
                    if event == "start":
                        path.append(element)
                        wanted = element if local(element.tag) in names else None
                        continue
                    path.pop()
                    if wanted is not None:
                        yield element, path
                    if path:
                        del path[-1][:]
                    wanted, held = None, 0
                if held > ITEM_SIZE or len(path) > NESTING:
                    raise InputError(f"its XML has an element over {megabytes(ITEM_SIZE)} or {NESTING} levels deep.")
        parser.close()


def local(tag: str) -> str:
    """A name without its namespace, which differs between the editions of a format."""
    return tag.rpartition("}")[2]


def attributes(element: Element) -> dict[str, str]:
    return {local(name): value for name, value in element.items()}
