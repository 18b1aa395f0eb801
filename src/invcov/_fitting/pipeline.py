"""From a dataset to a network: select, solve, refit, and collect what the user should know.

`fit`, the command and the estimators all run this.
"""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from invcov._base.errors import DataWarning
from invcov._base.progress import showing_progress
from invcov._components.estimate import Estimate
from invcov._components.sources import source_of
from invcov._components.split import unconverged_message, warn_unconverged
from invcov._covariance import DenseCovariance
from invcov._evidence.verdicts import Examiner, obstacle_notice
from invcov._fitting.dataset import Dataset
from invcov._fitting.network import Network
from invcov._fitting.outcome import choose_and_fit
from invcov._results.evidence import Deferred
from invcov._results.links import links_of
from invcov._selection.account import selection_table, selection_warnings, unconverged_warning
from invcov._selection.plan import Plan
from invcov._selection.select import Selection
from invcov._solvers.driver import Record

_FELL_BACK = (
    "EBIC's graph is empty, as it often is with few samples, so the shuffle rule chose alpha. "
    'Name a rule to keep to it: select="ebic", or "fdr" for confirmed edges only (--select).'
)


@dataclass(frozen=True, eq=False)
class Result:
    network: Network
    plan: Plan
    estimate: Estimate
    selection: Selection | None
    data_warnings: list[str]
    convergence_warnings: list[str]


def run(dataset: Dataset, plan: Plan) -> Result:
    threads = plan.model.options.threads
    examiner = Examiner(
        dataset.covariance, dataset.samples, dataset.n_samples, dataset.names, threads
    )
    with showing_progress(plan.progress) as progress:
        progress.begin("Correlating")
        source = source_of(dataset.covariance)
        plan, selection, model, alpha, result = choose_and_fit(source, examiner, plan, progress)

    n_edges = result.n_edges
    notices, doubts = list(dataset.notices), [*dataset.warnings, *repair_warning(source.repaired)]
    failures = [] if result.converged else [unconverged_message(result, model.options.accepted_gap)]
    if "in_place_of" in plan.settings:
        doubts.append(_FELL_BACK)
    if selection and selection.choice.graph is not None and alpha:
        notices.append(f"The likelihood has no maximum on this graph, so alpha is {alpha:.3g}.")
    if selection and plan.rule:
        notices += selection.choice.notices
        is_clr = dataset.settings.get("transform") == "clr"
        singular = is_clr or (dataset.n_samples or 0) <= source.size
        doubts += selection_warnings(
            selection, n_edges, doubted=bool(dataset.warnings), singular=singular
        )
    elif n_edges == 0 and source.size > 1:
        notices.append("The graph is empty: it has no edges at this penalty. Try a lower alpha.")
    if selection and (message := unconverged_warning(selection)):
        failures.append(message)
    drawn = {} if selection is None or selection.seed is None else {"seed": selection.seed}
    precision = result.sparse_precision()
    if n_edges and (obstacle := examiner.obstacle()):
        notices.append(obstacle_notice(obstacle))
    network = Network(
        names=dataset.names,
        precision=precision,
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
        _examine=deferred_verdicts(examiner, precision),
    )
    return Result(network, plan, result, selection, doubts, failures)


def issue_warnings(result: Result, stacklevel: int) -> None:
    for message in result.data_warnings:
        warnings.warn(message, DataWarning, stacklevel=stacklevel + 1)
    for message in result.convergence_warnings:
        warn_unconverged(message, stacklevel + 1)


def deferred_verdicts(examiner: Examiner, precision: sparse.csr_array) -> Deferred:
    if examiner.samples is None and not examiner.obstacle():
        # The matrix may be the user's own array, and change before it is needed.
        examiner.covariance = DenseCovariance(examiner.covariance.block(slice(None)))
    return Deferred(lambda: examiner.verdicts(links_of(precision).codes(len(examiner.names))))


def repair_warning(lowest: float | None) -> list[str]:
    if lowest is None:
        return []
    return [
        f"The correlation matrix was indefinite (lowest eigenvalue {lowest:.3g}), and was "
        "repaired by raising its negative eigenvalues to zero. The fit is to the repaired matrix."
    ]
