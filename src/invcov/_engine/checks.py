"""Checks of the matrices and penalties that users give."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from invcov._arguments import flag, number
from invcov._engine.penalty import GivenWeights, Penalty
from invcov._engine.symmetry import nearly_symmetric
from invcov._errors import InputError
from invcov._solvers.problem import frozen
from invcov._types import Floats

Names = Sequence[str] | None

# On the correlation scale. It admits a matrix that was computed in float32.
_ASYMMETRY = 1e-6
_VARIANCE_RANGE = (1e-70, 1e70)  # The solvers form products of two variances and their inverses.


def variable(names: Names, index: int) -> str:
    return f"variable {index}" if names is None else repr(names[index])


def names_of(matrix: Any) -> list[str] | None:
    columns = getattr(matrix, "columns", None)
    return None if columns is None else [str(name) for name in columns]


def check_covariance(value: Any, names: Names, threads: int = 1) -> Floats:
    """A read-only, exactly symmetric float64 matrix: a view of `value` where that is one."""
    cov = _square(value, "The covariance", "To start from samples, use invcov.fit.")
    variances = cov.diagonal()
    if not (_VARIANCE_RANGE[0] < variances.min() and variances.max() < _VARIANCE_RANGE[1]):
        _require_finite(cov, names)
        _refuse_variances(variances, names)
    cov = frozen(cov.T if cov.flags.f_contiguous else cov)
    deviations = np.sqrt(variances)
    symmetric = nearly_symmetric(cov, deviations * _ASYMMETRY**0.5, threads)
    if symmetric is not None:
        return symmetric
    _require_finite(cov, names)
    return _symmetrised(cov, "The covariance", names, deviations)


def check_penalty(
    alpha: Any, trace: Any, penalize_diagonal: Any, size: int, names: Names, weights: Any = None
) -> Penalty:
    """The penalty that `alpha`, a number or a matrix, and its companions describe."""
    trace = number(trace, "trace", zero=True)
    flag(penalize_diagonal, "penalize_diagonal")
    if not is_number(alpha):
        if weights is not None:
            raise InputError("A penalty matrix is used as given: leave out weights, or multiply.")
        given = _penalty_matrix(alpha, "The penalty matrix", size, names)
        penalty = Penalty(1.0, GivenWeights(given), given.diagonal().copy(), trace)
    else:
        if not float(alpha) >= 0:
            raise InputError(
                f"The penalty alpha must be 0 or more, not negative or NaN; got {alpha}."
            )
        matrix = None if weights is None else _penalty_matrix(weights, "The weights", size, names)
        diagonal = np.ones(size) if matrix is None else matrix.diagonal().copy()
        penalty = Penalty(
            float(alpha),
            None if matrix is None else GivenWeights(matrix),
            diagonal if penalize_diagonal else np.zeros(size),
            trace,
        )
    if penalty.diagonal.max() == math.inf:
        culprit = variable(names, int(penalty.diagonal.argmax()))
        raise InputError(
            f"The penalty on the diagonal is infinite for {culprit}. A precision matrix has no "
            "zero on its diagonal: make that penalty finite."
        )
    return penalty


def check_grid(alphas: Any) -> list[float]:
    """Distinct penalties to choose from, falling."""
    values = list(alphas) if np.iterable(alphas) and not isinstance(alphas, str) else []
    if not values or not all(is_number(value) and value >= 0 for value in values):
        raise InputError(f"alphas must be a sequence of numbers, none negative; got {alphas!r}.")
    return sorted({float(value) for value in values}, reverse=True)


def is_number(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim == 0 and value.dtype.kind in "iuf"
    return isinstance(value, Real) and not isinstance(value, bool)


def check_symmetric(value: Any, what: str, size: int, names: Names) -> Floats:
    """A finite symmetric matrix for the same variables as the covariance."""
    matrix = _square(_in_order(value, what, names), what, size=size)
    _require_finite(matrix, names, what)
    scale = np.sqrt(np.abs(matrix.diagonal()))
    return _symmetrised(matrix, what, names, scale)


def _square(value: Any, what: str, hint: str = "", size: int | None = None) -> Floats:
    try:
        if np.ma.is_masked(value):
            value = value.astype(np.float64).filled(np.nan)
        matrix = np.asarray(value.toarray() if sparse.issparse(value) else value)
        if matrix.dtype.kind not in "biufO":
            raise TypeError
        matrix = matrix.astype(np.float64, copy=False)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a square matrix of real numbers.") from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise InputError(
            f"{what} must be a square matrix; got shape {matrix.shape}. {hint}".strip()
        )
    if size is not None and len(matrix) != size:
        raise InputError(
            f"{what} must have shape ({size}, {size}), like the covariance; got {matrix.shape}."
        )
    return matrix


def _in_order(value: Any, what: str, names: Names) -> Any:
    """A data frame whose columns are named is matched to the variables by name."""
    given = names_of(value)
    if names is None or given is None or given == list(names) or value.shape != (len(names),) * 2:
        return value
    if given == [str(position) for position in range(len(given))]:
        return value
    positions = {name: position for position, name in enumerate(given)}
    absent = [name for name in names if name not in positions]
    if absent:
        raise InputError(
            f"{what} has no column named {absent[0]!r}. Use the data's names, or none."
        )
    order = [positions[name] for name in names]
    return value.iloc[order, order]


def _penalty_matrix(value: Any, what: str, size: int, names: Names) -> Floats:
    if isinstance(value, str | bool) or value is None:
        raise InputError(f"The penalty must be a number or a square matrix; got {value!r}.")
    matrix = _square(_in_order(value, what, names), what, size=size)
    if not matrix.min() >= 0:
        i, j = np.argwhere(~(matrix >= 0))[0]
        raise InputError(
            f"{what} must not be negative or NaN; got {matrix[i, j]} for "
            f"{variable(names, i)} and {variable(names, j)}. Use inf to force a zero."
        )
    if np.array_equal(matrix, matrix.T):
        return frozen(matrix)
    return _symmetrised(matrix, what, names, None)


def _require_finite(matrix: Floats, names: Names, what: str = "The covariance") -> None:
    if not np.isfinite(matrix).all():
        i, j = np.argwhere(~np.isfinite(matrix))[0]
        raise InputError(
            f"{what} holds NaN or infinity: {matrix[i, j]} for {variable(names, i)} and "
            f"{variable(names, j)}. Remove these variables, or give the samples to invcov.fit."
        )


def _refuse_variances(variances: Floats, names: Names) -> None:
    low, high = _VARIANCE_RANGE
    index = int(np.flatnonzero((variances <= low) | (variances >= high))[0])
    culprit, value = variable(names, index), variances[index]
    if value == 0:
        raise InputError(f"There is zero variance in {culprit}: it is constant. Remove it.")
    if value < 0:
        raise InputError(
            f"There is a negative variance, {value:g}, in {culprit}. Check the matrix."
        )
    raise InputError(
        f"The variance of {culprit}, {value:g}, is outside {low:g} to {high:g}. Rescale it."
    )


def _symmetrised(matrix: Floats, what: str, names: Names, scale: Floats | None) -> Floats:
    """Average out differences of the size of rounding, and refuse larger ones."""
    with np.errstate(invalid="ignore"):
        difference = np.abs(matrix - matrix.T)
    reference = np.minimum(matrix, matrix.T) if scale is None else np.outer(scale, scale)
    for i, j in np.argwhere(difference > _ASYMMETRY * reference)[:1]:
        raise InputError(
            f"{what} is not symmetric: it has both {matrix[i, j]:g} and {matrix[j, i]:g} for "
            f"{variable(names, i)} and {variable(names, j)}. Pass (M + M.T) / 2 if that is meant."
        )
    return frozen((matrix + matrix.T) / 2)
