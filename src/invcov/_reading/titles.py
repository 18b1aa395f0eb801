"""Rows that are no part of the table: titles, comments and footnotes."""

import re

from invcov._reading.cells import is_number, is_word
from invcov._reading.header import COLUMNS_SAMPLED, numeric_columns

# A spreadsheet's errors start with # too, but they are cells.
_COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!?]|N/?A\b)|//|%\s|![A-Za-z])")


def span(cells: list[str]) -> int:
    """The number of cells up to the last that is not empty."""
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return end


def is_comment(cells: list[str], width: int) -> bool:
    """Whether a row starts like a comment and is not a row of data with a label such as #1."""
    if not _COMMENT.match(cells[0]):
        return False
    return len(cells) != width or cells[0].strip() == "#" or not _count_numbers(cells)


def is_lone_text(cells: list[str], na_values: tuple[str, ...]) -> bool:
    filled = [cell.strip() for cell in cells if cell.strip()]
    return len(filled) == 1 and is_word(filled[0], na_values)


def count_titles(rows: list[tuple[int, list[str]]], width: int, na_values: tuple[str, ...]) -> int:
    """How many of these numbered rows, none of them blank, stand above the table."""
    lower = [cells for _, cells in rows[len(rows) // 2 :]]
    numeric = numeric_columns(lower, na_values)
    extent = max(span(cells) for cells in lower)

    def holds_names(cells: list[str]) -> bool:
        words = sum(is_word(cells[j], na_values) for j in numeric if j < len(cells))
        return 2 * words > len(numeric) and extent - 1 <= span(cells) and len(cells) <= width + 1

    count = 0
    for index, (_, cells) in enumerate(rows[:-1]):
        if is_comment(cells, width):
            # The last comment may be the header, as in numpy.savetxt.
            marked = len(cells) == width and holds_names(cells) and cells[0][1:2].strip(" #") != ""
            numbered = cells[0] == "#" and len(cells) == width
            if (marked or numbered) and _count_numbers(rows[index + 1][1]):
                return count
            count += index == count
        elif is_lone_text(cells, na_values) and _is_lone_title(cells, extent, numeric):
            count += index == count
        elif holds_names(cells) and not holds_names(rows[index + 1][1]):
            if max(span(cells), span(rows[index + 1][1])) < extent:
                continue  # settings such as "Operator,Lab 2" above "Gain,12"
            above = range(count, index)
            titled = all(_is_title(rows[i], rows[i + 1][0], span(cells), width) for i in above)
            return index if titled else count
    return count


def _is_lone_title(cells: list[str], extent: int, numeric: list[int]) -> bool:
    # With labels and one numeric column, a lone word is the header as R or pandas write it.
    return extent > 2 or (len(numeric) > 1 and bool(cells[0]))


def _is_title(row: tuple[int, list[str]], next_number: int, header_span: int, width: int) -> bool:
    number, cells = row
    if is_comment(cells, width):
        return True
    filled = [cell for cell in cells if cell]
    if is_number(filled[0]) or 2 * _count_numbers(cells) > len(filled):
        return False
    # A row about as long as the header may be the real header, above a row of units.
    length = span(cells)
    unlike_header = abs(length - header_span) > 1 or length < min(header_span, 4)
    return unlike_header or next_number > number + 1


def _count_numbers(cells: list[str]) -> int:
    return sum(is_number(cell.strip()) for cell in cells[:COLUMNS_SAMPLED])
