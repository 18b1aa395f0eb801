"""`fit_groups`: from several groups' samples to networks that borrow from one another."""

import warnings

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from invcov._base.arguments import seed_of
from invcov._base.errors import DataWarning, InputError
from invcov._base.pickles import public
from invcov._base.progress import showing_progress
from invcov._base.types import (
    Correlation,
    Covariates,
    Labels,
    Missing,
    Seed,
    Tables,
    Transform,
    Unusable,
)
from invcov._components.groups import require_room_for_groups
from invcov._components.split import unconverged_message, warn_unconverged
from invcov._evidence.verdicts import Examiner
from invcov._fitting.checks import check_options
from invcov._fitting.dataset import SAMPLE_OPTIONS
from invcov._fitting.group_results import GroupNetworks
from invcov._fitting.grouping import datasets_of, grouping_of, merged, require_own_folds
from invcov._fitting.network import Network
from invcov._fitting.pipeline import deferred_verdicts, repair_warning
from invcov._fitting.solve_groups import check_group_weights, check_pair_penalty
from invcov._selection.account import selection_table
from invcov._selection.coupled import Coupled
from invcov._selection.cross_validation import CV
from invcov._selection.rules import Select, rule_for
from invcov._selection.two_penalties import Chosen, Question, choose, formed, require_scoring_rule
from invcov._solvers.driver import Record
from invcov._solvers.groups.pair import Joining

_COLUMNS = {"alpha": float, "coupling": float, "n_edges": int, "score": float}
_COLUMNS |= {"converged": bool, "selected": bool}


@public
def fit_groups(
    data: Tables,
    groups: Labels = None,
    alpha: float | None = None,
    coupling: float | None = None,
    penalty: Joining = "group",
    *,
    periods: int | None = None,
    select: Select | None = None,
    weights: ArrayLike | None = None,
    standardize: bool = True,
    shrink_variances: bool = False,
    correlation: Correlation = "pearson",
    missing: Missing = "pairwise",
    adjust_for: Covariates = None,
    transform: Transform | None = None,
    pseudocount: float | None = None,
    unusable: Unusable = "error",
    tol: float = 1e-6,
    max_iter: int | None = None,
    n_jobs: int | None = None,
    random_state: Seed = None,
    progress: bool = False,
) -> GroupNetworks:
    """Estimate a network for each group, with a penalty that makes them alike.

    It minimises the objective of `solve_groups`. Each group is centred, scaled and adjusted by
    itself. The arguments that are not described here are those of `fit`.

    Args:
        data: An array or data frame with samples in rows; or a dict with one for each group.
        groups: The name of the column of `data` that holds each row's group, or those labels.
            Categories keep their order, numbers and dates rise, and text is in order of appearance.
        alpha: Makes each graph sparse. None chooses it by `select`.
        coupling: Makes the graphs alike. None chooses it by `select`.
        penalty: "group" shares edges, "fused" also their values, and "chain" shares values
            between neighbours in the groups' order, as periods need.
        periods: In place of `groups`, cut the rows into this many runs of equal length.
        select: "ebic" (the default), "bic", "aic" or "cv"; or an `EBIC` or `CV` object.
        weights: Of the groups' likelihoods, in their order. By default they follow the root of
            the sample size and average 1, so that chance makes an edge as easily in each group.

    Raises:
        InputError: As for `fit`; or a label is missing, or a group is too small.
        NoSolutionError: The objective has no minimum.

    Warns:
        DataWarning: The data or the choice of penalties needs a look. It is also in `notices`.
        ConvergenceWarning: A gap is above `tol`.
    """
    of_samples = {name: value for name, value in locals().items() if name in SAMPLE_OPTIONS}
    given = check_pair_penalty(
        0 if alpha is None else alpha, 0 if coupling is None else coupling, penalty
    )
    if select is not None and alpha is not None and coupling is not None:
        raise InputError("Both penalties are given, which leaves select nothing to choose.")
    rule = rule_for("ebic" if select is None else select) if None in (alpha, coupling) else None
    require_scoring_rule(rule, "The penalties of several groups")
    require_own_folds(rule)
    grouping = grouping_of(data, groups, periods)
    require_room_for_groups(len(grouping.rows), grouping.table.shape[1])
    datasets = datasets_of(grouping, of_samples)
    first = next(iter(datasets.values()))
    options = check_options("auto", tol, max_iter, None, None, n_jobs, first.names)
    roots = np.sqrt([dataset.n_samples or 0 for dataset in datasets.values()])
    family = Coupled(
        given.kind,
        roots / roots.mean() if weights is None else check_group_weights(weights, len(datasets)),
        None if alpha is None else given.alpha,
        None if coupling is None else given.coupling,
    )
    seed = seed_of(random_state) if isinstance(rule, CV) else None
    with showing_progress(progress) as shown:
        shown.begin("Correlating")
        matrices, repairs = zip(*(formed(d.covariance) for d in datasets.values()), strict=True)
        covs, chosen = np.array(matrices), Chosen(0.0, 0.0, _no_selection(), [], [])
        del matrices
        if rule:
            samples = [dataset.samples for dataset in datasets.values() if dataset.samples]
            sizes = [group.n_samples for group in samples]
            asked = Question(
                family=family, covs=covs, sizes=sizes, samples=samples, options=options
            )
            chosen = choose(asked, rule, seed or 0, n_jobs, shown)
        shown.begin("Solving")
        fit = family.fit(covs, chosen.setting, chosen.level, options, chosen.fit)

    result, doubts, failures = fit.estimate, list(chosen.warnings), list(chosen.failures)
    if not result.converged:
        failures.append(unconverged_message(result, options.limits.tol))
    empty = ["No group has an edge at these penalties. Try lower ones."] * (not fit.n_edges)
    if rule and empty:
        doubts.append(f'{empty.pop()} A more lenient rule is select="bic" or "cv" (--select).')
    settings = {
        **grouping.settings,
        "joint_penalty": penalty,
        "coupling": fit.penalties["coupling"],
        "select": rule._name if rule else None,
        "rule": rule._settings() if rule else {},
        **first.settings,
        "tol": options.limits.tol,
        "max_iter": None if max_iter is None else options.limits.max_iter,
        "seed": seed,
    }
    networks, own_doubts = {}, {}
    for (label, dataset), matrix, lowest in zip(
        datasets.items(), result.precisions, repairs, strict=True
    ):
        own_doubts[label] = [*dataset.warnings, *repair_warning(lowest), *doubts]
        examiner = Examiner(
            dataset.covariance, dataset.samples, dataset.n_samples, first.names, options.threads
        )
        precision = sparse.csr_array(matrix)
        networks[label] = Network(
            names=first.names,
            precision=precision,
            alpha=fit.penalties["alpha"],
            trace=0.0,
            n_samples=dataset.n_samples,
            objective=result.objective,
            gap=result.gap,
            converged=result.converged,
            selection=selection_table(None, 0),
            history=pd.DataFrame(result.history, columns=Record._fields),
            notices=[*dataset.notices, *empty, *own_doubts[label], *failures],
            settings={"group": str(label), **settings},
            _examine=deferred_verdicts(examiner, precision),
        )
    for message in merged(own_doubts):
        warnings.warn(message, DataWarning, stacklevel=2)
    for message in failures:
        warn_unconverged(message, stacklevel=2)
    return GroupNetworks(
        networks=networks,
        alpha=fit.penalties["alpha"],
        coupling=fit.penalties["coupling"],
        penalty=penalty,
        weights=family.weights.tolist(),
        objective=result.objective,
        gap=result.gap,
        converged=result.converged,
        selection=chosen.table,
        notices=merged({label: network.notices for label, network in networks.items()}),
        settings=settings,
    )


def _no_selection() -> pd.DataFrame:
    return pd.DataFrame({name: np.empty(0, kind) for name, kind in _COLUMNS.items()})
