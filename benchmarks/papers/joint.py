"""The joint penalty's Tables A to D, with our further settings beside the paper's three.

The recommended settings are chosen by `tuning`, on seeds that `study` does not use.
"""

import itertools
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import invcov
from benchmarks.common import Run, figure, table
from benchmarks.papers.published import JOINT
from invcov import metrics, simulate

MODELS = ("hub", "neighborhood", "block", "toeplitz")
SIZES = (50, 100, 200)
TUNING_SEEDS, STUDY_SEEDS = range(1000, 1003), range(20)

_CELL = ["model", "n", "p"]
_PAPER = {
    "joint": {"select": "stars", "penalize_diagonal": True, "trace": "auto"},
    "glasso": {"select": "stars", "penalize_diagonal": True},
    "SPICE": {"select": "stars"},
}
# Like the paper's, all fit the covariance and not the correlation.
SETTINGS: dict[str, dict[str, Any]] = {
    **_PAPER,
    "StARS, adaptive": {"select": "stars", "adaptive": True},
    "StARS, refit": {"select": "stars", "refit": True},
    "EBIC": {"select": "ebic"},
    "EBIC, refit": {"select": "ebic", "refit": True},
    "EBIC, adaptive": {"select": "ebic", "adaptive": True},
    "BIC, adaptive": {"select": "bic", "adaptive": True},
    "CV": {"select": "cv"},
    "CV, adaptive": {"select": "cv", "adaptive": True},
    "CV, adaptive, trace auto": {"select": "cv", "adaptive": True, "trace": "auto"},
    "CV, shrunk variances": {"select": "cv", "shrink_variances": True},
    "CV, adaptive, shrunk variances": {"select": "cv", "adaptive": True, "shrink_variances": True},
}
_METRICS = {"kl": "KL loss", "are": "Average relative error", "frobenius": "Frobenius error"}


def replicate(model: str, n: int, p: int, seed: int) -> dict[str, dict[str, float]]:
    rng = np.random.default_rng([seed, MODELS.index(model), n, p])
    random = {"random_state": rng} if model == "neighborhood" else {}
    true = getattr(simulate, model)(p, **random)
    samples = simulate.sample(true, n, random_state=rng)
    cov, results = np.cov(samples, rowvar=False, bias=True), {}
    for name, setting in SETTINGS.items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", invcov.DataWarning)  # Empty graphs are results too.
            try:
                network = invcov.fit(
                    samples, standardize=False, tol=1e-4, n_jobs=1, random_state=seed, **setting
                )
            except invcov.NoSolutionError:
                continue  # A refit that does not exist; the summary counts these.
        assert network.converged
        results[name] = {
            "kl": metrics.kl_loss(true, network.precision),
            "are": metrics.average_relative_error(true, network.precision, cov),
            "frobenius": metrics.frobenius_error(true, network.precision),
            "trace": network.trace,
            **metrics.edge_scores(true, network.precision)._asdict(),
        }
    return results


def _collect(run: Run, name: str, seeds: Sequence[int]) -> pd.DataFrame:
    grid = (MODELS, (60,), (20,), seeds[:2]) if run.quick else (MODELS, SIZES, SIZES, seeds)
    journal = run.journal(name)
    tasks = {" ".join(map(str, task)): task for task in itertools.product(*grid)}
    waiting = [key for key in tasks if key not in journal.results]
    parallel = Parallel(1 if run.quick else -1, return_as="generator")
    for key, result in zip(
        waiting, parallel(delayed(replicate)(*tasks[key]) for key in waiting), strict=True
    ):
        journal.add(key, result)
    return pd.DataFrame(
        {**dict(zip([*_CELL, "seed"], task, strict=True)), "setting": setting, **scores}
        for key, task in tasks.items()
        for setting, scores in journal.results[key].items()
    )


def _by_cell(results: pd.DataFrame, column: str, statistic: str = "mean") -> pd.DataFrame:
    return results.pivot_table(column, _CELL, "setting", statistic, sort=False)


def _relative_loss(results: pd.DataFrame) -> pd.DataFrame:
    """Each cell's mean KL loss over that of the best of the paper's three methods in that cell."""
    loss = _by_cell(results, "kl")
    return loss.div(loss[list(_PAPER)].min(axis=1), axis=0)


def _summary(results: pd.DataFrame) -> str:
    relative, groups = _relative_loss(results), results.groupby("setting")
    by_model, means = relative.groupby("model").mean(), groups.mean(numeric_only=True)
    rows = [
        [
            name,
            f"{means.kl[name]:.2f}",
            *(f"{value:.2f}" for value in (relative[name].mean(), *by_model[name][list(MODELS)])),
            *(f"{means[score][name]:.2f}" for score in ("precision", "recall", "f1", "mcc")),
            groups.size().max() - groups.size()[name],
        ]
        for name in SETTINGS
    ]
    header = [
        "Setting",
        "Mean KL",
        "Relative KL",
        *MODELS,
        "Precision",
        "Recall",
        "F1",
        "MCC",
        "No fit",
    ]
    best = _by_cell(results, "kl")[list(_PAPER)].min(axis=1).mean()
    traced = (results.query("setting == 'joint'")["trace"] > 0).mean()
    return (
        f"{table(header, rows)}\n\nThe best of the paper's three in each cell has a mean KL "
        f"loss of {best:.2f}. The joint penalty chose a trace above 0 in {traced:.0%} of its fits."
    )


def _paper_table(results: pd.DataFrame, metric: str) -> str:
    means, errors = _by_cell(results, metric), _by_cell(results, metric, "sem")
    rows = []
    for model, n, p in means.index:
        cells = []
        for method in _PAPER:
            mean, error = means[method][model, n, p], errors[method][model, n, p]
            cells.append(f"{figure(mean, 3)} ± {figure(error, 1)}")
            if n in SIZES and p in SIZES:
                printed = JOINT[model, metric][method][3 * SIZES.index(n) + SIZES.index(p)]
                cells[-1] += f" ({figure(printed, 3)})"
        rows.append([model, n, p, *cells])
    return f"## {_METRICS[metric]}\n\n{table(['Model', 'n', 'p', *_PAPER], rows)}"


def tuning(run: Run) -> None:
    results = _collect(run, "tuning", TUNING_SEEDS)
    least_loss = _relative_loss(results).mean().idxmin()
    best_graph = results.groupby("setting")["mcc"].mean().idxmax()
    verdict = f"Least KL loss: {least_loss}. Best graph by MCC: {best_graph}."
    run.report("tuning", _summary(results), verdict)


def study(run: Run) -> None:
    results = _collect(run, "joint", STUDY_SEEDS)
    run.report("joint", _summary(results), *(_paper_table(results, name) for name in _METRICS))
