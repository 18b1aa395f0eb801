"""Spreadsheets: xlsx, xls, xlsb and ods."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from invcov._reading.grid import Grid, spell
from invcov._reading.layout import Row, find_layout
from invcov._reading.limits import check_cells
from invcov._reading.messages import ReadError, listing, quote
from invcov._reading.options import Options
from invcov._reading.rows import grid_from_rows


def read_workbook(data: bytes, options: Options, notices: list[str]) -> Grid:
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheet = _choose_sheet(book, options.sheet, notices)
        table = sheet.to_python(skip_empty_area=False)
    except (CalamineError, OSError) as error:
        raise ReadError(f"The workbook is damaged or protected by a password ({error}).") from None

    def rows() -> Iterator[Row]:
        for number, row in enumerate(table, start=1):
            yield number, [_as_text(cell, options.decimal or ".") for cell in row]

    return grid_from_rows(rows(), find_layout(rows(), options, notices), options, notices)


def check_sheet_sizes(archive: zipfile.ZipFile) -> None:
    """One stray cell far away makes a sheet of billions, which would be held in full."""
    for name in archive.namelist():
        if name.startswith("xl/worksheets/"):
            with archive.open(name) as stream:
                extent = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', stream.read(4096))
            if extent:
                letters = enumerate(reversed(extent[1]))
                check_cells(int(extent[2]), sum((code - 64) * 26**i for i, code in letters))


def _choose_sheet(book: CalamineWorkbook, wanted: str | None, notices: list[str]) -> CalamineSheet:
    names = book.sheet_names
    if wanted in names:
        return book.get_sheet_by_name(wanted)
    if wanted is not None:
        if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
            return book.get_sheet_by_index(int(wanted) - 1)
        raise ReadError(f"There is no sheet {quote(wanted)}.", f"--sheet takes {listing(names)}.")
    visible = (s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible)
    filled = [sheet for sheet in map(book.get_sheet_by_name, visible) if sheet.height]
    if not filled:
        raise ReadError("The workbook is empty.")
    chosen = max(filled, key=lambda sheet: sheet.height * sheet.width)
    if len(filled) > 1:
        notices.append(
            f"Read {quote(chosen.name)}, the largest of the sheets "
            f"{listing([sheet.name for sheet in filled])}. Pass --sheet for another."
        )
    return chosen


def _as_text(cell: object, decimal: str) -> str:
    if isinstance(cell, float):
        return spell(cell).replace(".", decimal)
    if isinstance(cell, datetime.date):
        return str(cell).removesuffix(" 00:00:00")
    return str(cell)
