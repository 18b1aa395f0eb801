"""Headers of several rows: those of Qualtrics, and the two-level columns of pandas and yfinance."""

from itertools import accumulate
from typing import NamedTuple

from invcov._reading.cells import is_number, is_word
from invcov._reading.titles import span

JOINT = ":"
# What Qualtrics records of each response, beside the answers.
_SURVEY_FIELDS = frozenset(
    {"StartDate", "EndDate", "Status", "IPAddress", "Progress", "Duration (in seconds)"}
    | {"Finished", "RecordedDate", "ResponseId", "RecipientLastName", "RecipientFirstName"}
    | {"RecipientEmail", "ExternalReference", "LocationLatitude", "LocationLongitude"}
    | {"DistributionChannel", "UserLanguage", "Q_RecaptchaScore"}
)


class Stack(NamedTuple):
    names: list[str]
    height: int
    notice: str


def stacked_header(rows: list[list[str]]) -> Stack | None:
    """If these first rows of a table are one."""
    if len(rows) < 3:
        return None
    return _of_survey(rows) or _of_levels(rows)


def survey_fields(names: list[str]) -> list[int]:
    found = [column for column, name in enumerate(names) if name in _SURVEY_FIELDS]
    is_export = "ResponseId" in names or {"StartDate", "EndDate"} <= set(names)
    return found if is_export and len(found) >= 3 else []


def _of_survey(rows: list[list[str]]) -> Stack | None:
    first, second, third = rows[:3]
    if any(cell.startswith('{"ImportId"') for cell in third):
        return Stack(first, 3, "Skipped the questions and import codes under Qualtrics' names.")
    if any(cell.startswith('{"ImportId"') for cell in second):
        return Stack(first, 2, "Skipped the import codes under Qualtrics' names.")
    if survey_fields(first) and {"Start Date", "Response ID"} & set(second):
        return Stack(first, 2, "Skipped the questions under Qualtrics' names.")
    return None


def _of_levels(rows: list[list[str]]) -> Stack | None:
    height = next((k for k, cells in enumerate(rows[:4]) if not _is_level(cells)), 0)
    if height < 2:
        return None
    width = span(rows[height - 1])
    # pandas writes the name of the index in a row of its own.
    index_row = span(rows[height]) == 1 and is_word(rows[height][0])
    below = rows[height + index_row : height + index_row + 5]
    if not any(is_number(cell) for cells in below for cell in cells[1:]):
        return None
    if any(len(cells) < width or not cells[1] or span(cells) > width for cells in rows[:height]):
        return None
    # A workbook merges a name over its columns, which leaves all cells but the first empty.
    levels = [list(accumulate(cells[1:width], _carried)) for cells in rows[:height]]
    written = [cells[1:width] for cells in rows[:height]]
    repeats = any(len(set(level)) < len(level) for level in written if all(level))
    if not (index_row or repeats) or len(set(zip(*levels, strict=True))) < width - 1:
        return None
    varying = [level for level in levels if len(set(level)) > 1] or levels[-1:]
    if len(set(written[0])) == width - 1 and not index_row:
        return None  # Names above a row of units.
    names = [JOINT.join(parts) for parts in zip(*varying, strict=True)]
    corners = [cells[0] for cells in rows[:height]]
    if index_row or not is_number(below[0][0]) or not corners[-1]:
        corner = rows[height][0] if index_row else ""
    else:
        corner = JOINT.join(c for c, level in zip(corners, levels, strict=True) if level in varying)
    notice = f"The header has {height} rows; the names are such as {names[0]!r}."
    if len(varying) > 1:
        notice += f" To keep one kind, pass it to --columns, as in --columns {varying[0][0]!r}."
    elif index_row and len(set(levels[-1])) == 1:
        notice += f" All belong to {levels[-1][0]!r}."
    return Stack([corner, *names], height + index_row, notice)


def _is_level(cells: list[str]) -> bool:
    numbered = cells[0] == "Ticker"  # Those of some exchanges are numbers.
    return span(cells) > 1 and (numbered or not any(map(is_number, cells[1:200])))


def _carried(before: str, cell: str) -> str:
    return cell or before
