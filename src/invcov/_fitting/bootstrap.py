"""`bootstrap`: how a network varies from one sample to another."""

import inspect
import warnings
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from invcov._base.arguments import seed_of, whole_number
from invcov._base.errors import DataWarning, InputError
from invcov._base.pickles import public
from invcov._base.progress import showing_progress
from invcov._base.types import Floats, Indices, Seed
from invcov._covariance import Samples
from invcov._fitting.fit import check_arguments, fit
from invcov._fitting.network import Bootstrap
from invcov._fitting.pipeline import issue_warnings, run
from invcov._fitting.refits import batch_size, refit_each
from invcov._results.draws import DROPPED_SHARES, Draws
from invcov._results.links import links_of
from invcov._results.nodes import centralities, is_large
from invcov._selection.blocks import block_size_for, remaining_rows, resampled_rows
from invcov._selection.plan import Plan
from invcov._workers.pool import Workers

_THREADED_SIZE = 200


@public
def bootstrap(
    data: ArrayLike,
    n_resamples: int = 1000,
    random_state: Seed = None,
    *,
    block_size: int | None = None,
    **options: Any,
) -> Bootstrap:
    """Fit a network, and fit it again to resamples of the rows.

    Unless `alpha` is given, it is chosen again in each resample. As many subsamples again, with 5%
    to 75% of the rows dropped, give the stability coefficients.

    Args:
        data: An array or data frame with samples in rows.
        n_resamples: How many to draw.
        random_state: Seeds the draws and the fit. The seed is recorded in the network's settings.
        block_size: Draw this many adjacent rows together, as a time series needs. By default it
            follows from how much rows resemble their neighbours, and is 1 if they do not.
        **options: Any argument of `fit`.

    Raises:
        InputError: As for `fit`; or no resample could be fitted.

    Warns:
        DataWarning: As for `fit`; or some resamples failed.
    """
    if whole_number(n_resamples, "n_resamples") < 2:
        raise InputError("n_resamples (--bootstrap) must be at least 2; 1000 is usual.")
    seed = seed_of(random_state)
    arguments = inspect.signature(fit).bind(data, random_state=seed, **options)
    arguments.apply_defaults()
    dataset, plan = check_arguments(arguments.arguments)
    samples = dataset.samples
    if samples is None:
        raise InputError("A bootstrap needs the samples, not their covariance matrix.")
    if block_size is None:
        block_size = block_size_for(samples)
    whole_number(block_size, "block_size", max(len(samples.values) // 2, 1))
    result = run(dataset, plan)
    issue_warnings(result, stacklevel=2)

    network, size = result.network, len(samples.names)
    links = links_of(network.precision)
    costly = not is_large(links)
    whole = _Shape(0.0, links.codes(size), links.partial, centralities(links, size, costly=costly))
    draws = _draw(_Job(samples, result.plan, whole, costly, int(block_size), seed), n_resamples)
    notices = []
    if draws.n_failed or draws.n_failed_subsamples:
        notices.append(
            f"{draws.n_failed} of {n_resamples} resamples, and {draws.n_failed_subsamples} with "
            "rows dropped, had no solution or did not converge. They are left out, which makes "
            "the network look steadier than it is. A larger alpha or max_iter may help."
        )
        warnings.warn(notices[0], DataWarning, stacklevel=2)
    recorded = {"bootstrap": int(n_resamples), "block_size": draws.block_size, "seed": seed}
    settings, notices = network.settings | recorded, network.notices + notices
    return Bootstrap(replace(network, _draws=draws, settings=settings, notices=notices))


class _Shape(NamedTuple):
    """What is kept of one fit."""

    alpha: float
    codes: Indices
    partials: Floats
    centralities: Floats


@dataclass(frozen=True, eq=False)
class _Job:
    """Everything large that tasks need. A worker gets it once."""

    samples: Samples
    plan: Plan
    whole: _Shape
    costly: bool
    block_size: int
    seed: int


def _draw(job: _Job, count: int) -> Draws:
    each = -(-count // len(DROPPED_SHARES))
    dropped = np.concatenate([np.zeros(count), DROPPED_SHARES.repeat(each)])
    step = batch_size(job.samples, job.plan)
    tasks = [(at, dropped[at : at + step].tolist()) for at in range(0, len(dropped), step)]
    holds_gil = step == 1 and len(job.samples.names) < _THREADED_SIZE
    with (
        showing_progress(job.plan.progress) as progress,
        Workers(job, job.plan.n_jobs, holds_gil=holds_gil) as workers,
    ):
        batches = progress.track(workers.map(_fit_batch, tasks), "Bootstrap", len(tasks))
        results = [result for batch in batches for result in batch]
    shapes = [result for result in results[:count] if result is not None]
    if not shapes:
        raise InputError(
            f"None of the {count} resamples could be fitted: each had no solution or did not "
            "converge. Use a larger alpha or max_iter, or no refit."
        )
    fitted = np.array([result is not None for result in results[count:]])
    agreement = [result for result in results[count:] if result is not None]
    entries = np.concatenate([shape.codes for shape in shapes])
    codes = np.union1d(entries, job.whole.codes)
    rows = np.arange(len(shapes)).repeat([len(shape.codes) for shape in shapes])
    values = np.concatenate([shape.partials for shape in shapes])
    return Draws(
        codes=codes,
        partials=sparse.csr_array(
            (values, (rows, np.searchsorted(codes, entries))), shape=(len(shapes), len(codes))
        ),
        centralities=np.array([shape.centralities for shape in shapes]),
        alphas=np.array([shape.alpha for shape in shapes]),
        dropped=dropped[count:][fitted],
        agreement=np.array(agreement).reshape(-1, 5),
        n_failed=count - len(shapes),
        n_failed_subsamples=int((~fitted).sum()),
        block_size=job.block_size,
    )


def _fit_batch(job: _Job, first: int, dropped: list[float]) -> list[Any]:
    """A shape for each resample, whose share is 0, and the agreement for each subsample."""
    (n, size), parts = job.samples.values.shape, []
    for number, share in enumerate(dropped, first):
        rng = np.random.default_rng([job.seed, number])
        if share:
            parts.append(job.samples.take(remaining_rows(n, share, job.block_size, rng)))
        else:
            parts.append(job.samples.take(resampled_rows(n, job.block_size, rng)))
    results: list[Any] = []
    for share, refit in zip(dropped, refit_each(parts, job.plan, job.seed + first), strict=True):
        if refit is None:
            results.append(None)
            continue
        measures = centralities(refit.links, size, costly=job.costly)
        shape = _Shape(refit.alpha, refit.links.codes(size), refit.links.partial, measures)
        results.append(_agreement(job.whole, shape, size) if share else shape)
    return results


def _agreement(whole: _Shape, part: _Shape, size: int) -> Floats:
    """Correlations over all pairs, and over the variables. Against a constant `part` they are 0."""
    _, here, there = np.intersect1d(
        whole.codes, part.codes, assume_unique=True, return_indices=True
    )
    pairs, x, y = max(size * (size - 1) // 2, 1), whole.partials, part.partials
    a, b = (m - m.mean(axis=1, keepdims=True) for m in (whole.centralities, part.centralities))
    cross = np.append(x[here] @ y[there] - x.sum() * y.sum() / pairs, np.vecdot(a, b))
    own = np.append(x @ x - x.sum() ** 2 / pairs, np.vecdot(a, a))
    other = np.append(y @ y - y.sum() ** 2 / pairs, np.vecdot(b, b))
    return np.where(own > 1e-24, cross / np.sqrt(np.maximum(own * other, 1e-60)), np.nan)
