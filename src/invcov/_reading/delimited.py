"""CSV, TSV and whitespace tables."""

from dataclasses import replace
from itertools import islice, pairwise

from invcov._reading.bulk import read_regular_rows
from invcov._reading.delimiter import (
    declared_delimiter,
    detect_delimiter,
    lines_of,
    split_rows,
)
from invcov._reading.encoding import to_utf8
from invcov._reading.grid import Grid
from invcov._reading.layout import find_layout
from invcov._reading.messages import ReadError
from invcov._reading.options import Options
from invcov._reading.rows import grid_from_rows


def read_delimited(data: bytes, options: Options, notices: list[str]) -> Grid:
    data = to_utf8(data, options.encoding, notices)
    if data[:100].lstrip().lower().startswith((b"<!doctype", b"<html", b"<?xml", b'{"', b"[{")):
        raise ReadError("This is HTML, XML or JSON, not a table.", "Save it as CSV.")
    declared = declared_delimiter(data)
    skip = max(options.skip_rows or 0, 1 if declared else 0)
    delimiter = options.delimiter or declared or detect_delimiter(data, skip)
    options = replace(options, delimiter=delimiter)
    layout = find_layout(
        split_rows(lines_of(data), delimiter, skip),
        options,
        notices,
        quoted_row=_quoted_row(data, delimiter, skip),
    )
    return read_regular_rows(data, layout, options) or grid_from_rows(
        split_rows(lines_of(data), delimiter, skip), layout, options, notices
    )


def _quoted_row(data: bytes, delimiter: str, skip: int) -> int | None:
    """The first row, if it quotes its cells and the next does not: R's way with names."""
    for first, second in pairwise(islice(lines_of(data), skip, skip + 2)):
        cells = first.strip().split(delimiter)
        all_quoted = all(cell.startswith('"') and cell.endswith('"') for cell in cells)
        if all_quoted and len(cells) > 1 and '"' not in second.split(delimiter, 1)[-1]:
            return skip + 1
    return None
