"""Prove a sparse K definite and bound its log det, however much its Cholesky factor would fill.

Row j of a triangular G is a local regression of variable j on those before it, scaled so that
GKGᵀ = I + F has a unit diagonal. Below the diagonal F is RGᵀ, where R has the regressions'
residuals, so ‖F‖² ≤ 2 ‖R‖² ‖G‖₁ ‖G‖∞ in Frobenius norms. If that is below 1, K is definite, and
log det K is at most ‖F‖²/2 or so below −2 Σ log G_jj. No row of G is kept.
"""

import math
import threading

import numpy as np
from scipy import sparse

from invcov._base.progress import report
from invcov._base.types import Floats, Indices
from invcov._kernels.jit import as_index, lean_kernel, subroutine
from invcov._kernels.threads import map_threads
from invcov._solvers.compressed import Rows
from invcov._solvers.residual import gap_within

_PIECE = 128
_MAX_PASSES = 500
_PLAIN_PASSES, _MAX_RELAXATION = 10, 1.75
_USUAL_NORM = 10.0  # Of ‖G‖₁ ‖G‖∞.
_LEAST_RESIDUAL = 1e-28


def log_det_bounds(precision: sparse.csr_array, error: float, threads: int) -> tuple[float, float]:
    """They are about `error` apart at most. The lower is −∞ if the proof fails."""
    diagonal = precision.diagonal()
    entries = precision.tocoo()
    entries.data = entries.data / np.sqrt(diagonal[entries.row] * diagonal[entries.col])
    rows, norm = Rows.of(entries.tocsr()), _USUAL_NORM
    for _ in range(2):
        goal = max(min(error, 0.01) / (norm * len(diagonal)), _LEAST_RESIDUAL)
        pivots, squares, norm = _regress_all(rows, goal, threads)
        if not pivots.min() > 0:
            return -math.inf, math.inf
        if (doubt := gap_within(math.sqrt(2 * squares * norm))) <= 2 * error:
            break
    upper = float(np.log(pivots * diagonal).sum())
    return upper - doubt, upper


def _regress_all(rows: Rows, goal: float, threads: int) -> tuple[Floats, float, float]:
    """G_jj⁻², ‖R‖², and ‖G‖₁ ‖G‖∞."""
    size = len(rows.starts) - 1
    measures, failed = np.zeros((3, size)), threading.Event()
    memories: dict[int, tuple[Floats, Indices]] = {}

    def regress(start: int) -> None:
        report("Factoring the answer", start / size)
        if (thread := threading.get_ident()) not in memories:
            memories[thread] = np.zeros((3, size)), np.empty(size + 1, np.uint32)
        span = start, min(start + _PIECE, size)
        if not failed.is_set() and not _regress(rows, goal, memories[thread], measures, span):
            failed.set()

    map_threads(regress, range(0, size, _PIECE), threads)
    column_sums = np.sum([vectors[2] for vectors, _ in memories.values()], axis=0)
    # In float32, so that the order in which threads add up does not show.
    norm = float(np.float32(1.000001 * column_sums.max() * measures[2].max()))
    return measures[0], float(measures[1].sum()), norm


@lean_kernel
def _regress(
    rows: Rows, goal: float, memory: tuple[Floats, Indices], measures: Floats, span: tuple[int, int]
) -> bool:
    """Gauss–Seidel on the variables whose residual is large. The rows' columns rise."""
    vectors, touched = memory
    weights, residual, column_sums = vectors[0], vectors[1], vectors[2]
    for j in range(span[0], span[1]):
        count = _push(rows, j, j, 1.0, residual, touched, as_index(0))
        squares, fall = 0.0, 0.0
        for passes in range(_MAX_PASSES):
            squares = 0.0
            for i in touched[:count]:
                squares += residual[i] ** 2
            if not (squares > goal and fall < 1):
                break
            cut, at = 0.1 * squares / count, 0
            relaxation = min(1 + max(passes - _PLAIN_PASSES, 0) / 40, _MAX_RELAXATION)
            while at < count:
                i, at = as_index(touched[at]), at + 1
                if residual[i] ** 2 > cut:
                    step = -relaxation * residual[i]
                    weights[i] += step
                    fall += step * step * (2 / relaxation - 1)
                    count = _push(rows, i, j, step, residual, touched, count)
        pivot, row_sum = 1.0, 1.0
        for at in range(rows.starts[j], rows.starts[j + 1]):
            pivot += rows.values[at] * weights[rows.columns[at]]
        for i in touched[:count]:
            pivot += weights[i] * residual[i]
            row_sum += abs(weights[i])
        if not (pivot > 0 and squares <= goal):
            return False
        unit = 1 / math.sqrt(pivot)
        column_sums[j] += unit
        for i in touched[:count]:
            column_sums[i] += unit * abs(weights[i])
            weights[i] = residual[i] = 0.0
        measures[0, j], measures[1, j], measures[2, j] = pivot, squares / pivot, unit * row_sum
    return True


@subroutine
def _push(
    rows: Rows, k: int, j: int, step: float, residual: Floats, touched: Indices, count: int
) -> int:
    """Add a multiple of row k, as far as variable j. Returns how many are now touched."""
    for at in range(rows.starts[k], rows.starts[k + 1]):
        i = rows.columns[at]
        if i >= j:
            break
        known = residual[i]
        touched[count] = i
        count += known == 0
        value = known + step * rows.values[at]
        residual[i] = value if value != 0 else 1e-150  # So that none is listed twice.
    return count
