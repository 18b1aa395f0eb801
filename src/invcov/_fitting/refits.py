"""Fit many sets of rows as `fit` would, with the penalty chosen again in each."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from invcov._base.errors import InputError
from invcov._base.matrices import frozen
from invcov._base.progress import Progress
from invcov._components.sources import FormedSource, Source, source_of
from invcov._components.split import estimate
from invcov._covariance import Samples
from invcov._covariance.pearson import quick_correlation
from invcov._evidence.verdicts import Examiner
from invcov._fitting.outcome import choose_and_fit
from invcov._kernels.simd import LANES
from invcov._results.links import Links, links_of
from invcov._selection.plan import Plan
from invcov._selection.scouting import can_scout, scouted_fits
from invcov._solvers.problem import Start

_FEW = 100


class Refit(NamedTuple):
    alpha: float
    links: Links


def batch_size(samples: Samples, plan: Plan) -> int:
    """How many to give `refit_each` at once. Fixed batches keep the answers reproducible."""
    return LANES if can_scout(samples, plan) else 1


def refit_each(parts: Sequence[Samples], plan: Plan, seed: int) -> list[Refit | None]:
    """On this thread alone. None stands for a fit that has no solution or did not converge."""
    from joblib import parallel_config

    plan = replace(plan, model=plan.model.on_threads(1), n_jobs=1, fallback=None, seed=seed)
    sources = [_source(part) for part in parts]
    refits: list[Refit | None] = [None] * len(parts)
    if can_scout(parts[0], plan):
        found = scouted_fits(sources, [part.n_samples for part in parts], plan)
        refits = [one and _at(*one, s, plan) for one, s in zip(found, sources, strict=True)]
    with parallel_config(backend="sequential"):  # A worker must not hand out folds of its own.
        each = zip(refits, sources, parts, strict=True)
        return [refit or _in_full(source, part, plan) for refit, source, part in each]


def _source(part: Samples) -> Source:
    """For a few variables, the general way to a correlation matrix takes longer than the fit."""
    plain = part.correlation == "pearson" and part.standardize
    matrix = quick_correlation(part.values) if plain and len(part.names) <= _FEW else None
    return source_of(part.covariance()) if matrix is None else FormedSource(frozen(matrix))


def _at(alpha: float, start: Start, source: Source, plan: Plan) -> Refit | None:
    """Certify a scouted fit. That is so quick that sparse matrices would double its time."""
    everything = np.arange(source.size)
    try:
        penalty = plan.model.penalty_at(alpha)
        result = estimate(source, penalty, plan.model.options, lambda _: start, [everything])
    except InputError:
        return None
    return (
        Refit(alpha, links_of(result.restricted(everything).precision))
        if result.converged
        else None
    )


def _in_full(source: Source, part: Samples, plan: Plan) -> Refit | None:
    examiner = Examiner(part.covariance(), part, part.n_samples, part.names, 1)
    try:
        outcome = choose_and_fit(source, examiner, plan, Progress())
    except InputError:
        return None
    if not outcome.estimate.converged:
        return None
    alpha = np.nan if plan.alpha_is_matrix else outcome.alpha
    return Refit(alpha, links_of(outcome.estimate.sparse_precision()))
