"""From a dataset to a network: select, solve, refit, and collect what the user should know.

`fit`, the command and the estimators all run this.
"""

import time
import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from invcov._base.errors import DataWarning, InputError
from invcov._base.progress import Progress, showing_progress
from invcov._components.estimate import Estimate
from invcov._components.reweighting import refit
from invcov._components.sources import Source, source_of
from invcov._components.split import unconverged_message, warn_unconverged
from invcov._fitting.dataset import Dataset
from invcov._fitting.network import Network
from invcov._selection.account import selection_table, selection_warnings, unconverged_warning
from invcov._selection.model import Model
from invcov._selection.plan import Plan
from invcov._selection.select import Selection, select
from invcov._solvers.driver import Record


@dataclass(frozen=True, eq=False)
class Result:
    network: Network
    estimate: Estimate
    selection: Selection | None
    data_warnings: list[str]
    convergence_warnings: list[str]


def run(dataset: Dataset, plan: Plan) -> Result:
    selection, model, alpha = None, plan.model, plan.model.penalty.alpha
    with showing_progress(plan.progress) as progress:
        progress.begin("Correlating")
        source = source_of(dataset.covariance)
        if plan.rule or plan.choose_trace:
            n_samples = dataset.n_samples or 0
            selection = select(source, dataset.samples, n_samples, plan, progress)
            model, alpha = selection.model, selection.choice.chosen.alpha
        result = _final_fit(source, model, alpha, plan, progress)

    n_edges = result.n_edges
    notices, doubts = list(dataset.notices), [*dataset.warnings, *_repair_warning(source)]
    failures = [] if result.converged else [unconverged_message(result, model.options.accepted_gap)]
    if selection and plan.rule:
        notices += selection.choice.notices
        doubts += selection_warnings(selection, n_edges)
    elif n_edges == 0 and source.size > 1:
        notices.append("The graph is empty: it has no edges at this penalty. Try a lower alpha.")
    if selection and (message := unconverged_warning(selection)):
        failures.append(message)
    drawn = {} if selection is None or selection.seed is None else {"seed": selection.seed}
    network = Network(
        names=dataset.names,
        precision=result.sparse_precision(),
        alpha=np.array(model.penalty.given_weights) if plan.alpha_is_matrix else alpha,
        trace=model.penalty_at(alpha).trace,
        n_samples=dataset.n_samples,
        objective=result.objective,
        gap=result.gap,
        converged=result.converged,
        selection=selection_table(selection, n_edges),
        history=pd.DataFrame(result.history, columns=Record._fields),
        notices=[*notices, *doubts, *failures],
        settings=plan.settings | drawn,
        stability=selection.choice.stability if selection else None,
    )
    return Result(network, result, selection, doubts, failures)


def issue_warnings(result: Result, stacklevel: int) -> None:
    for message in result.data_warnings:
        warnings.warn(message, DataWarning, stacklevel=stacklevel + 1)
    for message in result.convergence_warnings:
        warn_unconverged(message, stacklevel + 1)


def _final_fit(
    source: Source, model: Model, alpha: float, plan: Plan, progress: Progress
) -> Estimate:
    progress.begin("Solving")
    options = replace(
        model.options,
        limits=replace(model.options.limits, began=time.perf_counter()),
        compact=not (model.adaptive or plan.refit),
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
