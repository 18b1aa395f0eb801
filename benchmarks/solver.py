"""Properties of our own solvers: paths, small problems, threads, the share of LAPACK, memory."""

import statistics
import time
import tracemalloc
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any
from unittest import mock

import numpy as np

import invcov
from benchmarks.cases import cases, uniform_correlation
from benchmarks.common import Run, best_time, figure, table, timed
from invcov._kernels import blocked

Rows = Iterator[tuple[str, str]]
solve = partial(invcov.solve, penalize_diagonal=True)

# Each path runs from this alpha down to that.
_PATHS = {"stocks-0.05": (0.8, 0.05), "er692-0.5": (0.9, 0.3), "golub-0.15": (0.9, 0.15)}


def paths(run: Run, large: Any) -> Rows:
    listed = cases(run.quick)
    problems = {
        n.split("-")[0]: (listed[n][0](), ends) for n, ends in _PATHS.items() if n in listed
    }
    problems["uniform"] = large, (0.25, 0.09)
    for name, (cov, ends) in problems.items():
        alphas = np.geomspace(*ends, 30)
        path = partial(invcov.solve_path, cov, alphas, penalize_diagonal=True)
        path()
        warm = best_time(path)[0]
        cold = best_time(lambda cov=cov, alphas=alphas: [solve(cov, a) for a in alphas])[0]
        label = f"30 values from {ends[0]} to {ends[1]}, {name} (p = {len(cov)})"
        yield label, f"path {figure(warm)} s, cold solves {figure(cold)} s: {cold / warm:.1f}×"


def small(run: Run, large: Any) -> Rows:
    cov = uniform_correlation(25, 200, density=0.3)
    for alpha in (0.1, 0.01):
        times = [timed(partial(invcov.solve, cov, alpha))[0] for _ in range(500)]
        yield f"p = 25, alpha {alpha}", f"median {figure(1e3 * statistics.median(times))} ms"


def threads(run: Run, large: Any) -> Rows:
    for n_jobs in (1, None):
        job = partial(solve, large, 0.06, n_jobs=n_jobs)
        seconds, began = best_time(job)[0], time.process_time()
        wall = timed(job)[0]
        busy = (time.process_time() - began) / wall
        yield f"uniform at 0.06, n_jobs={n_jobs}", f"{figure(seconds)} s, {busy:.1f} cores busy"


def lapack(run: Run, large: Any) -> Rows:
    original, spent = blocked.on_lower, []

    def clocked(*arguments: Any) -> bool:
        began = time.perf_counter()
        succeeded = original(*arguments)
        spent.append((began, time.perf_counter()))
        return succeeded

    for solver in ("gista", "sice"):
        job = partial(solve, large, 0.09, solver=solver, tol=1e-5)
        solve(large[:50, :50], 0.09, solver=solver)
        spent.clear()
        with mock.patch.object(blocked, "on_lower", clocked):
            seconds = timed(job)[0]
        yield f"{solver} on uniform at 0.09", f"{_union(spent) / seconds:.0%} of the time in LAPACK"


def _union(intervals: list[tuple[float, float]]) -> float:
    """Calls that run side by side count once."""
    total = reached = 0.0
    for start, end in sorted(intervals):
        total += max(end - max(start, reached), 0.0)
        reached = max(reached, end)
    return total


def memory(run: Run, large: Any) -> Rows:
    for tol in (1e-6, 1e-10):
        solve(large[:200, :200], 0.06, tol=1e-12, max_iter=30)
        tracemalloc.start()
        solve(large, 0.06, tol=tol)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield f"uniform at 0.06, tol {tol:g}", f"peak of {peak / large.nbytes:.1f} p × p arrays"


def main(run: Run) -> None:
    large = uniform_correlation(*((100, 200) if run.quick else (2000, 400)))
    parts = {part.__name__: part for part in (paths, small, threads, lapack, memory)}
    warnings.filterwarnings("ignore", ".*above tol=1e-12")  # That run only loads compiled code.
    rows = [row for name in run.chosen(parts) for row in parts[name](run, large)]
    run.report("solver", table(["Measurement", "Result"], rows))
