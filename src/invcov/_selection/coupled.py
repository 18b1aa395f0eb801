"""The models among which `fit_groups` chooses."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from invcov._base.matrices import frozen
from invcov._base.types import Floats
from invcov._components.groups import estimate_groups
from invcov._components.split import Options
from invcov._selection.two_penalties import Family, Fit, falling_from
from invcov._solvers.groups.certificate import Stacks
from invcov._solvers.groups.pair import CHAIN, FUSED, GROUP, PairPenalty
from invcov._solvers.groups.problem import GroupProblem

_SHARES = (0.0, 0.25, 0.5, 0.75, 1.0)
_RATIOS = (0.0, 0.1, 0.25, 0.5, 1.0, 3.0, 10.0)


@dataclass(frozen=True, eq=False)
class Coupled(Family):
    """A penalty that is None is to be chosen; if only one is, it is the level.

    With both, the level is the correlation at which an edge enters that all groups have alike.
    The setting is then the coupling's share of that under "group", and otherwise the pull of a
    group's neighbours on it, as a multiple of alpha.
    """

    kind: int
    weights: Floats
    alpha: float | None
    coupling: float | None

    def settings(self, best: Callable[[], float]) -> Iterator[float]:
        if self.alpha is None and self.coupling is None:
            yield from _SHARES if self.kind == GROUP else _RATIOS
        else:
            yield 0.0

    def levels(self, covs: Floats) -> list[float]:
        each = zip(self.weights, covs, strict=True)
        largest = max(float(w * np.abs(np.tril(cov, -1)).max()) for w, cov in each) * (1 + 1e-9)
        if self.alpha is None:
            return falling_from(largest)
        couplings = falling_from(largest * (math.sqrt(len(covs)) if self.kind == GROUP else 1))
        return [*couplings, 0.0] if self.alpha else couplings

    def fit(
        self, covs: Floats, setting: float, level: float, options: Options, near: Fit | None
    ) -> Fit:
        penalty = PairPenalty(*self._penalties(setting, level), self.kind)
        start = Stacks(near.estimate.precisions, near.estimate.duals) if near else None
        estimate = estimate_groups(
            GroupProblem(frozen(covs), self.weights, penalty), options, start
        )
        stack = estimate.precisions
        values = stack[:, np.tril(stack.any(axis=0), -1)]
        if self.kind == FUSED:
            values = np.sort(values, axis=0)
        free = values != 0
        if self.kind != GROUP:
            free[1:] &= values[1:] != values[:-1]
        named = {"alpha": penalty.alpha, "coupling": penalty.coupling}
        return Fit(named, list(stack), values.shape[1], int(free.sum()), estimate)

    def _penalties(self, setting: float, level: float) -> tuple[float, float]:
        count = len(self.weights)
        if self.alpha is not None or self.coupling is not None:
            alpha, coupling = (level if x is None else x for x in (self.alpha, self.coupling))
            return alpha, coupling
        if self.kind == GROUP:
            return level * (1 - setting), level * setting * math.sqrt(count)
        return level, level * setting / (1 if self.kind == CHAIN else count - 1)
