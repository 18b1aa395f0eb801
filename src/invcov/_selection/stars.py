"""StARS (Liu, Roeder and Wasserman, 2010): the least penalty whose graph is stable."""

import math
from dataclasses import dataclass
from functools import partial
from itertools import takewhile
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from invcov._base.arguments import number, whole_number
from invcov._base.errors import InputError
from invcov._base.pickles import public
from invcov._base.types import Floats, Indices
from invcov._covariance import Samples
from invcov._selection.resampling import Fitted, Split
from invcov._selection.search import Choice, Rule, Search, Trial, geometric_grid, usable

_RATIO, _MAX_STEPS = 0.8, 42  # Down to 1e-4 of the largest alpha.
_MAX_STEPS_UP = 20
_MAX_ROUND = 6
_REFINEMENTS, _POINTS_BETWEEN = 2, 3  # They narrow the crossing to 1.4% of alpha.


@public
@dataclass(frozen=True, kw_only=True)
class StARS(Rule):
    """Stability selection.

    If a pair is an edge in a share θ of the subsamples, the instability is the mean of 2θ(1 − θ)
    over pairs, made to rise as alpha falls. The least alpha within the threshold is chosen.

    Attributes:
        threshold: The instability to allow. It is at most 0.5; huge's is twice ours.
        n_subsamples: How many to draw, without replacement.
        subsample_size: The rows in each: by default ⌊10√n⌋ if n > 144, else ⌊0.8n⌋.
    """

    threshold: float = 0.05
    n_subsamples: int = 20
    subsample_size: int | None = None
    _name: ClassVar[str] = "stars"

    def __post_init__(self) -> None:
        number(self.threshold, "threshold", most=0.5)
        if whole_number(self.n_subsamples, "n_subsamples") < 2:
            raise InputError("n_subsamples must be at least 2: one graph has no instability.")
        if self.subsample_size is not None:
            whole_number(self.subsample_size, "subsample_size")

    def _settings(self) -> dict[str, Any]:
        return {
            "threshold": float(self.threshold),
            "n_subsamples": int(self.n_subsamples),
            "subsample_size": self.subsample_size and int(self.subsample_size),
        }

    def _splits(self, samples: Samples, rng: np.random.Generator) -> list[Split]:
        n = len(samples.values)
        size = self.subsample_size or (math.isqrt(100 * n) if n > 144 else 4 * n // 5)
        if not 2 <= size < n:
            raise InputError(
                f"StARS needs subsamples of at least 2 rows and fewer than all {n}; got {size}."
            )
        return [
            Split(np.sort(rng.choice(n, size, replace=False))) for _ in range(self.n_subsamples)
        ]

    def _choose(self, search: Search) -> Choice:
        curve = _Curve(search, self.threshold)
        grid = search.alphas or geometric_grid(search.largest_alpha(), _RATIO, _MAX_STEPS)
        while len(curve.trials) < len(grid) and len(curve.stable()) == len(curve.trials):
            curve.add(curve.next_round(grid[len(curve.trials) :]))
        if not search.alphas:
            _extend_and_refine(curve)
        trials, stable = curve.monotone(), curve.stable()
        chosen = stable[-1] if stable else usable(trials)[0]
        warnings = (
            []
            if stable
            else [
                f"No alpha was stable enough: even at {chosen.alpha:.4g} the instability is "
                f"{chosen.score:.3g}, above {self.threshold:g}. Try larger alphas."
            ]
        )
        return Choice(trials, chosen, curve.stability(chosen.alpha), warnings)


class _Curve:
    """The instability at the alphas tried so far, with sparse counts of each one's edges."""

    def __init__(self, search: Search, threshold: float) -> None:
        self._search, self._threshold = search, threshold
        self.trials: list[Trial] = []
        self._shares: dict[float, tuple[Indices, Floats]] = {}

    def add(self, alphas: list[float]) -> None:
        for alpha, results in zip(alphas, self._search.resample(alphas, "StARS"), strict=True):
            self.trials.append(
                Trial.of_resamples(alpha, results, partial(self._instability, alpha))
            )
        self.trials.sort(key=lambda trial: -trial.alpha)

    def monotone(self) -> list[Trial]:
        highest = np.fmax.accumulate([trial.score for trial in self.trials]).tolist()
        return [
            t if t.error else t._replace(score=s) for t, s in zip(self.trials, highest, strict=True)
        ]

    def stable(self) -> list[Trial]:
        """The trials before the first that is unstable or failed."""
        return list(takewhile(lambda trial: trial.score <= self._threshold, self.monotone()))

    def next_round(self, waiting: list[float]) -> list[float]:
        """Up to the predicted crossing: the fits beyond it are the dearest, and are wasted."""
        scores = [trial.score for trial in self.trials[-2:]]
        if len(scores) < 2:
            return waiting[: _MAX_ROUND // 2]
        if not 0 < scores[0] < scores[1]:
            return waiting[:_MAX_ROUND]
        steps = math.log(self._threshold / scores[1]) / math.log(scores[1] / scores[0])
        return waiting[: min(int(steps) + 1, _MAX_ROUND)]

    def stability(self, alpha: float) -> sparse.csr_array:
        size, (codes, shares) = self._search.source.size, self._shares[alpha]
        upper = sparse.csr_array((shares, np.divmod(codes, size)), shape=(size, size))
        return sparse.csr_array(upper + upper.T)

    def _instability(self, alpha: float, fits: list[Fitted]) -> float:
        edges = np.concatenate([fit.edges for fit in fits if fit.edges is not None])
        codes, counts = np.unique(edges, return_counts=True)
        shares, size = counts / len(fits), self._search.source.size
        self._shares[alpha] = codes, shares
        return float((2 * shares * (1 - shares)).sum() / max(size * (size - 1) / 2, 1))


def _extend_and_refine(curve: _Curve) -> None:
    # A subsample's correlations can exceed the largest of all rows.
    for _ in range(_MAX_STEPS_UP):
        if curve.stable() or curve.trials[0].error:
            break
        curve.add([curve.trials[0].alpha / _RATIO])
    for _ in range(_REFINEMENTS):
        count = len(curve.stable())
        if 0 < count < len(curve.trials) and not curve.trials[count].error:
            ends = curve.trials[count - 1].alpha, curve.trials[count].alpha
            curve.add(np.geomspace(*ends, _POINTS_BETWEEN + 2)[1:-1].tolist())
