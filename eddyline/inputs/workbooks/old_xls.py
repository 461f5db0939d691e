"""The `.xls` files of Excel 95 and before, and tiny ones. The library holds them in memory."""

from pathlib import Path

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from eddyline.errors import InputError
from eddyline.inputs.limits import OLD_WORKBOOK_SIZE, megabytes
from eddyline.inputs.workbooks.sheet import Book, as_text


def read(path: Path, book: Book) -> None:
    if path.stat().st_size > OLD_WORKBOOK_SIZE:
        raise InputError(f"the workbook is larger than {megabytes(OLD_WORKBOOK_SIZE)}. Save it as .xlsx or CSV.")
    with path.open("rb") as file:
        opened = CalamineWorkbook.from_filelike(file)
    for about in opened.sheets_metadata:
        shown = about.visible == SheetVisibleEnum.Visible and about.typ == SheetTypeEnum.WorkSheet
        if (sheet := book.sheet(about.name, shown)) and (held := opened.get_sheet_by_name(about.name)).height:
            for line, row in enumerate(held.iter_rows(), 1):
                for column, cell in enumerate(row):
                    if cell != "":
                        sheet.put(column, as_text(cell))
                sheet.end_row(line)
            sheet.flush()
