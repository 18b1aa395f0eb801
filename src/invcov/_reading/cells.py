"""How numbers and missing values are spelled. The patterns suit both `re` and Arrow."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import product

MISSING = frozenset(
    {"", ".", "NA", "na", "N/A", "n/a", "#N/A", "#NA", "<NA>", "None"}
    | {"null", "NULL", "Null", "nan(ind)", "-nan(ind)"}
    | {"".join(parts) for parts in product(("", "-", "+"), "nN", "aA", "nN")}
)
TRUTHS = {"TRUE": 1.0, "True": 1.0, "true": 1.0, "FALSE": 0.0, "False": 0.0, "false": 0.0}
# Marks that can only group thousands: space, no-break spaces and apostrophes.
SPACERS = "[ \u00a0\u202f\u2009'’]"
INFINITY = r"(?i:[-+]?inf(?:inity)?)"


def number_pattern(decimal: str, group: str | None = None) -> str:
    """A finite number with this decimal mark, and perhaps this pattern between thousands."""
    whole = rf"(?:[1-9]\d{{0,2}}(?:{group}\d{{3}})+|\d+)" if group else r"\d+"
    return rf"[-+−]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+−]?\d+)?"


WITH_POINT = number_pattern(".", f"(?:,|{SPACERS})")
WITH_COMMA = number_pattern(",", f"(?:[.]|{SPACERS})")
_NUMBER = re.compile(f"{WITH_POINT}|{WITH_COMMA}|{INFINITY}", re.ASCII)
_INTEGER = re.compile(r"[-+]?\d+", re.ASCII)

_ANY = f"(?:{WITH_POINT}|{WITH_COMMA}|\\d{{1,2}}(?:,\\d\\d)+,\\d{{3}}(?:[.]\\d+)?)"
_QUANTITY = re.compile(
    rf"(?:[-+<>=≤≥~('$€£¥]|[A-Z]{{1,2}}[$]|(?:USD|EUR|GBP|CHF)\s|\s)*{_ANY}"
    r"(?:\s*[-%‰$€£¥)*°]+[CF]?|\s(?:[a-zµ/]{1,6}|USD|EUR|GBP|CHF)|[dD][-+]\d+)?"
    r"|[-+]?\d+[.,]\d+\s?[A-Za-zµ/]{1,6}"  # 1.5kg; 15kg could as well be a label
    r"|[-+]?\d*[.,]\d+(?:[\s;,|]+[-+]?\d*[.,]\d+)+"  # cells that the delimiter failed to part
)


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    return _NUMBER.fullmatch(cell) is not None


def is_integer(cell: str) -> bool:
    return _INTEGER.fullmatch(cell) is not None


def is_word(cell: str, na_values: Iterable[str] = ()) -> bool:
    return cell not in MISSING and cell not in na_values and not is_number(cell)


def plain(word: str) -> str:
    """A word without the differences of case and spacing that typing leaves."""
    return " ".join(unicodedata.normalize("NFKC", word).casefold().replace("’", "'").split())


def are_quantities(cells: Sequence[str]) -> bool:
    """Whether text is mostly measurements such as 12%, $5 or <0.1, and so no identifier."""
    sample = cells[:50]
    return 2 * sum(_QUANTITY.fullmatch(cell) is not None for cell in sample) > len(sample)
