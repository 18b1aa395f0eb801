"""Answers in words, turned into numbers: TRUE and FALSE, `--levels`, and value labels."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from invcov._reading.cells import MISSING, TRUTHS, plain
from invcov._reading.grid import Grid, spell
from invcov._reading.messages import ReadError, counted, listing, quote
from invcov._reading.options import Options

_NO_ANSWER = re.compile(
    r"(?i)\W*(?:do(?:n.?t| not) know|dk|n/?a|nap|refus\w+|missing|no (?:answer|response)|unknown"
    r"|not (?:applicable|answered|asked|stated|ascertained)|inapplicable|prefer not"
    r"|can.?t choose)\b"
)
_MOST_ANSWERS = 12


def with_words_as_numbers(grid: Grid, options: Options, notices: list[str]) -> Grid:
    worded = {*np.flatnonzero(grid.is_text.any(axis=0)).tolist(), *grid.value_labels}
    if not worded and not options.levels:
        return grid
    coded: dict[int, np.ndarray] = {}
    by_levels, by_truth, labels = [], [], dict(grid.value_labels)
    for column in sorted(worded):
        if grid.name(column) in options.exclude:
            continue
        cells = words_of(grid, column)
        if options.levels and (codes := _by_levels(grid, column, cells, options)) is not None:
            coded[column] = codes
            by_levels.append(grid.name(column) or column + 1)
            labels.pop(column, None)
        elif column in labels:
            absent = [code for code, word in labels[column].items() if word in options.na_values]
            if absent:
                values = grid.values[:, column]
                coded[column] = np.where(np.isin(values, absent), np.nan, values)
        elif set(cells) - MISSING - set(options.na_values) <= TRUTHS.keys():
            coded[column] = np.array([TRUTHS.get(cell, np.nan) for cell in cells])
            by_truth.append(grid.name(column) or column + 1)
    if options.levels and not by_levels:
        raise ReadError(
            f"No column holds the --levels {listing(options.levels)}.",
            "Spell them as the file does, with commas between them.",
        )
    if by_levels:
        notices.append(
            f"Numbered the answers in {counted('column', by_levels)} in the order of --levels."
        )
    if by_truth:
        notices.append(f"Read true as 1 and false as 0 in {counted('column', by_truth)}.")
    if not coded:
        return grid
    values, is_text = grid.values.copy(order="K"), grid.is_text.copy(order="K")
    for column, codes in coded.items():
        values[:, column], is_text[:, column] = codes, False
    return replace(grid, values=values, is_text=is_text, value_labels=labels)


def words_of(grid: Grid, column: int) -> list[str]:
    """A column as a reader sees it, with its value labels."""
    if column not in grid.value_labels:
        return grid.cells(column)
    labels = grid.value_labels[column]
    return [labels.get(value) or spell(value) for value in grid.values[:, column].tolist()]


def answers_in(grid: Grid, column: int) -> list[str]:
    """The distinct words of a column, if they recur as the answers to a question do."""
    cells = [cell for cell in grid.cells(column) if cell not in MISSING]
    distinct = list(dict.fromkeys(cells))
    is_answers = grid.is_text[:, column].any() and 1 < len(distinct) < len(cells)
    return distinct if is_answers and len(distinct) <= _MOST_ANSWERS else []


def value_label_notices(grid: Grid, columns: list[int]) -> list[str]:
    """For the variables that are modelled by the codes behind their labels."""
    used = {
        column: {
            code: word
            for code, word in sorted(grid.value_labels[column].items())
            if (grid.values[:, column] == code).any()
        }
        for column in columns
        if column in grid.value_labels
    }
    used = {column: labels for column, labels in used.items() if labels}
    if not used:
        return []
    first = ", ".join(
        f"{spell(k)} = {quote(w)}" for k, w in list(next(iter(used.values())).items())[:7]
    )
    notices = [
        f"Used the codes behind the labels of {counted('column', [grid.name(j) for j in used])}; "
        f"the first has {first}. Codes for groups without an order belong in --adjust-for or "
        "--exclude."
    ]
    doubtful = {
        j: [w for w in labels.values() if _NO_ANSWER.match(w)] for j, labels in used.items()
    }
    if words := list(dict.fromkeys(word for found in doubtful.values() for word in found)):
        names = [grid.name(column) for column, found in doubtful.items() if found]
        notices.append(
            f"In {counted('column', names)}, {listing(words)} is not declared as missing, so its "
            "code counts as a point on the scale. Pass such labels to --na-values."
        )
    return notices


def _by_levels(grid: Grid, column: int, cells: list[str], options: Options) -> np.ndarray | None:
    """The positions in `--levels` from 1, or None if the column holds something else."""
    levels = [plain(level) for level in options.levels]
    counts = Counter(cells)
    known = {cell for cell in counts if plain(cell) in levels and cell not in options.na_values}
    strays = [
        c for c in counts if c not in known and c not in MISSING and c not in options.na_values
    ]
    if 3 * sum(counts[cell] for cell in known) <= sum(counts[cell] for cell in strays):
        return None
    if strays:
        raise ReadError(
            f"{grid.place(cells.index(strays[0]), column)} holds {quote(strays[0])}, which is not "
            "among the --levels.",
            "Add it in its place, pass it to --na-values if it is no answer, or leave the column "
            "out with --exclude.",
        )
    start = 0 if options.transpose else _start_of_scale(levels, {plain(cell) for cell in known})
    codes = {cell: levels.index(plain(cell), start) + 1.0 for cell in known}
    return np.array([codes.get(cell, np.nan) for cell in cells])


def _start_of_scale(levels: list[str], words: set[str]) -> int:
    """Scales that share a word, such as "neutral", follow one another. The shortest run fits."""
    starts = [start for start in range(len(levels)) if words <= set(levels[start:])]
    return min(starts, key=lambda start: max(levels[start:].index(word) for word in words))
