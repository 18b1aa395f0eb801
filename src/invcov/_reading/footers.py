"""Last rows that sum up the others."""

import re

import numpy as np
from numpy.typing import NDArray

from invcov._reading.grid import Grid
from invcov._reading.messages import quote

_SUMMARY = re.compile(r"(?i)(?:grand )?totals?|sum|mean|average")


def rows_without_summary(grid: Grid, labels: list[int], notices: list[str]) -> list[int]:
    end = len(grid.values)
    cells = grid.cells(labels[0]) if labels else []
    while cells and end > 2 and _SUMMARY.fullmatch(cells[end - 1].rstrip(":")):
        # A label that recurs, or stands among others of its kind, is a category and no footer.
        if cells.count(cells[end - 1]) > 1 or not _summarises(grid.values[:end]):
            break
        end -= 1
        notices.append(f"Set aside row {grid.row_numbers[end]} ({quote(cells[end])}), a summary.")
    return list(range(end))


def _summarises(values: NDArray[np.float64]) -> bool:
    """Whether the last row is mostly the sum or the mean of the others, to within rounding."""
    known = np.isfinite(values)
    above, last = np.where(known[:-1], values[:-1], 0), values[-1]
    total = above.sum(axis=0)
    mean = total / np.maximum(known[:-1].sum(axis=0), 1)
    slack = 0.05 * above.std(axis=0)
    close = (np.abs(last - total) <= slack) | (np.abs(last - mean) <= slack)
    return 2 * int(close[known[-1]].sum()) >= int(known[-1].sum())
