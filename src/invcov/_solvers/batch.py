"""Scout the paths of 16 small problems at once, one in each lane of a vector.

Nothing here is certified, or returned to a user. It only tells a criterion where on the path to
look, and the fit at that penalty is then solved like any other. Matrices have a unit diagonal and
an unpenalised one; their last axis is the lane.
"""

import math

import numpy as np

from invcov._base.types import Floats
from invcov._kernels.jit import lean_kernel, subroutine
from invcov._kernels.simd import (
    LANES,
    aligned_arrays,
    lanes_above,
    load,
    magnitude,
    splat,
    store,
    where_above,
)
from invcov._kernels.threads import raise_if_interrupted

_SETTLED = 1e-5
_MAX_SWEEPS = 300
_NEGLIGIBLE = 1e-15  # Subnormal products are slow.
_WORK_BETWEEN_PAUSES = 5_000_000


def scout_paths(correlations: Floats, alphas: Floats) -> tuple[Floats, Floats]:
    """For up to LANES matrices, each with a row of falling alphas: the losses and the edges.

    The loss is ⟨S, K⟩ − log det K. It is NaN from where a path did not settle.
    """
    count, size, _ = correlations.shape
    width = -(-size // 4) * 4
    shapes = [(size, width, LANES)] * 4 + [(width, LANES)]
    cov, dual, coefficients, factor, column = aligned_arrays(shapes, np.float32, np.zeros)
    lanes = np.arange(LANES) % count
    dual[:, :size] = np.eye(size)[:, :, None]
    cov[:, :size] = correlations[lanes].transpose(1, 2, 0)
    penalties = np.ascontiguousarray(alphas[lanes].T, np.float32)
    losses, edges = np.zeros((2, len(penalties), LANES))
    step = max(_WORK_BETWEEN_PAUSES // size**3, 1)
    for start in range(0, len(penalties), step):
        raise_if_interrupted()
        part = slice(start, start + step)
        state = cov, dual, coefficients, factor, column
        _follow(state, penalties[part], losses[part], edges[part])
        if np.isnan(losses[part]).any():
            losses[part.stop :] = np.nan
            break
    return losses.T[:count], edges.T[:count]


@lean_kernel
def _follow(
    state: tuple[Floats, Floats, Floats, Floats, Floats],
    penalties: Floats,
    losses: Floats,
    edges: Floats,
) -> None:
    cov, dual, coefficients, factor, column = state
    for step in range(len(penalties)):
        sweeps = 0
        while sweeps < _MAX_SWEEPS and _sweep(cov, dual, coefficients, penalties[step], column):
            sweeps += 1
        if sweeps == _MAX_SWEEPS:
            for later in range(step, len(penalties)):
                for lane in range(LANES):
                    losses[later, lane] = np.nan
            return
        _add_fit(cov, dual, coefficients, losses[step], edges[step])
        _add_log_det(dual, factor, column, losses[step])


@subroutine
def _sweep(cov: Floats, dual: Floats, coefficients: Floats, penalty: Floats, column: Floats) -> int:
    """Two passes of coordinate descent on each column. Says which lanes still moved."""
    size, alpha, zero, moved = len(cov), load(penalty, 0), splat(cov, 0), 0
    settled, negligible = splat(cov, _SETTLED), splat(cov, _NEGLIGIBLE)
    for j in range(size):
        beta = coefficients[j]
        for _ in range(2):
            for k in range(size):
                if k != j:
                    _product(dual[k], beta, column)
                    free = load(cov[j], k * LANES) - load(column, 0) + load(beta, k * LANES)
                    shrunk = free - where_above(free, zero, alpha, zero - alpha)
                    store(beta, k * LANES, where_above(magnitude(free), alpha, shrunk, zero))
        for k in range(size):
            if k != j:
                _product(dual[k], beta, column)
                new = load(column, 0)
                new = where_above(magnitude(new), negligible, new, zero)
                moved |= lanes_above(magnitude(new - load(dual[j], k * LANES)), settled)
                store(dual[j], k * LANES, new)
                store(dual[k], j * LANES, new)
    return moved


@subroutine
def _product(left: Floats, right: Floats, out: Floats) -> None:
    """Of two rows, lane by lane, into the start of `out`."""
    a = b = c = d = splat(left, 0)
    for at in range(0, len(left) * LANES, 4 * LANES):
        a += load(left, at) * load(right, at)
        b += load(left, at + LANES) * load(right, at + LANES)
        c += load(left, at + 2 * LANES) * load(right, at + 2 * LANES)
        d += load(left, at + 3 * LANES) * load(right, at + 3 * LANES)
    store(out, 0, (a + b) + (c + d))


@subroutine
def _add_fit(cov: Floats, dual: Floats, coefficients: Floats, loss: Floats, edges: Floats) -> None:
    """Add ⟨S, K⟩, and count the edges."""
    for j in range(len(cov)):
        for lane in range(LANES):
            in_cov = in_dual = 1.0
            for k in range(len(cov)):
                in_cov -= cov[j, k, lane] * coefficients[j, k, lane]
                in_dual -= dual[j, k, lane] * coefficients[j, k, lane]
            loss[lane] += in_cov / in_dual
        for k in range(j):
            for lane in range(LANES):
                edges[lane] += (coefficients[j, k, lane] != 0) | (coefficients[k, j, lane] != 0)


@subroutine
def _add_log_det(dual: Floats, factor: Floats, reciprocals: Floats, loss: Floats) -> None:
    """Add log det W, which is −log det K at the solution."""
    for i in range(len(dual)):
        for j in range(i + 1):
            value = load(dual[i], j * LANES)
            for k in range(j):
                value = value - load(factor[i], k * LANES) * load(factor[j], k * LANES)
            store(factor[i], j * LANES, value * load(reciprocals, j * LANES) if j < i else value)
        for lane in range(LANES):
            loss[lane] += math.log(factor[i, i, lane])
            reciprocals[i, lane] = 1 / math.sqrt(factor[i, i, lane])
