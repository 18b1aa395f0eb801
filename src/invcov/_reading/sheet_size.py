"""The size of an xlsx sheet, before it is loaded."""

import re
import zipfile
from xml.etree import ElementTree

from invcov._reading import limits
from invcov._reading.messages import ReadError, quote

_DIMENSION = re.compile(rb'dimension ref="\w+:([A-Z]+)(\d+)"')
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>(?!</)')


def check_sheet_size(archive: zipfile.ZipFile, name: str) -> None:
    """One stray value far away makes a sheet of billions, which would be held in full."""
    if (path := _path_of(archive, name)) is None:
        return
    with archive.open(path) as stream:
        declared = _DIMENSION.search(stream.read(4096))
    if declared and _number(declared[1]) * int(declared[2]) <= limits.MAX_CELLS:
        return
    # What is declared counts empty cells that are only formatted, and those cost nothing.
    height = width = 0
    for cell in _FILLED_CELL.finditer(archive.read(path)):
        height, width = max(height, int(cell[2])), max(width, _number(cell[1]))
    try:
        limits.check_cells(height, width)
    except ReadError as error:
        raise ReadError(
            f"In sheet {quote(name)}, {error.cause}",
            "Clear any stray cell far from the table, or choose another sheet with --sheet.",
        ) from None


def _path_of(archive: zipfile.ZipFile, name: str) -> str | None:
    try:
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    except (KeyError, ElementTree.ParseError):
        return None
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    for sheet in book.iterfind(".//{*}sheet"):
        for key, link in sheet.items():
            if sheet.get("name") == name and key.endswith("}id"):
                path = "xl/" + targets.get(link, "").removeprefix("/").removeprefix("xl/")
                return path if path in archive.namelist() else None
    return None


def _number(letters: bytes) -> int:
    return sum((code - 64) * 26**place for place, code in enumerate(reversed(letters)))
