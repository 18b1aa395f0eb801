"""From a dataset to a network: select, solve, refit, and collect what the user should know.

`fit`, the command and the estimators all run this.
"""

import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from invcov._arguments import flag
from invcov._dataset import Dataset
from invcov._engine.checks import check_grid, check_penalty, is_number
from invcov._engine.estimate import Estimate
from invcov._engine.reweighting import refit
from invcov._engine.sources import Source, source_of
from invcov._engine.split import unconverged_message, warn_unconverged
from invcov._errors import DataWarning, InputError
from invcov._network import Network
from invcov._selection.account import selection_table, selection_warnings, unconverged_warning
from invcov._selection.model import Model
from invcov._selection.progress import Progress, showing_progress
from invcov._selection.select import Request, Selection, rule_for, select
from invcov._solve import solve_options
from invcov._solvers.driver import Iterate, Record
from invcov._solvers.methods import name_of


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """The unchecked arguments of `fit` that do not describe the data.

    Attributes:
        aim: A gap below `tol` to aim for; missing it is no failure.
        callback: Sees each iteration of the final solve.
    """

    alpha: Any = None
    select: Any = "ebic"
    alphas: Any = None
    weights: Any = None
    trace: Any = 0.0
    penalize_diagonal: bool = False
    adaptive: bool = False
    refit: bool = False
    solver: Any = "auto"
    tol: float = 1e-6
    max_iter: int | None = None
    n_jobs: int | None = None
    random_state: Any = None
    progress: bool = False
    aim: float | None = None
    callback: Callable[[Iterate], object] | None = None


@dataclass(frozen=True, eq=False)
class Result:
    network: Network
    estimate: Estimate
    selection: Selection | None
    data_warnings: list[str]
    convergence_warnings: list[str]


def run(dataset: Dataset, plan: Plan) -> Result:
    model, request = _model(dataset, plan), _request(dataset, plan)
    selection, alpha = None, model.penalty.alpha
    with showing_progress(plan.progress) as progress:
        progress.begin("Correlating")
        source = source_of(dataset.covariance)
        if request.rule or request.choose_trace:
            n_samples = dataset.n_samples or 0
            selection = select(source, dataset.samples, n_samples, model, request, progress)
            model, alpha = selection.model, selection.choice.chosen.alpha
        result = _final_fit(source, model, alpha, plan, progress)

    n_edges = result.n_edges
    notices, doubts = list(dataset.notices), [*dataset.warnings, *_repair_warning(source)]
    failures = [] if result.converged else [unconverged_message(result, plan.tol)]
    if selection and request.rule:
        doubts += selection_warnings(selection, n_edges)
    elif n_edges == 0 and source.size > 1:
        notices.append("The graph is empty: it has no edges at this penalty. Try a lower alpha.")
    if selection and (message := unconverged_warning(selection)):
        failures.append(message)
    given_matrix = plan.alpha is not None and not is_number(plan.alpha)
    network = Network(
        names=dataset.names,
        precision=result.sparse_precision(),
        alpha=np.array(model.penalty.given_weights) if given_matrix else alpha,
        trace=model.penalty_at(alpha).trace,
        n_samples=dataset.n_samples,
        objective=result.objective,
        gap=result.gap,
        converged=result.converged,
        selection=selection_table(selection, n_edges),
        history=pd.DataFrame(result.history, columns=Record._fields),
        notices=[*notices, *doubts, *failures],
        settings=_settings(dataset, plan, request, selection),
        stability=selection.choice.stability if selection else None,
    )
    return Result(network, result, selection, doubts, failures)


def issue_warnings(result: Result, stacklevel: int) -> None:
    for message in result.data_warnings:
        warnings.warn(message, DataWarning, stacklevel=stacklevel + 1)
    for message in result.convergence_warnings:
        warn_unconverged(message, stacklevel + 1)


def _model(dataset: Dataset, plan: Plan) -> Model:
    options = solve_options(
        plan.solver, plan.tol, plan.max_iter, None, None, plan.n_jobs, dataset.names
    )
    limits = replace(options.limits, tol=plan.aim or options.limits.tol)
    options = replace(options, limits=limits, accept=options.limits.tol, split=True)
    alpha, trace = 1.0 if plan.alpha is None else plan.alpha, 0.0 if _is_auto(plan) else plan.trace
    size = len(dataset.names)
    penalty = check_penalty(alpha, trace, plan.penalize_diagonal, size, dataset.names, plan.weights)
    flag(plan.refit, "refit")
    return Model(penalty, options, flag(plan.adaptive, "adaptive"))


def _is_auto(plan: Plan) -> bool:
    return isinstance(plan.trace, str) and plan.trace == "auto"


def _request(dataset: Dataset, plan: Plan) -> Request:
    rule = rule_for(plan.select)
    if plan.alpha is not None and plan.alphas is not None:
        raise InputError("Give alpha, or alphas to choose from, but not both.")
    if _is_auto(plan) and plan.alpha is not None and not is_number(plan.alpha):
        raise InputError(
            'trace="auto" tries multiples of a numeric alpha. Pass the matrix as weights.'
        )
    if dataset.samples is None and (_is_auto(plan) or (plan.alpha is None and rule._needs_samples)):
        raise InputError(
            'Cross-validation, StARS and trace="auto" need the samples, not their covariance. '
            'Give the samples, or select "ebic".'
        )
    if plan.alpha is None and dataset.n_samples is None:
        raise InputError("To choose alpha for a covariance matrix, give n_samples (--n-samples).")
    alphas = None if plan.alphas is None else check_grid(plan.alphas)
    largest = alphas[0] if alphas else plan.alpha
    if (plan.penalize_diagonal or _is_auto(plan)) and is_number(largest) and largest == np.inf:
        raise InputError("An infinite alpha cannot go on the diagonal. Use finite ones.")
    return Request(
        rule=rule if plan.alpha is None else None,
        alphas=alphas,
        choose_trace=_is_auto(plan),
        random_state=plan.random_state,
        n_jobs=plan.n_jobs,
    )


def _final_fit(
    source: Source, model: Model, alpha: float, plan: Plan, progress: Progress
) -> Estimate:
    progress.begin("Solving")
    options = replace(
        model.options,
        limits=replace(model.options.limits, began=time.perf_counter()),
        compact=not (plan.adaptive or plan.refit),
        callback=plan.callback,
        split=plan.callback is None,
    )
    result = next(replace(model, options=options).path(source, [alpha]))
    if isinstance(result, InputError):
        raise result
    if not plan.refit:
        return result
    progress.begin("Refitting")
    refitted = refit(source, result, replace(options, compact=True))
    return replace(refitted, converged=result.converged and refitted.converged)


def _repair_warning(source: Source) -> list[str]:
    if source.repaired is None:
        return []
    return [
        f"The correlation matrix was indefinite (lowest eigenvalue {source.repaired:.3g}), and was "
        "repaired by raising its negative eigenvalues to zero. The fit is to the repaired matrix."
    ]


def _settings(
    dataset: Dataset, plan: Plan, request: Request, selection: Selection | None
) -> dict[str, Any]:
    return {
        "select": request.rule._name if request.rule else None,
        "rule": request.rule._settings() if request.rule else {},
        "alphas": request.alphas,
        "trace": "auto" if request.choose_trace else float(plan.trace),
        "penalize_diagonal": bool(plan.penalize_diagonal),
        **dataset.settings,
        "weighted": plan.weights is not None,
        "adaptive": bool(plan.adaptive),
        "refit": bool(plan.refit),
        "solver": name_of(plan.solver),
        "tol": float(plan.tol),
        "max_iter": plan.max_iter and int(plan.max_iter),
        "seed": selection.seed if selection and selection.seed is not None else _given_seed(plan),
    }


def _given_seed(plan: Plan) -> int | None:
    return int(plan.random_state) if isinstance(plan.random_state, int | np.integer) else None
