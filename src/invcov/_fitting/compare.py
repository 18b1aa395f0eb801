"""`compare`: whether groups' networks differ by more than chance."""

import inspect
import warnings
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from invcov._base.arguments import seed_of, whole_number
from invcov._base.errors import DataWarning, InputError
from invcov._base.pickles import public
from invcov._base.progress import showing_progress
from invcov._base.types import Indices, Labels, Seed, Tables
from invcov._components.split import warn_unconverged
from invcov._covariance import Samples
from invcov._covariance.pooling import pooled
from invcov._fitting.dataset import SAMPLE_OPTIONS, Dataset
from invcov._fitting.fit import fit
from invcov._fitting.group_results import Comparison
from invcov._fitting.grouping import (
    Grouping,
    datasets_of,
    grouping_of,
    in_group,
    merged,
    require_own_folds,
    take_labels,
)
from invcov._fitting.pipeline import Result, run
from invcov._fitting.planning import plan_for
from invcov._fitting.refits import batch_size, refit_each
from invcov._results.groups import LEVEL, Pairs, at_least
from invcov._selection.blocks import block_size_for
from invcov._selection.permutations import Exchange
from invcov._selection.plan import Plan
from invcov._workers.pool import Workers

_THREADED_SIZE = 200
_FIXED = {
    "standardize": "A difference in scales alone is no difference in networks",
    "covariance": "Permuting needs the samples",
    "n_samples": "Permuting needs the samples",
    "hidden_factors": "Networks with hidden factors cannot be compared",
}


@public
def compare(
    data: Tables,
    groups: Labels = None,
    n_permutations: int = 1000,
    random_state: Seed = None,
    *,
    periods: int | None = None,
    paired: Labels = False,
    block_size: int | None = None,
    **options: Any,
) -> Comparison:
    """Fit a network to each group, and test their differences by permuting the groups' rows.

    Unless `alpha` is given, it is chosen again for each group in each permutation. Each group is
    standardised by itself first, so a difference in means or scales is no difference in networks.

    Args:
        data: An array or data frame with samples in rows; or a dict with one for each group.
        groups: The name of the column of `data` that holds each row's group, or those labels.
        n_permutations: How many to draw. No p-value is below 1 / (1 + n_permutations).
        random_state: Seeds the draws and the fits. The seed is recorded in the settings.
        periods: In place of `groups`, cut the rows into this many runs of equal length.
        paired: For the same subjects in each group: the name of the column that tells them apart,
            or a label for each row, or True if every group lists them in the same order.
        block_size: Permute this many adjacent rows together, as a time series needs. By default
            it follows from how much rows resemble their neighbours, and is 1 if they do not.
        **options: Any argument of `fit` for samples, but `standardize` and `hidden_factors`.

    Raises:
        InputError: As for `fit`; or a label is missing, or a group is too small.

    Warns:
        DataWarning: As for `fit`; or some permutations failed.
    """
    count, seed = whole_number(n_permutations, "n_permutations"), seed_of(random_state)
    arguments = _arguments_of_fit(options, seed)
    grouping, subjects = _with_subjects(grouping_of(data, groups, periods), paired)
    datasets = datasets_of(grouping, {name: arguments.pop(name) for name in SAMPLE_OPTIONS})
    samples = [dataset.samples for dataset in datasets.values() if dataset.samples]
    exchange, run_length, doubts = _exchange(grouping, samples, subjects, block_size)
    results = {label: _fit(label, dataset, arguments) for label, dataset in datasets.items()}
    networks = {label: result.network for label, result in results.items()}
    first = next(iter(results.values()))
    observed = Pairs.of((network._links for network in networks.values()), len(samples[0].names))
    efficiencies = [group.efficiency for group in samples]
    job = _Job(pooled(samples), efficiencies, first.plan, exchange, observed, seed)
    statistics, reached = _permute(job, count)
    if failed := count - len(statistics):
        doubts.append(
            f"{failed} of {count} permutations had no solution or did not converge, and are left "
            "out. A larger alpha or max_iter may help."
        )
    if not len(observed.codes):
        doubts.append(
            "No group has an edge, so the test cannot find a difference, even if there is one. "
            "Try a lower alpha."
        )
    notices = merged({label: network.notices for label, network in networks.items()})
    if 1 / (1 + len(statistics)) > LEVEL:
        notices.append(f"With {len(statistics)} permutations, no p-value can reach {LEVEL}.")
    for message in [*merged({k: r.data_warnings for k, r in results.items()}), *doubts]:
        warnings.warn(message, DataWarning, stacklevel=2)
    for message in merged({k: r.convergence_warnings for k, r in results.items()}):
        warn_unconverged(message, stacklevel=2)
    recorded = {"permutations": count, "paired": subjects is not None, "block_size": run_length}
    return Comparison(
        networks=networks,
        permutations=pd.DataFrame(statistics, columns=["max_difference", "strength_difference"]),
        n_failed=failed,
        _reached=reached,
        notices=notices + doubts,
        settings={**grouping.settings, **recorded, **first.plan.settings, "seed": seed},
    )


def _arguments_of_fit(options: dict[str, Any], seed: int) -> dict[str, Any]:
    signature = inspect.signature(fit)
    bound = signature.bind(None, random_state=seed, **options)
    bound.apply_defaults()
    arguments = {name: value for name, value in bound.arguments.items() if name != "data"}
    for name, reason in _FIXED.items():
        value = arguments[name] if name in SAMPLE_OPTIONS else arguments.pop(name)
        if value != signature.parameters[name].default:
            raise InputError(f"{reason}: leave {name} out of compare.")
    if all(arguments[name] is None for name in ("alpha", "select", "n_edges")):
        arguments["select"] = "ebic"  # One rule for every group and permutation.
    require_own_folds(arguments["select"])
    return arguments


def _fit(label: Hashable, dataset: Dataset, arguments: dict[str, Any]) -> Result:
    plan = plan_for(dataset, **arguments)
    try:
        return run(dataset, plan)
    except InputError as error:
        raise in_group(label, error) from None


def _with_subjects(grouping: Grouping, paired: Any) -> tuple[Grouping, Indices | None]:
    """A number for each row's subject."""
    if not isinstance(paired, bool | np.bool_ | None):
        table, labels = take_labels(grouping.table, paired, "paired (--paired)")
        return grouping._replace(table=table), pd.factorize(labels)[0]
    if not paired:
        return grouping, None
    sizes = [len(rows) for rows in grouping.rows.values()]
    if len(set(sizes)) > 1:
        raise InputError(
            f"With paired=True every group needs as many rows, and they have {min(sizes)} to "
            f"{max(sizes)}. Give paired the name of a column that tells the subjects apart."
        )
    subjects = np.empty(len(grouping.table), np.intp)
    for rows in grouping.rows.values():
        subjects[rows] = np.arange(len(rows))
    return grouping, subjects


def _exchange(
    grouping: Grouping, samples: list[Samples], subjects: Indices | None, block_size: int | None
) -> tuple[Exchange, int, list[str]]:
    """How to permute, the rows that move together, and any doubt about that."""
    sizes = [len(group.values) for group in samples]
    serial = block_size_for(samples[int(np.argmax(sizes))])
    if subjects is None:
        # Blocks that suit a bootstrap's variance are too short for the tail of a test.
        run = min(3 * serial, max(min(sizes) // 4, 1)) if serial > 1 else 1
        if block_size is not None:
            run = whole_number(block_size, "block_size (--block-size)", min(sizes))
        return Exchange.of_runs(sizes, run), run, []
    if block_size is not None:
        raise InputError("Paired rows are permuted within each subject: leave out block_size.")
    each = zip(grouping.rows.values(), samples, strict=True)
    own = [subjects[rows[group.kept_rows]] for rows, group in each]
    if any(len(np.unique(some)) < len(some) for some in own):
        raise InputError("A subject has two rows in one group. paired (--paired) allows one.")
    if np.bincount(np.concatenate(own)).max() < 2:
        raise InputError("No subject is in two groups. Check paired (--paired), or leave it out.")
    doubt = (
        "Rows resemble their neighbours, and a paired test takes the subjects to be independent. "
        "Its p-values may be too small."
    )
    return Exchange.of_subjects(sizes, np.concatenate(own)), 1, [doubt] * (serial > 1)


@dataclass(frozen=True, eq=False)
class _Job:
    """Everything large that tasks need. A worker gets it once."""

    pool: Samples
    efficiencies: list[float]
    plan: Plan
    exchange: Exchange
    observed: Pairs
    seed: int


def _permute(job: _Job, count: int) -> tuple[list[tuple[float, float]], Indices]:
    step = batch_size(job.pool, job.plan)
    tasks = [(first, min(first + step, count)) for first in range(0, count, step)]
    holds_gil = step == 1 and len(job.pool.names) < _THREADED_SIZE
    statistics, reached = [], np.zeros(len(job.observed.codes), np.int64)
    with (
        showing_progress(job.plan.progress) as progress,
        Workers(job, job.plan.n_jobs, holds_gil=holds_gil) as workers,
    ):
        for some, more in progress.track(workers.map(_fit_batch, tasks), "Permuting", len(tasks)):
            statistics += some
            reached += more
    if not statistics:
        raise InputError(
            f"None of the {count} permutations could be fitted: each had no solution or did not "
            "converge. Use a larger alpha or max_iter, or no refit."
        )
    return statistics, reached


def _fit_batch(job: _Job, first: int, stop: int) -> tuple[list[tuple[float, float]], Indices]:
    draws = [
        job.exchange.permuted(np.random.default_rng([job.seed, n])) for n in range(first, stop)
    ]
    by_group = []
    for efficiency, sets in zip(job.efficiencies, zip(*draws, strict=True), strict=True):
        pool = replace(job.pool, efficiency=efficiency)
        by_group.append(refit_each([pool.take(rows) for rows in sets], job.plan, job.seed + first))
    statistics, (codes, _) = [], job.observed
    reached, differences = np.zeros(len(codes), np.int64), job.observed.differences
    for refits in zip(*by_group, strict=True):
        if all(refits):
            pairs = Pairs.of((refit.links for refit in refits), len(job.pool.names))
            statistics.append(pairs.statistics())
            _, here, there = np.intersect1d(codes, pairs.codes, True, return_indices=True)
            permuted = np.zeros(len(codes))
            permuted[here] = pairs.differences[there]
            reached += at_least(permuted, differences)
    return statistics, reached
