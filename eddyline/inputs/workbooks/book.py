"""Opens a workbook of any format, and chooses its sheets."""

import sqlite3
import struct
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from xml.parsers.expat import ExpatError

from python_calamine import CalamineError

from eddyline.errors import InputError
from eddyline.inputs.summary import some
from eddyline.inputs.workbooks import ods, old_xls, xls, xlsb, xlsx
from eddyline.inputs.workbooks.parts import Parts
from eddyline.inputs.workbooks.sheet import Book, Sheet

_DAMAGE = (
    CalamineError, ExpatError, struct.error, zipfile.BadZipFile, zlib.error, EOFError, LookupError, OverflowError,
    RuntimeError, ValueError,
)  # fmt: skip


@contextmanager
def sheets(path: Path, only: str | None) -> Iterator[dict[str, Sheet]]:
    """The visible sheets that are not empty, or the one named."""
    # A database without a name is a temporary file, with a small cache.
    with tempfile.TemporaryFile() as shelf, closing(sqlite3.connect("")) as database:
        book = Book(shelf, database, only)
        try:
            _read(path, book)
        except _DAMAGE as error:
            cause = str(error)[:200]
            raise InputError(
                f"the workbook is damaged or has a password ({cause}). Save it again, or as CSV."
            ) from None
        except sqlite3.OperationalError as error:
            raise InputError(f"its cells cannot be kept in TMPDIR ({error}).") from None
        if only is not None and only not in book.names:
            raise InputError(f"there is no sheet {only!r}. --sheet takes one of {some(book.names, 10)}.")
        yield {name: sheet for name, sheet in book.sheets.items() if sheet.height}


def _read(path: Path, book: Book) -> None:
    with path.open("rb") as file:
        # An `.xls` file may hold a zip archive, with its colours.
        packed = file.read(2) == b"PK" and zipfile.is_zipfile(file)
    if not packed:
        book.room += path.stat().st_size
        return None if xls.read(path, book) else old_xls.read(path, book)
    with zipfile.ZipFile(path) as archive:
        parts = Parts(archive)
        book.room += parts.size
        for main, read in ((xlsb.WORKBOOK, xlsb.read), (ods.CONTENT, ods.read), (xlsx.WORKBOOK, xlsx.read)):
            if main in parts:
                return read(parts, book)
    raise InputError("this is a zip archive. Unpack it, and name the files in it.")
