"""Dense linear algebra that is safe at any size, and that Ctrl-C can stop.

OpenBLAS's threaded syrk and LU pack a thread's whole share of the columns into a buffer of fixed
size, and write past its end. On two threads with AVX-512 that crashes `A @ A.T` and Cholesky from
about 15000 rows, and `np.linalg.inv` from about 22000. Here no such call sees more than a tile.
"""

from collections.abc import Iterator
from contextlib import nullcontext

import numpy as np

from invcov._base.errors import InputError
from invcov._base.types import Floats
from invcov._kernels.lapack import add_gram, add_product, apply_triangle, on_lower
from invcov._kernels.threads import blas_threads, raise_if_interrupted

# A call on a tile, or on a panel of it, takes well under a second on one core.
_TILE = 3072
_PANEL = 384
_LARGEST_THREADED_LU = 8000


def factor_lower(matrix: Floats) -> bool:
    """Overwrite the lower triangle with its Cholesky factor, and say whether it has one."""
    if len(matrix) <= _TILE:
        return on_lower("dpotrf", matrix)
    for panel in _cuts(len(matrix), _PANEL):
        corner, below = matrix[panel, panel], matrix[panel.stop :, panel]
        if not on_lower("dpotrf", corner):
            return False
        _apply_triangle("dtrsm", below.T, 1, corner, True)
        _add_gram(matrix[panel.stop :, panel.stop :], -1, below)
    return True


def invert_lower(matrix: Floats) -> None:
    """Overwrite a Cholesky factor L with the lower triangle of (LLᵀ)⁻¹."""
    if len(matrix) <= _TILE:
        on_lower("dpotri", matrix)
        return
    for panel in _cuts(len(matrix), _PANEL):  # L becomes its inverse, M.
        corner, left = matrix[panel, panel], matrix[panel, : panel.start]
        below = matrix[panel.stop :, panel]
        on_lower("dtrtri", corner)
        _apply_triangle("dtrmm", below.T, -1, corner.T, False)
        _add_product(matrix[panel.stop :, : panel.start], 1, below, left)
        _apply_triangle("dtrmm", left, 1, corner, True)
    for panel in _cuts(len(matrix), _PANEL):  # M becomes MᵀM.
        corner, left = matrix[panel, panel], matrix[panel, : panel.start]
        _add_gram(matrix[: panel.start, : panel.start], 1, left.T)
        _apply_triangle("dtrmm", left, 1, corner.T, False)
        on_lower("dlauum", corner)


def cholesky(matrix: Floats) -> Floats | None:
    """As `np.linalg.cholesky`, but None unless positive definite."""
    if len(matrix) > _TILE:
        lower = np.ascontiguousarray(np.tril(matrix), np.float64)
        return lower if factor_lower(lower) else None
    try:
        return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return None


def require_cholesky(matrix: Floats, name: str) -> Floats:
    lower = cholesky(matrix)
    if lower is None:
        raise InputError(f"{name} is not positive definite.")
    return lower


def gram(rows: Floats) -> Floats:
    """rows @ rows.T."""
    if len(rows) <= _TILE:
        return rows @ rows.T
    result = np.empty((len(rows), len(rows)), rows.dtype)
    for down in _cuts(len(rows), _TILE // 2):
        np.matmul(rows[down], rows[down].T, out=result[down, down])
        for across in _cuts(down.start, _TILE // 2):
            np.matmul(rows[down], rows[across].T, out=result[down, across])
            result[across, down] = result[down, across].T
    return result


def general_inverse(matrix: Floats) -> Floats:
    """`np.linalg.inv`, for a matrix that need not be definite. Ctrl-C waits for it."""
    with blas_threads(1) if len(matrix) > _LARGEST_THREADED_LU else nullcontext():
        return np.linalg.inv(matrix)


def _cuts(size: int, step: int) -> Iterator[slice]:
    for start in range(0, size, step):
        raise_if_interrupted()
        yield slice(start, min(start + step, size))


def _add_gram(target: Floats, scale: float, rows: Floats) -> None:
    for down in _cuts(len(rows), _TILE):
        add_gram(target[down, down], scale, rows[down])
        _add_product(target[down, : down.start], scale, rows[down], rows[: down.start].T)


def _add_product(target: Floats, scale: float, left: Floats, right: Floats) -> None:
    for down in _cuts(target.shape[0], _TILE):
        for across in _cuts(target.shape[1], _TILE):
            add_product(target[down, across], scale, left[down], right[:, across])


def _apply_triangle(name: str, target: Floats, scale: float, triangle: Floats, lower: bool) -> None:
    for across in _cuts(target.shape[1], _TILE):
        apply_triangle(name, target[:, across], scale, triangle, lower)
