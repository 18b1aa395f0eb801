"""Several groups and hidden factors beside GGLasso and NetworkComparisonTest, where installed."""

import contextlib
import io
import statistics
import subprocess
import tempfile
import warnings
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import invcov
from benchmarks.cases import correlation, log_det, stock_returns
from benchmarks.common import SHARED, Run, figure, table, timed
from benchmarks.peers import r
from invcov import simulate

_NCT = """
suppressMessages(library(NetworkComparisonTest))
groups <- split(read.csv("items.csv"), read.csv("labels.csv")[[1]])
seconds <- system.time(NCT(groups[[1]], groups[[2]], it = {count}, test.edges = TRUE,
  progressbar = FALSE, verbose = FALSE))[["elapsed"]]
writeLines(as.character(seconds), "out")
"""
_MAX_ITER = 300  # Of GGLasso, which takes minutes more to meet its own tolerance on the groups.
_HEADER = ["Problem", "GGLasso, s", "Its error", "invcov to that gap, s", "Ratio", "To 1e-6, s"]


def _returns(run: Run) -> Any:
    if run.quick or not SHARED.exists():
        return simulate.sample(simulate.toeplitz(20), 400, random_state=0)
    return stock_returns()


def _median_time(function: Any) -> float:
    return statistics.median(timed(function)[0] for _ in range(3))


def _row(name: str, ours: Any, theirs: Any) -> list[str]:
    """`theirs` gives its objective. We then prove a gap as small as its error turned out to be."""
    exact = ours(1e-9)
    default = figure(_median_time(lambda: ours(1e-6)))
    if not find_spec("gglasso"):
        return [name, "", "", "", "", default]
    with contextlib.redirect_stdout(io.StringIO()):
        theirs(2)  # It compiles too.
        seconds, objective = timed(lambda: theirs(_MAX_ITER))
    error = max(objective() - exact.objective, 1e-9)
    own = _median_time(lambda: ours(error))
    return [name, figure(seconds), f"{error:.0e}", figure(own), figure(seconds / own), default]


def _loss(cov: Any, precision: Any) -> float:
    return (cov * precision).sum() - log_det(precision)


def _joint(run: Run, penalty: str, alpha: float = 0.2, coupling: float = 0.05) -> list[str]:
    returns = _returns(run)
    covs = np.array([correlation(part) for part in np.split(returns[: len(returns) // 4 * 4], 4)])
    identity = np.eye(covs.shape[1])

    def objective(stack: Any) -> float:
        off = stack * (1 - identity)
        steps = sum(np.abs(a - b).sum() for a, b in pairwise(off))
        joint = np.sqrt((off**2).sum(axis=0)).sum() if penalty == "group" else steps
        return sum(map(_loss, covs, stack)) + alpha * np.abs(off).sum() + coupling * joint

    def theirs(max_iter: int) -> Any:
        from gglasso.solver.admm_solver import ADMM_MGL

        kind, start = "GGL" if penalty == "group" else "FGL", np.array([identity] * 4)
        stops = {"max_iter": max_iter, "tol": 1e-9, "rtol": 1e-5}
        found = ADMM_MGL(covs, alpha, coupling, kind, start, **stops)[0]
        return lambda: objective(found["Theta"])

    def ours(tol: float) -> Any:
        return invcov.solve_groups(covs, alpha, coupling, penalty, tol=tol)

    return _row(f"4 periods of {len(identity)} variables, {penalty}", ours, theirs)


def _latent(run: Run, size: int, alpha: float, rank_penalty: float) -> list[str]:
    cov = correlation(_returns(run)[:, :size])

    def objective(sparse: Any, low_rank: Any) -> float:
        l1 = np.abs(sparse).sum() - sparse.trace()
        return _loss(cov, sparse - low_rank) + alpha * l1 + rank_penalty * low_rank.trace()

    def theirs(max_iter: int) -> Any:
        from gglasso.solver.single_admm_solver import ADMM_SGL

        stops = {"max_iter": max_iter, "tol": 1e-9, "rtol": 1e-5}
        found = ADMM_SGL(cov, alpha, np.eye(len(cov)), latent=True, mu1=rank_penalty, **stops)[0]
        return lambda: objective(found["Theta"], found["L"])

    def ours(tol: float) -> Any:
        return invcov.solve_latent(cov, alpha, rank_penalty, tol=tol)

    return _row(f"Hidden factors of {len(cov)} variables at {alpha}, {rank_penalty}", ours, theirs)


def _permutations(run: Run) -> str:
    if run.quick or not SHARED.exists():
        items, labels = pd.DataFrame(_returns(run)[:, :10]), pd.Series([1, 2] * 200)
    else:
        items = pd.read_csv(SHARED / "data/bfi.csv").dropna()
        labels = pd.read_csv(SHARED / "data/bfi_groups.csv")["gender"][items.index]
    count = 20 if run.quick else 1000
    invcov.compare(items, labels, 2)  # Loads the compiled code.
    rows = [["invcov", count, timed(lambda: invcov.compare(items, labels, count, 0))[0]]]
    if not run.quick and r.has_package("NetworkComparisonTest"):
        with tempfile.TemporaryDirectory() as folder:
            items.to_csv(Path(folder, "items.csv"), index=False)
            labels.to_csv(Path(folder, "labels.csv"), index=False)
            script = _NCT.format(count=100)
            subprocess.run(["Rscript", "-"], input=script, text=True, cwd=folder, check=True)
            rows.append(["NetworkComparisonTest", 100, float(Path(folder, "out").read_text())])
    cells = [[name, n, figure(1000 * seconds / n)] for name, n, seconds in rows]
    return table(["Program", "Permutations", "ms for each"], cells)


def main(run: Run) -> None:
    parts = {
        "group": lambda: table(_HEADER, [_joint(run, "group")]),
        "chain": lambda: table(_HEADER, [_joint(run, "chain")]),
        "latent": lambda: table(
            _HEADER, [_latent(run, 100, 0.05, 0.5), _latent(run, 452, 0.1, 1.0)]
        ),
        "compare": lambda: _permutations(run),
    }
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        run.report("groups", *(parts[name]() for name in run.chosen(parts)))
