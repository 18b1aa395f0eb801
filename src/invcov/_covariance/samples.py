"""Checked samples, and the covariance of any subset of their rows."""

from dataclasses import dataclass
from typing import Any, get_args

import numpy as np

from invcov._base.arguments import flag, one_of
from invcov._base.errors import InputError
from invcov._base.types import Correlation, Floats, Indices, Mask, Missing
from invcov._base.wording import counted, named
from invcov._covariance import checks
from invcov._covariance.base import Covariance, Selector, as_indices
from invcov._covariance.held_out import PseudoValues, second_moments, training_scaling
from invcov._covariance.pearson import pearson
from invcov._covariance.ranks import normal_scores
from invcov._covariance.shrinkage import shrunk_deviations
from invcov._covariance.table import as_table

_COVARIANCE_WARNING = (
    "The data is square and symmetric, like a covariance or correlation matrix, but its rows "
    "were taken as samples. If it is such a matrix, use --covariance --n-samples N, or "
    "fit(..., covariance=True, n_samples=N)."
)


@dataclass(frozen=True, eq=False)
class Samples:
    """The rows that are used, and how to correlate them.

    Attributes:
        values: Rows by variables, with NaN for missing.
        names: The name of each variable.
        kept_rows: Where each row of `values` was in the input.
        n_given_rows: How many rows the input had.
        n_samples: The n of information criteria.
        notices: What was done with the data, in plain sentences.
        warnings: What is probably a mistake.
        correlation: The kind of correlation.
        standardize: False for a covariance in the data's units.
        shrink_variances: That covariance has its variances shrunk towards one another.
        ordinal: The variables that a polychoric correlation takes as ordinal.
    """

    values: Floats
    names: list[str]
    kept_rows: Indices
    n_given_rows: int
    n_samples: int
    notices: list[str]
    warnings: list[str]
    correlation: Correlation
    standardize: bool
    shrink_variances: bool
    ordinal: Mask

    def covariance(self, rows: Selector | None = None) -> Covariance:
        """The matrix of these rows of `values`, or of all.

        A correlation that the rows leave undefined is 0, and a variable that is constant in
        them keeps the variance it has in all rows.
        """
        chosen = self._rows(slice(None) if rows is None else rows)
        series = np.ascontiguousarray(self.values[chosen].T)
        # The estimators are imported here so that only the one in use loads Numba or SciPy.
        if self.correlation == "spearman":
            from invcov._covariance.spearman import Spearman

            return Spearman(series)
        if self.correlation == "kendall":
            from invcov._covariance.kendall import Kendall

            return Kendall(series)
        if self.ordinal.any():
            from invcov._covariance.mixed import MixedCorrelation

            return MixedCorrelation(series, self.ordinal)
        if self.correlation == "nonparanormal":
            return pearson(normal_scores(series))
        if self.standardize:
            return pearson(series)
        deviations = training_scaling(self.values.T, chosen).deviation
        if self.shrink_variances:
            deviations = shrunk_deviations(deviations, (~np.isnan(series)).sum(axis=1))
        return pearson(series, deviations)

    def held_out(self, train: Selector, test: Selector) -> Covariance:
        """The S that scores a precision K fitted on `covariance(train)` by log det K − ⟨S, K⟩.

        It may be indefinite, and must not be repaired: the score is linear in it, so its noise
        averages out over folds, and a repair would turn that noise into bias.
        """
        train, test = self._rows(train), self._rows(test)
        if self.correlation in ("spearman", "kendall") or self.ordinal.any():
            pooled = np.concatenate([train, test])
            share = len(test) / len(pooled)
            return PseudoValues(self.covariance(pooled), self.covariance(train), share)
        series = self.values.T
        if self.correlation == "nonparanormal":
            series = normal_scores(series)
        return second_moments(series, train, test, self.standardize)

    def _rows(self, selector: Selector) -> Indices:
        rows = as_indices(selector, len(self.values))
        if not len(rows):
            raise InputError("A fold or subsample has no rows. Use fewer or larger ones.")
        return rows


def prepare(
    data: Any,
    *,
    correlation: Correlation = "pearson",
    missing: Missing = "pairwise",
    standardize: bool = True,
    shrink_variances: bool = False,
) -> Samples:
    """Check an array or data frame with samples in rows, and apply the rule for missing values."""
    _check_options(correlation, missing, standardize)
    if flag(shrink_variances, "shrink_variances") and standardize:
        raise InputError(
            "A correlation has no variances to shrink: shrink_variances goes with "
            "standardize=False (--no-standardize)."
        )
    table = as_table(data)
    names = table.names
    checks.require_observed(table.values, names)
    gaps = np.isnan(table.values)
    kept_rows = _rows_to_keep(gaps, names, missing)
    dropped = len(gaps) - len(kept_rows)
    values = table.values[kept_rows] if dropped else table.values
    checks.require_varying(values, names, rows_dropped=missing == "drop" and dropped > 0)
    checks.require_representable(values, names, standardize)

    n_samples = len(values)
    pairwise = bool(gaps[kept_rows].any())
    if pairwise:
        checks.require_overlap(values, names)
        n_samples = _mean_pair_count(gaps)
    notices = _inherited_notices(data)
    if gaps.any():
        notices.append(_missing_notice(gaps, dropped, pairwise, n_samples))
    ordinal = np.zeros(len(names), dtype=bool)
    if correlation == "polychoric":
        from invcov._covariance.mixed import find_ordinal, ordinal_notice

        ordinal = find_ordinal(values.T, table.ordered)
        notices.append(ordinal_notice(names, ordinal))
    return Samples(
        values=values,
        names=names,
        kept_rows=kept_rows,
        n_given_rows=len(gaps),
        n_samples=n_samples,
        notices=notices,
        warnings=[_COVARIANCE_WARNING] if checks.looks_like_covariance(values) else [],
        correlation=correlation,
        standardize=bool(standardize),
        shrink_variances=bool(shrink_variances),
        ordinal=ordinal,
    )


def _check_options(correlation: object, missing: object, standardize: object) -> None:
    one_of(correlation, "correlation", get_args(Correlation))
    one_of(missing, "missing", get_args(Missing))
    flag(standardize, "standardize")
    if not standardize and correlation != "pearson":
        raise InputError(
            f"A {correlation} correlation has no units, so standardize=False does not apply. "
            'Leave standardize on, or use correlation="pearson".'
        )


def _rows_to_keep(gaps: Mask, names: list[str], missing: str) -> Indices:
    if missing == "error" and gaps.any():
        raise InputError(
            f"The data has {counted(int(gaps.sum()), 'missing value')}, in "
            f'{named(names, gaps.any(axis=0))}. Fill them in, or use missing="pairwise" or "drop".'
        )
    kept = np.flatnonzero(~(gaps.any(axis=1) if missing == "drop" else gaps.all(axis=1)))
    if len(kept) < 2 and missing == "drop":
        raise InputError(
            f"Dropping incomplete rows leaves {len(kept)} of {len(gaps)}, and 2 are needed. "
            f'Use missing="pairwise", or remove columns with many gaps; '
            f"{names[gaps.sum(axis=0).argmax()]!r} has the most."
        )
    return kept


def _mean_pair_count(gaps: Mask) -> int:
    # A row that holds k values counts for k(k - 1) ordered pairs.
    p = gaps.shape[1]
    held = p - gaps.sum(axis=1, dtype=np.float64)
    return round(float(held @ (held - 1)) / (p * (p - 1)))


def _inherited_notices(data: Any) -> list[str]:
    attributes = getattr(data, "attrs", None)
    return list(attributes.get("notices", [])) if isinstance(attributes, dict) else []


def _missing_notice(gaps: Mask, dropped: int, pairwise: bool, n_samples: int) -> str:
    count = int(gaps.sum())
    found = f"{count} of {gaps.size} values {'is' if count == 1 else 'are'} missing."
    if not pairwise:
        return f"{found} Dropping {counted(dropped, 'incomplete row')} leaves n = {n_samples}."
    empty = f" Dropped {counted(dropped, 'empty row')}." if dropped else ""
    return (
        f"{found}{empty} Each pair of columns uses the rows that hold both; "
        f"n = {n_samples} is the mean number of such rows."
    )
