"""G-ISTA's Table 1 and Figure 1. S is the sample correlation, and the diagonal is penalised."""

from functools import partial
from typing import Any

import numpy as np

import invcov
from benchmarks.cases import uniform_correlation
from benchmarks.common import Run, figure, new_figure, table, timed
from benchmarks.papers.published import GISTA, GISTA_ALPHAS

solve = partial(invcov.solve, penalize_diagonal=True)


def table_1(run: Run) -> None:
    journal, shrink, rows = run.journal("gista"), 25 if run.quick else 1, []
    for solver in ("gista", "auto"):
        solve(uniform_correlation(200, 400), 0.1, solver=solver)  # Loads the compiled code.
    for (n, density), published in GISTA.items():
        cov = uniform_correlation(2000 // shrink, n // shrink, density)
        for alpha, printed in zip(GISTA_ALPHAS, published, strict=True):
            cell = partial(_cell, cov, alpha * shrink**0.5)
            *ours, auto = journal.get(f"n={n} density={density} alpha={alpha}", cell)
            shown = [figure(ours[0], 3), figure(ours[1], 3), ours[2], figure(ours[3])]
            pairs = [f"{a} ({b})" for a, b in zip(shown, printed, strict=True)]
            rows.append([n // shrink, f"{density:.0%}", alpha, *pairs, figure(auto)])
    header = ["n", "Density", "ρ", "Non-zeros, %", "Condition", "Iterations", "Seconds", "auto, s"]
    run.report("gista", "Published figures are in brackets.", table(header, rows))


def _cell(cov: Any, alpha: float) -> list[float]:
    auto_seconds, auto = timed(partial(solve, cov, alpha, tol=1e-5))
    seconds, solution = timed(partial(solve, cov, alpha, tol=1e-5, solver="gista"))
    assert solution.converged
    assert abs(solution.objective - auto.objective) <= 1e-5
    share = 100 * np.count_nonzero(solution.precision) / cov.size
    return [share, _condition(solution.precision), solution.n_iter, seconds, auto_seconds]


def _condition(precision: Any) -> float:
    values = np.linalg.eigvalsh(precision)
    return float(values[-1] / values[0])


def figure_1(run: Run) -> None:
    cov = uniform_correlation(*((60, 200) if run.quick else (500, 300)))
    (picture, (ax,)), rows = new_figure(), []
    published = {0.075: 81.80, 0.1: 89.67, 0.125: 94.97, 0.15: 97.82, 0.175: 99.11}
    for alpha, printed in published.items():
        optimum = solve(cov, alpha, tol=1e-11).precision
        errors = _errors(cov, alpha, optimum)
        condition, rate = (
            _condition(optimum),
            (errors[-1] / errors[0]) ** (1 / max(len(errors) - 1, 1)),
        )
        ax.semilogy(
            range(1, len(errors) + 1), errors, label=f"ρ = {alpha}, condition {condition:.1f}"
        )
        zeros = f"{100 * np.mean(optimum == 0):.2f} ({printed})"
        rows.append([alpha, zeros, figure(condition, 3), len(errors), f"{rate:.2f}"])
    ax.set(xlabel="Iteration", ylabel="Distance to the optimum (Frobenius)")
    ax.legend(frameon=False)
    picture.savefig(run.folder / "gista-convergence.png")
    header = ["ρ", "Zeros, % (published)", "Condition", "Iterations to 1e-8", "Mean contraction"]
    run.report("gista-figure", table(header, rows))


def _errors(cov: Any, alpha: float, optimum: Any) -> list[float]:
    errors: list[float] = []

    def record(iterate: Any) -> None:
        errors.append(float(np.linalg.norm(iterate.precision - optimum)))

    solve(cov, alpha, solver="gista", tol=1e-8, callback=record)
    return errors
