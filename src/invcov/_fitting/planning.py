"""The door of every fit: options as users give them go in, and a checked `Plan` comes out.

A new option of `fit` is named in its signature, checked here, and given a flag in `_cli/fit.py`.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from numbers import Integral
from typing import Literal

from invcov._base.arguments import flag, is_number, seed_of, whole_number
from invcov._base.errors import InputError
from invcov._base.types import Json, Matrix, Seed
from invcov._fitting.checks import check_grid, check_options, check_penalty
from invcov._fitting.dataset import Dataset
from invcov._selection.fdr import FDR
from invcov._selection.model import Model
from invcov._selection.plan import Plan
from invcov._selection.rules import Select, rule_for
from invcov._selection.search import Rule
from invcov._selection.shuffle import Shuffle
from invcov._selection.sized import Sized
from invcov._solvers.driver import Iterate
from invcov._solvers.methods import Solver, name_of


def plan_for(
    dataset: Dataset,
    *,
    alpha: Matrix | None = None,
    select: Select | None = None,
    n_edges: int | None = None,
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
    rule, alpha_is_matrix = _rule(alpha, select, n_edges), not (alpha is None or is_number(alpha))
    if alpha is not None and alphas is not None:
        raise InputError("Give alpha, or alphas to choose from, but not both.")
    if isinstance(rule, FDR) and (alphas is not None or adaptive or choose_trace):
        raise InputError(
            'select="fdr" picks the edges by a test, and uses no penalty. Leave out alphas, '
            'adaptive and trace="auto".'
        )
    if choose_trace and alpha_is_matrix:
        raise InputError(
            'trace="auto" tries multiples of a numeric alpha. Pass the matrix as weights.'
        )
    _require_enough_data(dataset, rule, choose_trace)
    grid = None if alphas is None else check_grid(alphas)
    if (penalize_diagonal or choose_trace) and (grid[0] if grid else penalty.alpha) == math.inf:
        raise InputError("An infinite alpha cannot go on the diagonal. Use finite ones.")
    model = Model(penalty, options, flag(adaptive, "adaptive"))
    plan = Plan(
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
            **_rule_settings(rule),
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
    if rule is None or select is not None or n_edges is not None or len(names) < 2:
        return plan
    # Unseeded too, the default gives the same answer every time.
    seed = 0 if random_state is None else plan.seed
    settings = plan.settings | _rule_settings(Shuffle()) | {"in_place_of": rule._name}
    return replace(plan, fallback=replace(plan, rule=Shuffle(), seed=seed, settings=settings))


def _rule(alpha: Matrix | None, select: Select | None, n_edges: int | None) -> Rule | None:
    if n_edges is None:
        rule = rule_for("ebic" if select is None else select)
        if alpha is not None and isinstance(rule, FDR | Shuffle):
            raise InputError(f'Give alpha or select="{rule._name}", but not both.')
        return rule if alpha is None else None
    if alpha is not None or select is not None:
        raise InputError("n_edges (--edges) chooses the penalty. Leave out alpha and select.")
    return Sized(whole_number(n_edges, "n_edges"))


def _rule_settings(rule: Rule | None) -> dict[str, Json]:
    return {"select": rule._name if rule else None, "rule": rule._settings() if rule else {}}


def _require_enough_data(dataset: Dataset, rule: Rule | None, choose_trace: bool) -> None:
    if dataset.samples is None and (choose_trace or (rule and rule._needs_samples)):
        raise InputError(
            'Cross-validation, StARS and trace="auto" need the samples, not their covariance. '
            'Give the samples, or select "ebic".'
        )
    if rule and rule._needs_sample_size and dataset.n_samples is None:
        raise InputError("To choose alpha for a covariance matrix, give n_samples (--n-samples).")
