"""SICE's Table 1 and Figure 1: the time to each duality gap on the perturbed model.

The paper does not give its ρ; we use that of the perturbed case in the race, and a hundredth
of it, at which the solution is dense.
"""

import math
import time
from functools import partial
from typing import Any

import numpy as np

from benchmarks.common import Run, figure, new_figure, table
from benchmarks.papers import baselines
from benchmarks.papers.published import SICE, SICE_GAPS
from invcov import simulate
from invcov._kernels.threads import thread_budget
from invcov._solvers.driver import Limits, drive
from invcov._solvers.methods import METHODS
from invcov._solvers.problem import make_problem

ALPHAS, CAP = (0.5, 0.005), 30.0
RIVALS = {
    "PG": baselines.projected_gradient,
    "SPG": baselines.spectral_projected_gradient,
    "SICE": METHODS["sice"],
    "auto": METHODS["auto"],
}
_COLOURS = {"PG": "#D55E00", "SPG": "#009E73", "SICE": "#0072B2", "auto": "#555555"}

Trace = list[tuple[int, float, float]]


def trace(method: str, p: int, alpha: float) -> Trace:
    """Iteration, seconds and gap at each certificate."""
    cov = simulate.perturbed(p, random_state=0).covariance
    problem = make_problem(cov, np.full((1, p), alpha), np.full(p, alpha), 0.0)
    time.sleep(0.2)  # NumPy's BLAS threads spin for a while after drawing the problem.
    limits = Limits(tol=min(SICE_GAPS), deadline=time.perf_counter() + CAP)
    history = drive(problem, RIVALS[method], limits, threads=thread_budget(None)).history
    return [(row.iteration, row.seconds, row.gap) for row in history if math.isfinite(row.gap)]


def _first(trace: Trace, gap: float) -> tuple[int, float, float] | None:
    return next((row for row in trace if row[2] <= gap), None)


def table_and_figure(run: Run) -> None:
    sizes, tabled = ((40, 80), (40, 80)) if run.quick else ((100, 200, 300, 500, 700, 1000), SICE)
    journal = run.journal("sice")
    for method in RIVALS:
        trace(method, 60, ALPHAS[0])  # Loads the compiled code.
    keys = [(method, p, alpha) for alpha in ALPHAS for p in sizes for method in RIVALS]
    traces = {key: journal.get(" ".join(map(str, key)), partial(trace, *key)) for key in keys}
    rows = [
        [alpha, p, method, *(_cell(traces[method, p, alpha], k) for k in range(len(SICE_GAPS)))]
        for method, p, alpha in keys
        if p in tabled
    ]
    rows += [
        ["published", p, method, *(figure(seconds) if seconds else "–" for seconds in row)]
        for p, methods in SICE.items()
        for method, row in methods.items()
    ]
    run.report(
        "sice",
        "Seconds / iterations. The paper's two Nesterov-style baselines were not run.",
        table(["ρ", "p", "Method", *(f"{gap:.0e}" for gap in SICE_GAPS)], rows),
    )
    _plot(traces, sizes).savefig(run.folder / "sice.png")


def _cell(trace: Trace, column: int) -> str:
    reached = _first(trace, SICE_GAPS[column])
    return f"{figure(reached[1])} / {reached[0]}" if reached else f">{CAP:.0f}"


def _plot(traces: dict[tuple[str, int, float], Trace], sizes: tuple[int, ...]) -> Any:
    alpha = ALPHAS[-1]
    picture, (left, right) = new_figure(2, (9.0, 3.8))
    for method, colour in _COLOURS.items():
        _, seconds, gaps = zip(*traces[method, sizes[-1], alpha], strict=True)
        left.semilogy(seconds, gaps, ".-", color=colour, label=method)
        ends = [_first(traces[method, p, alpha], min(SICE_GAPS)) for p in sizes]
        right.semilogy(sizes, [end[1] if end else math.nan for end in ends], ".-", color=colour)
    left.set(xlabel=f"Seconds, at p = {sizes[-1]} and ρ = {alpha}", ylabel="Duality gap")
    right.set(xlabel="p", ylabel="Seconds to a gap of 1e-5")
    left.legend(frameon=False)
    return picture
