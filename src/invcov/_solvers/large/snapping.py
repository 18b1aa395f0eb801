"""Move a dense W into the box, and measure how far it then is from the inverse of a sparse K."""

import math

import numpy as np
from scipy import sparse

from invcov._base.progress import report
from invcov._base.types import Floats
from invcov._kernels.jit import lean_kernel
from invcov._kernels.linalg import mirror
from invcov._kernels.threads import blas_threads, map_threads
from invcov._solvers.compressed import Rows
from invcov._solvers.large.problem import BAND, LargeProblem
from invcov._solvers.problem import Problem
from invcov._solvers.residual import distance_from_inverse


def snapped_distance(
    problem: LargeProblem, dual: Floats, precision: sparse.csr_array, threads: int
) -> float:
    """The δ of the exact dual point, of which `dual` then holds the rounded value.

    δ is a norm of W − K⁻¹. The rounding D adds at most (Σ D_ij² c_i c_j)^½ to it, where c has the
    absolute row sums of K, since K ⪯ diag c.
    """
    rows, sums = Rows.of(precision), abs(precision).sum(axis=1)

    def snap(band: slice) -> float:
        report("Certifying", band.start / problem.size)
        box = problem.band(band, np.empty((BAND, problem.size)), 1, band.stop)
        return _snap(box, rows, sums, dual, band.start, band.stop)

    with blas_threads(1):
        rounding = math.sqrt(2 * math.fsum(map_threads(snap, problem.bands, threads)))
    return distance_from_inverse(mirror(dual, threads), rows, threads) + rounding


@lean_kernel
def _snap(
    box: Problem, precision: Rows, sums: Floats, dual: Floats, start: int, stop: int
) -> float:
    scale, total = box.scale, 0.0
    for i in range(start, stop):
        cov, penalty = box.cov[i % len(box.cov)], box.penalty[i % len(box.penalty)]
        row, unit, lost = dual[i], scale[i], 0.0
        for j in range(i):
            units = unit * scale[j]
            exact = min(max(row[j], (cov[j] - penalty[j]) * units), (cov[j] + penalty[j]) * units)
            row[j] = exact
            lost += (exact - row[j]) ** 2 * sums[j]
        for at in range(precision.starts[i], precision.starts[i + 1]):
            j = precision.columns[at]
            if j < i:
                exact = (cov[j] + math.copysign(penalty[j], precision.values[at])) * unit * scale[j]
                row[j] = exact
                lost += (exact - row[j]) ** 2 * sums[j]
        row[i] = 1
        total += lost * sums[i]
    return total
