"""Whether the first row of a table holds names."""

import numpy as np

from invcov._reading.cells import is_integer, is_number, is_word
from invcov._reading.messages import ReadError, listing

# Thousands of columns say no more about a row than the first few hundred.
COLUMNS_SAMPLED = 200


def has_header(
    first: list[str], body: list[list[str]], row_number: int, na_values: tuple[str, ...]
) -> bool:
    """Decide from the cells above numeric columns, and refuse where they read both ways."""
    first = first[:COLUMNS_SAMPLED]
    columns = [j for j in numeric_columns(body, na_values) or range(len(first)) if j < len(first)]
    words = [j for j in columns if is_word(first[j], na_values)]
    numbers = [j for j in columns if is_number(first[j])]
    if not words and not numbers and not first[0]:  # Only the row numbers are numeric.
        return any(is_word(cell, na_values) for cell in first)
    if not numbers or len(words) > 2 * len(numbers):
        return bool(words)
    cells = [first[j] for j in numbers]
    below = np.array([[_rough_value(row, j) for j in numbers] for row in body])
    suspect = _look_like_names(cells, below.reshape(len(body), len(numbers)))
    whole = all(map(is_integer, cells))
    if words and (suspect or (whole and len(words) >= len(numbers))):
        return True
    if not first[0] and _opens_with_labels(body, na_values):
        return True
    if suspect and cells == [str(count) for count in range(len(cells))]:
        return True  # as pandas names columns that have no names
    if words or suspect:
        raise ReadError(
            f"Row {row_number} ({listing(first)}) could hold names or data.",
            "Pass --header or --no-header.",
        )
    return False


def numeric_columns(rows: list[list[str]], na_values: tuple[str, ...]) -> list[int]:
    """The sampled columns that hold more numbers than words."""
    balance = [0] * COLUMNS_SAMPLED
    for row in rows:
        for j, cell in enumerate(row[:COLUMNS_SAMPLED]):
            balance[j] += 1 if is_number(cell) else -is_word(cell, na_values)
    return [j for j, excess in enumerate(balance) if excess > 0]


def _opens_with_labels(body: list[list[str]], na_values: tuple[str, ...]) -> bool:
    first = [row[0] for row in body]
    counting = first == [str(count) for count in range(len(first))]
    return len(first) > 1 and (counting or all(is_word(cell, na_values) for cell in first))


def _look_like_names(cells: list[str], below: np.ndarray) -> bool:
    """Whether numbers such as years or gene identifiers are unlike the data below them."""
    if len(set(cells)) < len(cells) or len(cells) < 2 or len(below) < 2:
        return False
    top = np.array([_rough_value(cells, j) for j in range(len(cells))])
    if _evenly_spaced(top) and not _evenly_spaced(below[0]):
        return True
    known = below[np.isfinite(below)]
    if all(map(is_integer, cells)) and known.size >= 6 and np.mean(known % 1 != 0) > 0.7:
        return True
    low, high = np.fmin.reduce(below), np.fmax.reduce(below)
    far = (top > high + 3 * (high - low)) | (top < low - 3 * (high - low))
    return len(below) >= 5 and all(map(is_integer, cells)) and bool(far.mean() > 0.8)


def _evenly_spaced(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return len(values) >= 6 and bool(np.allclose(steps, steps[0], atol=0))


def _rough_value(row: list[str], column: int) -> float:
    try:
        value = float(row[column].replace(",", "."))
    except (ValueError, IndexError):
        return np.nan
    return value if abs(value) < 1e300 else np.nan
