"""Opens a workbook of any format, and chooses its sheets."""

import sqlite3
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.etree.ElementTree import ParseError

from python_calamine import CalamineError

from eddyline.errors import InputError
from eddyline.inputs.summary import some
from eddyline.inputs.workbooks import binary, ods, xlsx
from eddyline.inputs.workbooks.parts import Parts
from eddyline.inputs.workbooks.sheet import Book, Sheet

_DAMAGE = (
    CalamineError, ParseError, zipfile.BadZipFile, zlib.error, EOFError, LookupError, OverflowError, RuntimeError,
    ValueError,
)  # fmt: skip


@contextmanager
def sheets(path: Path, only: str | None) -> Iterator[dict[str, Sheet]]:
    """The visible sheets that are not empty, or the one named."""
    with tempfile.TemporaryFile() as shelf:
        book = Book(shelf, only)
        try:
            _read(path, book)
        except _DAMAGE as error:
            cause = str(error)[:200]
            raise InputError(
                f"the workbook is damaged or has a password ({cause}). Save it again, or as CSV."
            ) from None
        except sqlite3.OperationalError as error:
            raise InputError(f"its texts cannot be kept in TMPDIR ({error}).") from None
        if only is not None and only not in book.names:
            raise InputError(f"there is no sheet {only!r}. --sheet takes one of {some(book.names, 10)}.")
        yield {name: sheet for name, sheet in book.sheets.items() if sheet.height}


def _read(path: Path, book: Book) -> None:
    if not zipfile.is_zipfile(path):
        return binary.read(path, path.stat().st_size, book)
    with zipfile.ZipFile(path) as archive:
        parts = Parts(archive)
        if "xl/workbook.bin" in parts:
            return binary.read(path, parts.size, book)
        book.room += parts.size
        if ods.CONTENT in parts:
            return ods.read(parts, book)
        if xlsx.WORKBOOK in parts:
            return xlsx.read(parts, book)
    raise InputError("this is a zip archive. Unpack it, and name the files in it.")
