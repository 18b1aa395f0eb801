"""The folds and subsamples of a selection, and the task that fits a path to one of them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

from invcov._base.errors import InputError
from invcov._base.types import Indices
from invcov._components.estimate import Estimate
from invcov._components.sources import LARGEST_FORMED, Source, source_of
from invcov._covariance import Covariance, Samples
from invcov._selection.model import Model
from invcov._solvers.problem import submatrix

_CACHE_BYTES = 1 << 29


class Split(NamedTuple):
    """Rows to fit, and for a fold the rows to score."""

    train: Indices
    test: Indices | None = None


class Fitted(NamedTuple):
    """What a task reports of one fit: a fold's score, or else the edges."""

    converged: bool
    n_edges: int
    score: float
    edges: Indices | None


@dataclass(eq=False)
class Resampling:
    """Everything large that tasks need. A worker gets it once; tasks carry only numbers.

    Attributes:
        held_out: Gives the covariance on which a fold is scored.
    """

    samples: Samples
    model: Model
    splits: list[Split]
    held_out: Callable[[Samples, Indices, Indices], Covariance]
    _sources: dict[int, Source] = field(default_factory=dict, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_sources": {}}

    def source(self, number: int) -> Source:
        """Kept between rounds while there is room: some correlations take longer than a path."""
        if number in self._sources:
            return self._sources[number]
        source = source_of(self.samples.covariance(self.splits[number].train))
        cost = 8 * source.size**2 if source.size <= LARGEST_FORMED else self.samples.values.nbytes
        if (len(self._sources) + 1) * cost <= _CACHE_BYTES:
            self._sources[number] = source
        return source


def fit_split(
    resampling: Resampling, number: int, alphas: Sequence[float], trace_ratio: float
) -> list[Fitted | InputError]:
    """One entry for each alpha. It depends on no earlier task, so any worker may redo it."""
    train, test = resampling.splits[number]
    model = replace(resampling.model, trace_ratio=trace_ratio)
    score = None if test is None else _scorer(resampling.held_out(resampling.samples, train, test))
    results: list[Fitted | InputError] = []
    for result in model.path(resampling.source(number), alphas):
        if isinstance(result, InputError):
            return results + [result] * (len(alphas) - len(results))
        if score:
            results.append(Fitted(result.converged, result.n_edges, score(result), None))
        else:
            edges = result.edge_codes()
            results.append(Fitted(result.converged, len(edges), math.nan, edges))
    return results


def _scorer(held_out: Covariance) -> Callable[[Estimate], float]:
    """The mean Gaussian log-likelihood of a held-out sample."""
    block_of = held_out.block
    if held_out.size <= LARGEST_FORMED:
        block_of = partial(submatrix, held_out.block(slice(None)))
    constant = held_out.size * math.log(2 * math.pi)
    return lambda result: -(result.loss(block_of, held_out.diagonal) + constant) / 2
