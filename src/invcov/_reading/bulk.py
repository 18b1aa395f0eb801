"""The quick way through a long, regular text table.

Arrow's parser does the work. On anything unusual this gives up, and the rows are read one by
one instead, which gives the same grid or names the fault.
"""

import re
from itertools import chain, islice

import numpy as np
import pyarrow as pa
import pyarrow.csv

from invcov._reading.cells import MISSING
from invcov._reading.grid import Grid
from invcov._reading.layout import Layout
from invcov._reading.limits import check_cells
from invcov._reading.numbers import Notation, as_cells, detect_notation, parse_numbers
from invcov._reading.options import Options
from invcov._reading.titles import is_comment

# Arrow's cost for each column outweighs its speed in small files and very wide ones.
MIN_BYTES = 200_000
MIN_BYTES_PER_COLUMN = 1500
_BLOCK = 1 << 20


def read_regular_rows(data: bytes, layout: Layout, options: Options) -> Grid | None:
    delimiter = options.delimiter or ","
    if len(data) < max(MIN_BYTES, MIN_BYTES_PER_COLUMN * layout.width) or not delimiter.isascii():
        return None
    if any(len(row) != layout.width for row in layout.sample):
        return None
    sample = as_cells(list(chain.from_iterable(layout.sample)))
    notation = detect_notation(sample, options.decimal, delimiter)
    if notation.decimal is None and b"." in data:
        return None
    _, is_text = parse_numbers(sample, notation, options.na_values)
    # The first column may turn out to hold labels, whose spelling matters.
    textual = sorted({0, *np.flatnonzero(is_text.reshape(-1, layout.width).any(axis=0)).tolist()})

    body = _body(data, layout.first_row)
    if delimiter == " ":
        body = _single_spaced(body)
    n_rows = _count_lines(body)
    check_cells(n_rows, layout.width)
    table = _parse(body, layout.width, textual, notation, options)
    # Fewer rows than lines means that a quote ran on past its line.
    if table is None or table.num_rows != n_rows:
        return None
    texts = {column: as_cells(table.column(column)) for column in textual}
    together = pa.concat_arrays([sample, *texts.values()])
    if detect_notation(together, options.decimal, delimiter) != notation:
        return None
    return _to_grid(table, texts, notation, body, layout, options)


def _body(data: bytes, first_row: int) -> np.ndarray:
    """The bytes from the first row of data to the end of the last, without a copy."""
    ends = islice(re.finditer(rb"\r\n?|\n", data), first_row - 1)
    start = max((match.end() for match in ends), default=0)
    tail = data[-1000:]
    return np.frombuffer(data, np.uint8)[start : len(data) - len(tail) + len(tail.rstrip(b"\r\n"))]


def _count_lines(body: np.ndarray) -> int:
    for end in b"\n\r":
        blocks = (body[start : start + _BLOCK] for start in range(0, len(body), _BLOCK))
        if count := sum(int(np.count_nonzero(block == end)) for block in blocks):
            return count + 1
    return 1


def _single_spaced(body: np.ndarray) -> np.ndarray:
    """Aligned columns with their padding removed, so that one space parts the cells."""
    start = body[:_BLOCK].tobytes()
    # Spaces inside quotes must stay.
    if b'"' in start or not re.search(rb"(?m)\t|^ | [ \r\n]", start):
        return body
    lines = body.tobytes().splitlines()
    return np.frombuffer(b"\n".join(b" ".join(line.split()) for line in lines), np.uint8)


def _parse(
    body: np.ndarray, width: int, textual: list[int], notation: Notation, options: Options
) -> pa.Table | None:
    types = {str(column): pa.float64() for column in range(width)}
    types |= {str(column): pa.large_string() for column in textual}
    try:
        return pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(body)),
            pyarrow.csv.ReadOptions(column_names=list(types), block_size=max(_BLOCK, 2000 * width)),
            pyarrow.csv.ParseOptions(delimiter=options.delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types=types,
                null_values=[*MISSING, *options.na_values],
                decimal_point=notation.decimal or ".",
            ),
        )
    except pa.ArrowInvalid:
        return None


def _to_grid(
    table: pa.Table,
    texts: dict[int, pa.Array],
    notation: Notation,
    body: np.ndarray,
    layout: Layout,
    options: Options,
) -> Grid | None:
    values = np.empty(table.shape, order="F")
    is_text = np.zeros(table.shape, bool, order="F")
    for j in range(layout.width):
        if j in texts:
            values[:, j], is_text[:, j] = parse_numbers(texts[j], notation, options.na_values)
        else:
            values[:, j] = table.column(j).to_numpy()
            if np.isnan(values[:, j]).sum() > table.column(j).null_count:
                return None  # Arrow takes more spellings for NaN, such as nan(1)
    if any(cell.startswith('"') for j in texts for cell in texts[j][:20].to_pylist()):
        return None  # Arrow does not see a quote that follows a space
    if texts[0].index("#").as_py() >= 0:
        return None  # a comment
    rows = _filled_rows(values, body, options.delimiter or ",")
    if rows is None:
        return None
    if len(rows) < len(values):
        values, is_text = values[rows], is_text[rows]
    return Grid(
        layout.names,
        values,
        is_text,
        rows + layout.first_row,
        lambda column: texts[column].take(rows).to_pylist() if column in texts else None,
    )


def _filled_rows(values: np.ndarray, body: np.ndarray, delimiter: str) -> np.ndarray | None:
    """The rows that are not blank, or None if one may be a comment or a footnote."""
    bare = np.arange(len(values))
    for column in values.T:
        bare = bare[np.isnan(column[bare])]
    keep = np.ones(len(values), bool)
    lines = body.tobytes().splitlines() if len(bare) else []
    for row in bare:
        line = lines[row].decode()
        if is_comment([line], -1):
            return None
        keep[row] = bool(line.strip(f'{delimiter} \t"'))
    rows = np.flatnonzero(keep)
    return None if rows[-1] in bare else rows
