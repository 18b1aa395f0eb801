"""Cells turned into correctly rounded numbers, many at a time."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from invcov._reading import cells as spelling

_EITHER_WAY = r"[-+−]?[1-9]\d{0,2}[.,]\d{3}"


@dataclass(frozen=True)
class Notation:
    """How one file writes numbers."""

    decimal: str | None  # None: nothing tells whether 1.234 or 1,234 is a fraction
    grouped: bool = False  # the other mark is known to part thousands


def detect_notation(cells: pa.Array, decimal: str | None, delimiter: str | None = None) -> Notation:
    if decimal:
        return Notation(decimal, grouped=True)
    # Semicolons come from places where 1.234 can mean a thousand and more.
    if delimiter != ";" and not pc.any(pc.match_substring(cells, ",")).as_py():
        return Notation(".")
    point, comma = _match(cells, spelling.WITH_POINT), _match(cells, spelling.WITH_COMMA)
    only_point, only_comma = point & ~comma, comma & ~point
    if not (only_point.any() or only_comma.any()):
        return Notation(None if delimiter == ";" else ".")
    if only_comma.sum() > only_point.sum():
        return Notation(",", _contain(cells.filter(only_comma), "."))
    return Notation(".", _contain(cells.filter(only_point), ","))


def parse_numbers(
    cells: pa.Array, notation: Notation, na_values: tuple[str, ...]
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """The values, and which cells hold text. A number that reads two ways counts as text."""
    missing = pc.is_in(cells, pa.array([*spelling.MISSING, *na_values], cells.type))
    missing = missing.to_numpy(zero_copy_only=False)
    values = np.full(len(cells), np.nan)
    pending = ~missing
    if notation.decimal == ".":
        plain = pending & _match(cells, r"[-+]?(?:\d+[.]?\d*|[.]\d+)(?:[eE][-+]?\d+)?")
        values[plain] = cells.filter(plain).cast(pa.float64()).to_numpy()
        pending &= ~plain
    values[pending] = _parse_localised(cells.filter(pending), notation)
    return values, np.isnan(values) & ~missing


def _parse_localised(cells: pa.Array, notation: Notation) -> NDArray[np.float64]:
    decimal = notation.decimal or "."
    other = "," if decimal == "." else "[.]"
    group = f"(?:{other}|{spelling.SPACERS})" if notation.grouped else spelling.SPACERS
    readable = _match(cells, f"{spelling.number_pattern(decimal, group)}|{spelling.INFINITY}")
    if notation.decimal is None:
        readable &= ~_match(cells, _EITHER_WAY)
    bare = pc.replace_substring_regex(cells.filter(readable), group, "")
    bare = pc.replace_substring(pc.replace_substring(bare, "−", "-"), ",", ".")
    values = np.full(len(cells), np.nan)
    values[readable] = bare.cast(pa.float64()).to_numpy()
    return values


def _match(cells: pa.Array, pattern: str) -> NDArray[np.bool_]:
    return pc.match_substring_regex(cells, f"^(?:{pattern})$").to_numpy(zero_copy_only=False)


def _contain(cells: pa.Array, mark: str) -> bool:
    return bool(pc.any(pc.match_substring(cells, mark)).as_py())


def as_cells(strings: list[str] | pa.Array | pa.ChunkedArray) -> pa.Array:
    """One Arrow array of the strings, trimmed."""
    if isinstance(strings, list):
        strings = pa.array(strings, pa.large_string())
    strings = strings.cast(pa.large_string())
    if isinstance(strings, pa.ChunkedArray):
        strings = strings.combine_chunks()
    return pc.utf8_trim_whitespace(strings.fill_null(""))
