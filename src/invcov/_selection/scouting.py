"""An information criterion's choice for many small problems at once."""

from collections.abc import Sequence

import numpy as np

from invcov._components.sources import Source
from invcov._covariance import Samples
from invcov._selection.criteria import _Criterion, default_grid
from invcov._selection.plan import Plan
from invcov._solvers.batch import scout_paths, scout_solutions
from invcov._solvers.problem import Start

_LARGEST = 64
_MOST_ROWS = 1_000_000  # Beyond, n times the float32 rounding of a loss is the price of an edge.


def can_scout(samples: Samples, plan: Plan) -> bool:
    penalty = plan.model.penalty
    return (
        isinstance(plan.rule, _Criterion)
        and samples.standardize
        and 1 < len(samples.names) <= _LARGEST
        and len(samples.values) <= _MOST_ROWS
        and penalty.weights is None
        and not (penalty.diagonal.any() or plan.model.adaptive or plan.choose_trace or plan.refit)
        and all(0 < alpha < np.inf for alpha in plan.alphas or ())
    )


def scouted_fits(
    sources: Sequence[Source], sizes: list[int], plan: Plan
) -> list[tuple[float, Start] | None]:
    """Each one's alpha and a start there, or None where the scout could not follow its path."""
    assert isinstance(plan.rule, _Criterion)
    size = sources[0].size
    matrices = np.array([source.block(np.arange(size)) for source in sources])
    grids = [plan.alphas or default_grid(s.largest_alpha(None, 1) or 1.0) for s in sources]
    losses, edges = scout_paths(matrices, np.array(grids))
    prices = [plan.rule._price(n, size) for n in sizes]
    scores = np.array(sizes)[:, None] * losses + np.array(prices)[:, None] * edges
    followed = np.isfinite(scores).all(axis=1)
    best = np.where(followed, np.nan_to_num(scores).argmin(axis=1), 0)
    alphas = [grid[step] for grid, step in zip(grids, best, strict=True)]
    found = zip(alphas, scout_solutions(matrices, np.array(alphas)), followed, strict=True)
    return [(alpha, start) if start and whole else None for alpha, start, whole in found]
