"""SICE's Table 1 and Figure 1: the time to each duality gap on the perturbed model.

The paper does not give its ρ; ours is that of the perturbed case in the race.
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
from invcov._solvers.driver import Limits, drive
from invcov._solvers.methods import METHODS
from invcov._solvers.problem import make_problem
from invcov._threads import thread_budget

ALPHA, CAP = 0.5, 60.0
RIVALS = {
    "PG": baselines.projected_gradient,
    "SPG": baselines.spectral_projected_gradient,
    "SICE": METHODS["sice"],
    "auto": METHODS["auto"],
}
_COLOURS = {"PG": "#D55E00", "SPG": "#009E73", "SICE": "#0072B2", "auto": "#555555"}

Trace = list[tuple[int, float, float]]


def trace(method: str, p: int) -> Trace:
    """Iteration, seconds and gap at each certificate."""
    cov = simulate.perturbed(p, random_state=0).covariance
    problem = make_problem(cov, np.full((1, p), ALPHA), np.full(p, ALPHA), 0.0)
    limits = Limits(tol=min(SICE_GAPS), deadline=time.perf_counter() + CAP)
    history = drive(problem, RIVALS[method], limits, threads=thread_budget(None)).history
    return [(row.iteration, row.seconds, row.gap) for row in history if math.isfinite(row.gap)]


def _first(trace: Trace, gap: float) -> tuple[int, float, float] | None:
    return next((row for row in trace if row[2] <= gap), None)


def table_and_figure(run: Run) -> None:
    sizes, tabled = ((40, 80), (40, 80)) if run.quick else ((100, 200, 300, 500, 700, 1000), SICE)
    journal = run.journal("sice")
    for method in RIVALS:
        trace(method, 60)  # Loads the compiled code.
    traces = {
        (method, p): journal.get(f"{method} p={p}", partial(trace, method, p))
        for p in sizes
        for method in RIVALS
    }
    rows = [
        [p, method, *(_cell(traces[method, p], p, method, k) for k in range(len(SICE_GAPS)))]
        for p in tabled
        for method in RIVALS
    ]
    run.report(
        "sice",
        "Seconds / iterations, and published seconds in brackets. The paper's two Nesterov-style "
        "baselines, ANES and SCOV, were not run.",
        table(["p", "Method", *(f"{gap:.0e}" for gap in SICE_GAPS)], rows),
    )
    _plot(traces, sizes).savefig(run.folder / "sice.png")


def _cell(trace: Trace, p: int, method: str, column: int) -> str:
    reached = _first(trace, SICE_GAPS[column])
    ours = f"{figure(reached[1])} / {reached[0]}" if reached else f">{CAP:.0f}"
    printed = SICE.get(p, {}).get(method)
    return f"{ours} ({figure(printed[column]) if printed[column] else '–'})" if printed else ours


def _plot(traces: dict[tuple[str, int], Trace], sizes: tuple[int, ...]) -> Any:
    picture, (left, right) = new_figure(2, (9.0, 3.8))
    for method, colour in _COLOURS.items():
        _, seconds, gaps = zip(*traces[method, sizes[-1]], strict=True)
        left.semilogy(seconds, gaps, ".-", color=colour, label=method)
        ends = [_first(traces[method, p], min(SICE_GAPS)) for p in sizes]
        right.semilogy(sizes, [end[1] if end else math.nan for end in ends], ".-", color=colour)
    left.set(xlabel=f"Seconds, at p = {sizes[-1]}", ylabel="Duality gap")
    right.set(xlabel="p", ylabel="Seconds to a gap of 1e-5")
    left.legend(frameon=False)
    return picture
