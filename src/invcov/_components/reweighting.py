"""Second fits whose penalty matrix comes from a first one. Both keep its blocks."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from invcov._base.errors import NoSolutionError
from invcov._base.types import Floats, Indices
from invcov._components.estimate import Estimate
from invcov._components.penalty import Penalty, Weights
from invcov._components.sources import Source
from invcov._components.split import Options, estimate

# The partial correlation at which an adaptive fit halves a pair's penalty; see docs/papers.md.
ADAPTIVE_SCALE = 0.1


@dataclass(frozen=True, eq=False)
class _Derived:
    """Weights that are a function of the first fit's block, times the user's."""

    first: Estimate
    factors: Callable[[Floats], Floats]
    base: Weights | None

    def block(self, indices: Indices) -> Floats:
        factors = self.factors(self.first.restricted(indices).precision)
        return factors if self.base is None else factors * self.base.block(indices)


def adapt(source: Source, penalty: Penalty, first: Estimate, options: Options) -> Estimate:
    """Lower each edge's penalty by its strength in `first`, which lessens the lasso's bias."""
    weights = _Derived(first, _adaptive_factors, penalty.weights)
    reweighted = Penalty(penalty.alpha, weights, penalty.diagonal_weights, penalty.trace)
    return estimate(source, reweighted, options, first.restricted, first.sets)


def refit(source: Source, selected: Estimate, options: Options) -> Estimate:
    """Maximum likelihood with the zeros of `selected`: no penalty on edges, and ∞ elsewhere."""
    weights = _Derived(selected, lambda precision: np.where(precision != 0, 0.0, np.inf), None)
    penalty = Penalty(1.0, weights, np.zeros(source.size), 0.0)
    try:
        return estimate(source, penalty, options, selected.restricted, selected.sets)
    except NoSolutionError:
        raise NoSolutionError(
            f"The refit does not exist: on the selected graph of {selected.n_edges} edges the "
            "likelihood has no maximum, because the graph is too dense for the number of samples "
            "or some linked variables determine each other. Use a larger alpha, or no refit."
        ) from None


def _adaptive_factors(precision: Floats) -> Floats:
    scale = precision.diagonal() ** -0.5
    return 1 / (1 + np.abs(precision) * np.outer(scale, scale) / ADAPTIVE_SCALE)
