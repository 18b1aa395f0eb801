"""Real data over sizes and alphas. A cliff is a solve that costs far more than its work explains.

A cell has the seconds, and the sweeps. It also counts the columns that were solved alone, and says
if the whole solve fell back on exact columns or on another method.
"""

import warnings
from functools import partial
from typing import Any
from unittest import mock

import numpy as np

import invcov
from benchmarks.cases import genes, stock_returns
from benchmarks.common import SHARED, Run, figure, table, timed
from invcov._solvers.block import solver, sweep


def _data(run: Run) -> dict[str, tuple[Any, tuple[float, ...]]]:
    """Samples, with the alphas to try."""
    if run.quick:
        return {"bladder-300": (genes()[:, -300:], (0.7, 0.5))}
    data = {f"bladder-{p}": (genes()[:, -p:], (0.8, 0.65, 0.5, 0.3)) for p in (500, 2000, 4000)}
    data["bladder-8000"] = genes()[:, -8000:], (0.8, 0.5)
    if SHARED.exists():
        golub = np.load(SHARED / "data/golub.npy")
        data |= {f"golub-{p}": (golub[:, :p], (0.7, 0.5, 0.3, 0.1)) for p in (500, 3051)}
        data["stocks"] = stock_returns(), (0.5, 0.2, 0.05, 0.01)
        data["stock prices"] = stock_returns().cumsum(axis=0), (0.8, 0.5, 0.2, 0.05)
    return data


def _cell(samples: Any, alpha: float, diagonal: bool) -> str:
    with (
        mock.patch.object(sweep, "rescue_column", wraps=sweep.rescue_column) as alone,
        mock.patch.object(solver, "exact_sweeper", wraps=solver.exact_sweeper) as exact,
    ):
        seconds, network = timed(partial(invcov.fit, samples, alpha, penalize_diagonal=diagonal))
    remarks = [f"{len(network.history)} sweeps"]
    remarks += [f"{alone.call_count} alone"] if alone.called else []
    # Small components are meant to be solved by exact columns.
    remarks += ["**exact**"] if any(c.args[0].size > 128 for c in exact.call_args_list) else []
    remarks += [] if network.converged else ["**unconverged**"]
    return f"{alpha}: {figure(seconds)} s, {', '.join(remarks)}"


def main(run: Run) -> None:
    warnings.simplefilter("ignore")
    data, journal, rows = _data(run), run.journal("cliffs"), []
    invcov.fit(genes()[:, :300], 0.5)  # Loads the compiled code.
    for name in run.chosen(data):
        samples, alphas = data[name]
        for diagonal in (False, True):
            cells = [
                journal.get(f"{name} {alpha} {diagonal}", partial(_cell, samples, alpha, diagonal))
                for alpha in alphas
            ]
            rows.append([name, "yes" if diagonal else "no", "; ".join(cells)])
    run.report("cliffs", table(["Data", "Diagonal penalised", "Alpha: cost"], rows))
