"""Rows of text, checked one by one and gathered into a grid."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np
import pyarrow as pa

from invcov._reading.grid import Grid
from invcov._reading.layout import Layout, Row
from invcov._reading.limits import check_cells
from invcov._reading.messages import ReadError, counted
from invcov._reading.numbers import as_cells, detect_notation, parse_numbers
from invcov._reading.options import Options
from invcov._reading.titles import is_comment, is_lone_text, span

_CELLS_PER_BATCH = 100_000


def grid_from_rows(
    rows: Iterable[Row], layout: Layout, options: Options, notices: list[str]
) -> Grid:
    data = _data_rows(rows, layout, options.na_values, notices)
    numbers: list[int] = []
    batches = []
    # Python strings take many times the memory of Arrow's, so few are held at once.
    while batch := list(islice(data, _CELLS_PER_BATCH // layout.width + 1)):
        numbers += [number for number, _ in batch]
        check_cells(len(numbers), layout.width)
        batches.append(as_cells(list(chain.from_iterable(cells for _, cells in batch))))
    if not numbers:
        raise ReadError("There are no rows of data.")
    cells = pa.concat_arrays(batches)
    notation = detect_notation(cells, options.decimal, options.delimiter)
    values, is_text = parse_numbers(cells, notation, options.na_values)
    return Grid(
        layout.names,
        values.reshape(-1, layout.width),
        is_text.reshape(-1, layout.width),
        np.array(numbers),
        lambda column: cells.take(np.arange(column, len(cells), layout.width)).to_pylist(),
    )


def _data_rows(
    rows: Iterable[Row], layout: Layout, na_values: tuple[str, ...], notices: list[str]
) -> Iterator[Row]:
    comments = []
    held: list[Row] = []  # footnotes, unless more data follows them
    for number, cells in rows:
        if number < layout.first_row or not (length := span(cells)):
            continue
        if is_comment(cells, layout.width):
            comments.append(number)
        elif length == 1 < layout.needed and is_lone_text(cells, na_values):
            held.append((number, cells))
        else:
            yield from (_fit(row, layout) for row in held)
            held.clear()
            yield _fit((number, cells), layout)
    if skipped := sorted(comments + [number for number, _ in held]):
        notices.append(f"Skipped comments or notes in {counted('row', skipped)}.")


def _fit(row: Row, layout: Layout) -> Row:
    number, cells = row
    if len(cells) == layout.width:
        return row
    if len(cells) < layout.needed or span(cells) > layout.width:
        raise ReadError(
            f"Row {number} has {len(cells)} {'cell' if len(cells) == 1 else 'cells'}, "
            f"but the table has {layout.needed} columns.",
            f"Correct the row, pass --last-row {number - 1} if the table ends above it, or "
            "--delimiter or --skip-rows if the layout was misjudged.",
        )
    return number, (cells + [""] * layout.width)[: layout.width]
