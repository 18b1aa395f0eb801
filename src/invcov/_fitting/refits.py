"""Fit many sets of rows as `fit` would, with the penalty chosen again in each."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from invcov._base.errors import InputError
from invcov._base.progress import Progress
from invcov._components.estimate import Estimate
from invcov._components.sources import Source, source_of
from invcov._covariance import Samples
from invcov._evidence.verdicts import Examiner
from invcov._fitting.outcome import choose_and_fit
from invcov._kernels.simd import LANES
from invcov._results.links import Links, links_of
from invcov._selection.plan import Plan
from invcov._selection.scouting import can_scout, scouted_alphas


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
    examiners = [Examiner(part.covariance(), part, part.n_samples, part.names, 1) for part in parts]
    sources = [source_of(examiner.covariance) for examiner in examiners]
    refits: list[Refit | None] = [None] * len(parts)
    if can_scout(parts[0], plan):
        alphas = scouted_alphas(sources, [part.n_samples for part in parts], plan)
        refits = [_at(alpha, source, plan) for alpha, source in zip(alphas, sources, strict=True)]
    with parallel_config(backend="sequential"):  # A worker must not hand out folds of its own.
        each = zip(refits, sources, examiners, strict=True)
        return [refit or _in_full(source, examiner, plan) for refit, source, examiner in each]


def _at(alpha: float | None, source: Source, plan: Plan) -> Refit | None:
    """The fit at a scouted alpha, which is so quick that sparse matrices would double its time."""
    result = None if alpha is None else next(plan.model.path(source, [alpha]))
    if alpha is None or not isinstance(result, Estimate) or not result.converged:
        return None
    return Refit(alpha, links_of(result.restricted(np.arange(source.size)).precision))


def _in_full(source: Source, examiner: Examiner, plan: Plan) -> Refit | None:
    try:
        outcome = choose_and_fit(source, examiner, plan, Progress())
    except InputError:
        return None
    if not outcome.estimate.converged:
        return None
    alpha = np.nan if plan.alpha_is_matrix else outcome.alpha
    return Refit(alpha, links_of(outcome.estimate.sparse_precision()))
