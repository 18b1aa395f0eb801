"""The door of every fit: options as users give them go in, and a checked `Plan` comes out.

A new option of `fit` is named in its signature, checked here, and given a flag in `_cli/fit.py`.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from numbers import Integral
from typing import Literal

from invcov._base.arguments import flag, is_number, seed_of
from invcov._base.errors import InputError
from invcov._base.types import Matrix, Seed
from invcov._fitting.checks import check_grid, check_options, check_penalty
from invcov._fitting.dataset import Dataset
from invcov._selection.model import Model
from invcov._selection.plan import Plan
from invcov._selection.rules import Select, rule_for
from invcov._selection.search import Rule
from invcov._solvers.driver import Iterate
from invcov._solvers.methods import Solver, name_of


def plan_for(
    dataset: Dataset,
    *,
    alpha: Matrix | None = None,
    select: Select = "ebic",
    alphas: Iterable[float] | None = None,
    weights: Matrix | None,
    trace: float | Literal["auto"],
    penalize_diagonal: bool,
    adaptive: bool,
    refit: bool,
    solver: Solver,
    tol: float,
    max_iter: int | None,
    n_jobs: int | None,
    random_state: Seed,
    progress: bool,
    aim: float | None = None,
    callback: Callable[[Iterate], object] | None = None,
) -> Plan:
    """The arguments are those of `fit`, and two for the estimators.

    Args:
        aim: A gap below `tol` to aim for; missing it is no failure.
        callback: Sees each iteration of the final solve.
    """
    names, choose_trace = dataset.names, isinstance(trace, str) and trace == "auto"
    options = check_options(solver, tol, max_iter, None, callback, n_jobs, names)
    tol = options.limits.tol
    limits = replace(options.limits, tol=aim or tol)
    options = replace(options, limits=limits, accept=tol, split=True, callback=None)
    penalty = check_penalty(
        1.0 if alpha is None else alpha,
        0.0 if choose_trace else trace,
        penalize_diagonal,
        len(names),
        names,
        weights,
    )
    named_rule = rule_for(select)
    rule, alpha_is_matrix = None, alpha is not None and not is_number(alpha)
    if alpha is None:
        rule = named_rule
    elif alphas is not None:
        raise InputError("Give alpha, or alphas to choose from, but not both.")
    if choose_trace and alpha_is_matrix:
        raise InputError(
            'trace="auto" tries multiples of a numeric alpha. Pass the matrix as weights.'
        )
    _require_enough_data(dataset, rule, choose_trace)
    grid = None if alphas is None else check_grid(alphas)
    if (penalize_diagonal or choose_trace) and (grid[0] if grid else penalty.alpha) == math.inf:
        raise InputError("An infinite alpha cannot go on the diagonal. Use finite ones.")
    model = Model(penalty, options, flag(adaptive, "adaptive"))
    return Plan(
        model=model,
        rule=rule,
        alphas=grid,
        alpha_is_matrix=alpha_is_matrix,
        choose_trace=choose_trace,
        refit=flag(refit, "refit"),
        # A user's generator is left as it is by a fit that chooses nothing.
        seed=seed_of(random_state) if rule or choose_trace else 0,
        n_jobs=n_jobs,
        progress=bool(progress),
        callback=callback,
        settings={
            "select": rule._name if rule else None,
            "rule": rule._settings() if rule else {},
            "alphas": grid,
            "trace": "auto" if choose_trace else penalty.trace,
            "penalize_diagonal": bool(penalize_diagonal),
            **dataset.settings,
            "weighted": weights is not None,
            "adaptive": model.adaptive,
            "refit": bool(refit),
            "solver": name_of(solver),
            "tol": tol,
            "max_iter": None if max_iter is None else limits.max_iter,
            "seed": int(random_state) if isinstance(random_state, Integral) else None,
        },
    )


def _require_enough_data(dataset: Dataset, rule: Rule | None, choose_trace: bool) -> None:
    if dataset.samples is None and (choose_trace or (rule and rule._needs_samples)):
        raise InputError(
            'Cross-validation, StARS and trace="auto" need the samples, not their covariance. '
            'Give the samples, or select "ebic".'
        )
    if rule and dataset.n_samples is None:
        raise InputError("To choose alpha for a covariance matrix, give n_samples (--n-samples).")
