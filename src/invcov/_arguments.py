"""Checks of simple arguments."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy import sparse

from invcov._errors import InputError
from invcov._types import Floats


def whole_number(value: Any, name: str, most: float = math.inf) -> int:
    """A count from 1 to `most`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not 1 <= int(value) <= most:
        allowed = "of at least 1" if most == math.inf else f"from 1 to {most}"
        raise InputError(f"{name} must be a whole number {allowed}; got {value!r}.")
    return int(value)


def number(value: Any, name: str, *, zero: bool = False, most: float = math.inf) -> float:
    """A finite number up to `most` that is positive, or zero if that is allowed."""
    real = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not (math.isfinite(real) and (real >= 0 if zero else real > 0) and real <= most):
        allowed = "at least 0" if zero else "above 0"
        allowed += "" if most == math.inf else f" and at most {most:g}"
        raise InputError(f"{name} must be a finite number {allowed}; got {value!r}.")
    return real


def flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def square(value: Any, name: str) -> Any:
    """A finite square float64 matrix, which stays sparse if it is."""
    try:
        matrix = sparse.csr_array(value) if sparse.issparse(value) else np.asarray(value)
    except ValueError as error:
        raise InputError(f"{name} must be a square matrix; its rows differ in length.") from error
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"{name} must be a matrix of real numbers; got {matrix.dtype} values.")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise InputError(f"{name} must be a square matrix; got shape {matrix.shape}.")
    if not np.isfinite(matrix.data if sparse.issparse(matrix) else matrix).all():
        raise InputError(f"{name} holds NaN or infinite values.")
    return matrix.astype(np.float64)


def dense_symmetric(value: Any, name: str) -> Floats:
    """A dense symmetric matrix; differences the size of float32 rounding are averaged out."""
    matrix = square(value, name)
    matrix = matrix.toarray() if sparse.issparse(matrix) else matrix
    scale = np.sqrt(np.abs(matrix.diagonal()))
    if (np.abs(matrix - matrix.T) > 1e-5 * np.outer(scale, scale)).any():
        raise InputError(f"{name} is not symmetric.")
    return (matrix + matrix.T) / 2


def cholesky(matrix: Floats, name: str) -> Floats:
    """The lower Cholesky factor."""
    try:
        return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError as error:
        raise InputError(f"{name} is not positive definite.") from error
