"""The part of `fit` that takes hidden factors out of the graph."""

import warnings
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from invcov._base.errors import DataWarning, InputError
from invcov._base.progress import showing_progress
from invcov._base.wording import counted
from invcov._components.latent import THREADED_BLAS_SIZE, require_room_for_factors
from invcov._components.split import unconverged_message, warn_unconverged
from invcov._evidence.verdicts import Examiner
from invcov._fitting.dataset import Dataset
from invcov._fitting.network import Network
from invcov._fitting.pipeline import deferred_verdicts, repair_warning
from invcov._kernels.threads import blas_threads
from invcov._results.evidence import Verdicts
from invcov._selection.account import selection_table
from invcov._selection.criteria import EBIC
from invcov._selection.cross_validation import CV
from invcov._selection.hidden import Hidden, most_factors
from invcov._selection.plan import Plan
from invcov._selection.two_penalties import Chosen, Question, choose, formed, require_scoring_rule
from invcov._solvers.driver import Record
from invcov._solvers.latent.factors import loadings_of

_UNTESTED = (
    "No valid test of the edges is possible: they hold given hidden factors, which were estimated "
    "from the same rows. Any edge may be chance, or the trace of a factor that was missed."
)


def fit_hidden(dataset: Dataset, plan: Plan, wanted: Any) -> Network:
    size, options = len(dataset.names), plan.model.options
    most = most_factors(size, dataset.n_samples)
    rank = _check(wanted, most, dataset, plan)
    require_room_for_factors(size)
    family = Hidden(rank, most, plan.alphas if plan.rule else [plan.model.penalty.alpha])
    rule = plan.rule or (EBIC() if rank is None else None)
    with showing_progress(plan.progress) as progress:
        progress.begin("Correlating")
        cov, repaired = formed(dataset.covariance)
        chosen = Chosen(rank or 0, plan.model.penalty.alpha, selection_table(None, 0), [], [])
        if rule:
            question = Question(
                family=replace(family, rough=True),
                covs=cov[None],
                sizes=[dataset.n_samples or 0],
                samples=[dataset.samples] if dataset.samples else [],
                options=options,
            )
            chosen = choose(question, rule, plan.seed, plan.n_jobs, progress)
        progress.begin("Solving")
        with blas_threads(options.threads if size >= THREADED_BLAS_SIZE else 1):
            fit = family.fit(cov[None], chosen.setting, chosen.level, options, chosen.fit)

    result, notices = fit.estimate, list(dataset.notices)
    doubts = [*dataset.warnings, *repair_warning(repaired), *chosen.warnings]
    failures = list(chosen.failures)
    if not result.converged:
        failures.append(unconverged_message(result, options.limits.tol))
    if rank is not None and result.rank < rank:
        doubts.append(
            f"Of the {counted(rank, 'hidden factor')} asked for, this alpha leaves room for "
            f"{result.rank}. A larger alpha leaves more to the factors."
        )
    elif rank is None and not result.rank:
        notices.append("No hidden factor was worth its loadings, so none was taken out.")
    if not fit.n_edges:
        notices.append("The graph is empty: it has no edges at these penalties.")
    for message in doubts:
        warnings.warn(message, DataWarning, stacklevel=3)
    for message in failures:
        warn_unconverged(message, stacklevel=3)
    if rule:
        final = [fit.penalties["rank_penalty"], fit.n_edges]
        chosen.table.loc[chosen.table["selected"], ["rank_penalty", "n_edges"]] = final
    settings = plan.settings | {
        "select": rule._name if rule else None,
        "rule": rule._settings() if rule else {},
        "hidden_factors": "auto" if rank is None else rank,
        "rank_penalty": fit.penalties["rank_penalty"],
    }
    return Network(
        names=dataset.names,
        precision=sparse.csr_array(result.sparse),
        alpha=chosen.level,
        trace=0.0,
        n_samples=dataset.n_samples,
        objective=result.objective,
        gap=result.gap,
        converged=result.converged,
        selection=chosen.table,
        history=pd.DataFrame(result.history, columns=Record._fields),
        notices=[*notices, *doubts, *failures],
        settings=settings | ({"seed": plan.seed} if isinstance(rule, CV) else {}),
        _examine=Verdicts.untested(_UNTESTED) if result.rank else _ordinary(dataset, plan, result),
        _loadings=loadings_of(result.sparse, result.factor),
    )


def _ordinary(dataset: Dataset, plan: Plan, result: Any) -> Any:
    threads = plan.model.options.threads
    examiner = Examiner(
        dataset.covariance, dataset.samples, dataset.n_samples, dataset.names, threads
    )
    return deferred_verdicts(examiner, sparse.csr_array(result.sparse))


def _check(wanted: Any, most: int, dataset: Dataset, plan: Plan) -> int | None:
    """The rank, or None to choose it."""
    model, automatic = plan.model, isinstance(wanted, str) and wanted == "auto"
    whole = isinstance(wanted, Integral) and not isinstance(wanted, bool)
    if not (automatic or (whole and 0 <= wanted <= most)):
        raise InputError(
            f'hidden_factors (--hidden-factors) must be "auto", or a whole number up to {most}, '
            f"the most that this data can tell apart; got {wanted!r}."
        )
    require_scoring_rule(plan.rule, "With hidden factors, the penalties")
    clashes = {
        "weights or a penalty matrix": model.penalty.weights is not None,
        "a penalty on the diagonal": plan.choose_trace or model.penalty.at(1.0).diagonal.any(),
        "adaptive": model.adaptive,
        "refit": plan.refit,
        "another solver": model.options.solver != "auto",
        "an infinite alpha": np.isinf([model.penalty.alpha, *(plan.alphas or ())]).any(),
    }
    for what, given in clashes.items():
        if given:
            raise InputError(f"hidden_factors (--hidden-factors) does not go with {what}.")
    if automatic and dataset.n_samples is None:
        raise InputError("To choose the factors of a covariance, give n_samples (--n-samples).")
    return None if automatic else int(wanted)
