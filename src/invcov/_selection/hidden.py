"""The models with hidden factors among which `fit` chooses: a rank, and a path of alphas."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np
from scipy.linalg import eigh

from invcov._base.matrices import frozen
from invcov._base.types import Floats
from invcov._components.latent import LatentEstimate, estimate_latent
from invcov._components.split import Options
from invcov._kernels.linalg import inverse
from invcov._selection.two_penalties import Family, Fit, falling_from
from invcov._solvers.latent.certificate import LatentProblem, product
from invcov._solvers.latent.relaxed import relaxed_loss

_ALWAYS_TRIED = 8  # Factors of like strength shrink one another until all of them are in.
_PATIENCE = 3
_MARGIN = 1.03  # How far the rank penalty stays above the one at which another factor enters.
_CLOSE, _ROUGHLY = 1.1, 0.15
_RESOLUTION = 0.5  # Of a criterion's score.
_MAX_SOLVES = 30


def most_factors(size: int, n_samples: int | None) -> int:
    """Ledermann's bound: more factors have more loadings than the covariance has entries."""
    bound = int((2 * size + 1 - math.sqrt(8 * size + 1)) / 2)
    return bound if n_samples is None else max(min(bound, n_samples - 2), 0)


@dataclass(frozen=True, eq=False)
class Hidden(Family):
    """The setting is the rank, and the level is alpha.

    Attributes:
        rank: None to choose it, up to `most`.
        alphas: The path, if it was given.
        rough: For scoring: a rank penalty near the right one will do, whatever rank it gives.
    """

    rank: int | None
    most: int
    alphas: list[float] | None
    rough: bool = False
    has_humps = False

    def settings(self, best: Callable[[], float]) -> Iterator[float]:
        if self.rank is not None:
            yield self.rank
            return
        tried: list[int] = []
        rank = 0
        while rank <= self.most and (rank <= _ALWAYS_TRIED or best() in tried[-_PATIENCE:]):
            tried.append(rank)
            yield rank
            rank += max(1, rank // 3)
        while untried := {int(best()) - 1, int(best()) + 1} - {-1, self.most + 1, *tried}:
            tried.append(min(untried))
            yield tried[-1]

    def levels(self, covs: Floats) -> list[float]:
        return self.alphas or falling_from(float(np.abs(np.tril(covs[0], -1)).max()) * (1 + 1e-9))

    def fit(
        self, covs: Floats, setting: float, level: float, options: Options, near: Fit | None
    ) -> Fit:
        cov, rank = frozen(covs[0]), int(setting)
        rank_penalty, estimate = _with_rank(cov, level, rank, self.rough, options, near)
        return Fit(
            {"alpha": level, "rank_penalty": rank_penalty, "hidden_factors": rank},
            [estimate.sparse - product(estimate.factor, estimate.factor.T)],
            estimate.n_edges,
            estimate.n_edges + len(cov) * rank - rank * (rank - 1) // 2,
            estimate,
        )

    def loss(self, fit: Fit, covs: Floats, sizes: Sequence[int]) -> float:
        """Without shrinkage, which further factors would otherwise be rewarded for undoing."""
        n, rank = sizes[0], int(fit.penalties["hidden_factors"])
        return n * relaxed_loss(frozen(covs[0]), fit.estimate.sparse, rank, _RESOLUTION / n)


def _with_rank(
    cov: Floats, alpha: float, rank: int, rough: bool, options: Options, near: Fit | None
) -> tuple[float, LatentEstimate]:
    """At about the least rank penalty that gives no more factors, which shrinks them least.

    The rank is the number of eigenvalues of S − K⁻¹ above the rank penalty, and K moves little.
    """
    last: LatentEstimate | None = near.estimate if near else None

    def solve(rank_penalty: float) -> LatentEstimate:
        start = (last.sparse, last.dual) if last else None
        return estimate_latent(LatentProblem(cov, alpha, rank_penalty), options, start)

    least = 1e-4 * float(cov.diagonal().mean())
    too_low, high = 0.0, 2 * float(cov.trace())  # No factor is worth that much.
    if rank == 0 or alpha == 0:
        return high, solve(high)
    found, guess, reach = None, max(_next_entry(cov, last, rank), least), 1.0
    for _ in range(_MAX_SOLVES):
        last = solve(guess)
        wanted = max(_next_entry(cov, last, rank), least)
        if rough and abs(math.log(wanted / guess)) < _ROUGHLY:
            return guess, last
        if last.rank > rank:
            too_low = guess
        else:
            found, high = last, guess
        floor = max(too_low, least)
        enough = found is not None and found.rank == rank
        near_enough = high <= _CLOSE * (max(wanted, floor) if found is last else floor)
        if (enough and near_enough) or high <= 1.001 * floor:
            break
        # K follows the penalty, so these steps fall short: each goes further than the last.
        guess, reach = max(guess * (wanted / guess) ** reach, least), 2 * reach
        if not too_low < guess < high / 1.001 or (too_low and found):
            guess = math.sqrt(floor * high)
    return high, found or solve(high)


def _next_entry(cov: Floats, estimate: LatentEstimate | None, rank: int) -> float:
    own = cast(Floats, inverse(estimate.sparse)) if estimate else np.diag(cov.diagonal())
    place = len(cov) - 1 - rank
    return _MARGIN * float(eigh(cov - own, eigvals_only=True, subset_by_index=(place, place))[0])
