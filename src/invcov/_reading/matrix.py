"""A square matrix, whose shape tells whether it has a header and row labels."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from invcov._base.names import default_names
from invcov._reading.cells import is_integer, is_number, is_word
from invcov._reading.formats import read_grid
from invcov._reading.grid import Grid
from invcov._reading.messages import ReadError, quote
from invcov._reading.options import Options
from invcov._reading.variables import Selection, check_names


def select_matrix(data: bytes, notices: list[str], *, is_penalty: bool) -> tuple[Selection, bool]:
    """The square part of the file, and whether the file names its variables."""
    grid = _read(data, notices)
    columns = grid.filled_columns()
    size = len(grid.values)
    labelled = len(columns) == size + 1 and _opens_with_labels(grid, columns)
    labels = grid.cells(columns.pop(0)) if labelled else None
    if len(columns) != size or (size > 1 and grid.is_text[:, columns[0]].all()):
        n_numeric = sum(not grid.is_text[:, column].all() for column in columns)
        raise ReadError(f"The matrix must be square, but it is {size} by {n_numeric}.")
    names = [grid.name(column) for column in columns] if grid.names else labels
    if names and labels:
        _check_labels(grid, labels, names)
    grid = _mirrored(grid, columns, is_penalty, notices)
    selection = Selection(grid, list(range(size)), columns, names or default_names(size), [])
    check_names(selection)
    missing = selection.pick(np.isnan(grid.values) & ~grid.is_text)
    if missing.any():
        raise ReadError(
            f"{selection.locate(missing)[0]} is missing. Give the whole matrix, or one triangle."
        )
    return selection, names is not None


def _mirrored(grid: Grid, columns: list[int], is_penalty: bool, notices: list[str]) -> Grid:
    """The whole matrix, if only one triangle is filled."""
    values, is_text = grid.values[:, columns], grid.is_text[:, columns]
    blank, above = np.isnan(values) & ~is_text, ~np.tri(len(columns), dtype=bool)
    if len(columns) < 2 or blank[above].all() == blank[above.T].all():
        return grid
    side = above if blank[above].all() else above.T
    values = np.where(side, values.T, values)
    notices.append("The file holds one triangle of the matrix, which was mirrored.")
    # Papers leave the diagonal of a correlation matrix empty, or put a dash there.
    if not is_penalty and np.isnan(values.diagonal()).all() and (np.abs(values[side]) <= 1).all():
        np.fill_diagonal(values, 1.0)
        np.fill_diagonal(is_text, False)
        notices.append("Its diagonal holds no numbers, and was taken as 1.")
    whole = replace(grid, values=grid.values.copy(), is_text=grid.is_text.copy())
    whole.values[:, columns], whole.is_text[:, columns] = values, is_text
    return whole


def _read(data: bytes, notices: list[str]) -> Grid:
    """Take the first row as a header, and read again if it is a row of the matrix."""
    found: list[str] = []
    grid = read_grid(data, Options(header=True, triangular=True), found)
    if grid.names and not _is_header(grid):
        n_rows = len(grid.values) + 1
        # Names may still stand in a comment, which only detection finds.
        with suppress(ReadError):
            grid = read_grid(data, Options(triangular=True), found := [])
        if not grid.names or len(grid.values) != n_rows:
            grid = read_grid(data, Options(header=False, triangular=True), found := [])
    notices += found
    return grid


def _is_header(grid: Grid) -> bool:
    corner, *others = names = [grid.name(column) for column in grid.filled_columns()]
    size = len(grid.values)
    if len(names) == size + 1 and is_number(corner):
        return False
    if any(map(is_word, others)) or not corner:
        return True
    return len(names) in (size, size + 1) and all(map(is_integer, others))


def _opens_with_labels(grid: Grid, columns: list[int]) -> bool:
    first, *others = columns
    if (grid.is_text[:, first].any() and grid.names) or grid.is_text[:, first].all():
        return True
    names = [grid.name(column) for column in others]
    return bool(grid.names) and (not grid.name(first) or sorted(grid.cells(first)) == sorted(names))


def _check_labels(grid: Grid, labels: list[str], names: list[str]) -> None:
    # R and pandas number the rows of a matrix that has only column names.
    numbered = any(labels == [str(start + i) for i in range(len(labels))] for start in (0, 1))
    if numbered and sorted(labels) != sorted(names):
        return
    for row, (label, name) in enumerate(zip(labels, names, strict=True)):
        if label != name:
            raise ReadError(
                f"Row {grid.row_numbers[row]} is labelled {quote(label)}, but the header has "
                f"{quote(name)} in that place. Rows and columns must be in the same order."
            )
