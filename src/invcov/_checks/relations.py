"""Which of some columns the others determine, exactly or but for rounding."""

from typing import NamedTuple

import numpy as np

from invcov._base.types import Floats, Indices
from invcov._covariance.pearson import measure

SPARE_ROWS = 10  # Beyond one for each column, to tell a near relation from chance.
# Shares of a column's variance that the others leave unexplained.
_EXACT, _NEARLY, _ROUNDED_PARTS, LOOSEST = 1e-9, 1e-3, 0.02, 0.2
_RIDGE = 1e-11
_MOST_FOUND, _MOST_TRIED = 30, 4


class Relation(NamedTuple):
    """`column` is a constant plus `weights` times `parts`; `exact` but for rounding, or nearly."""

    column: int
    parts: Indices
    weights: Floats
    exact: bool


def relations_among(values: Floats, columns: Indices) -> list[Relation]:
    """On the rows that hold all of `columns`."""
    table = values[:, columns]
    table = table[~np.isnan(table).any(axis=1)]
    if len(table) < len(columns) + SPARE_ROWS // 2:
        return []
    regression = _Regression(table)
    kept = np.flatnonzero(regression.deviations > 0)
    determined: dict[int, bool] = {}
    while len(kept) > 1 and len(determined) < _MOST_FOUND:
        if (best := regression.best_determined(kept)) is None:
            break
        determined[best[0]] = best[1]
        kept = kept[kept != best[0]]
    relations = []
    for column, exact in determined.items():
        parts, weights = regression.parts_of(column, kept)
        relations.append(Relation(int(columns[column]), columns[parts], weights, exact))
    return [relation for relation in relations if len(relation.parts)]


class _Regression:
    def __init__(self, table: Floats) -> None:
        scaling = measure(table.T)
        self._table, self.deviations = table, scaling.deviation
        self._scores = scaling.apply(table.T)
        self._correlation = self._scores @ self._scores.T / len(table)

    def best_determined(self, kept: Indices) -> tuple[int, bool] | None:
        """A column, and whether exactly. A total varies more than its parts, and so comes first."""
        inverse = self._inverse(kept)
        # Of two copies, blame the later.
        inflation = inverse.diagonal() * (1 + 1e-3 * np.arange(len(kept)) / len(kept))
        for position in np.argsort(-inflation)[:_MOST_TRIED]:
            slopes = inverse[position] / inverse[position, position]
            if inflation[position] * LOOSEST > 1:
                exact, near = self._judge(kept, slopes, kept[position])
                if exact or near:
                    return int(kept[position]), exact
        return None

    def parts_of(self, column: int, kept: Indices) -> tuple[Indices, Floats]:
        inverse = self._inverse(kept)
        slopes = inverse @ self._correlation[kept, column]
        left = max(1 - slopes @ self._correlation[kept, column], _EXACT)
        errors = np.sqrt(left * inverse.diagonal() / (len(self._table) - len(kept) - 1))
        clear = np.abs(slopes) > np.maximum(3.5 * errors, 1e-4)
        weights = slopes * self.deviations[column] / self.deviations[kept]
        return kept[clear], weights[clear]

    def _inverse(self, kept: Indices) -> Floats:
        return np.linalg.inv(self._correlation[np.ix_(kept, kept)] + _RIDGE * np.eye(len(kept)))

    def _judge(self, kept: Indices, slopes: Floats, column: int) -> tuple[bool, bool]:
        """Whether the relation is exact but for rounding, and whether it is very close."""
        residual = slopes @ self._scores[kept]
        spare = len(residual) - len(kept)
        left = float(residual @ residual) / spare
        low, high = np.quantile(self._scores[column], [0.25, 0.75])
        if left < _EXACT and not 0 < high - low < 1e-3:
            # Two columns that one row alone marks are alike by chance.
            return bool(high > low or np.count_nonzero(self._scores[column] != low) > 2), False
        # Against the quartiles, since one far row in two columns is no relation between them.
        left_of_bulk = left / min((high - low) ** 2, 1.0) if high > low else np.inf
        near = bool(left_of_bulk < _NEARLY)
        if left_of_bulk > LOOSEST or spare < SPARE_ROWS * (1 if near else 3):
            return False, False
        # Rounding to a step adds noise of variance step² / 12, and of at most half a step.
        step = self._step(column)
        rounded = left < 1.3 * step**2 / 12 and np.abs(residual).max() < 0.8 * step
        if not rounded and left_of_bulk < _ROUNDED_PARTS:
            steps = np.array([self._step(part) for part in kept])
            rounded = left < 1.3 * ((slopes * steps) ** 2).sum() / 12
        return bool(rounded), near

    def _step(self, column: int) -> float:
        """The least distance between two of its values, in standard deviations."""
        return float(np.diff(np.unique(self._scores[column])).min())
