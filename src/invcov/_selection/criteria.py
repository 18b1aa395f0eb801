"""Information criteria: n(⟨S, K⟩ − log det K) plus a price for each edge."""

import math
from abc import abstractmethod
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, ClassVar, NamedTuple

import numpy as np

from invcov._base.arguments import number
from invcov._base.errors import InputError
from invcov._base.pickles import public
from invcov._components.estimate import Estimate
from invcov._kernels.linalg import log_det
from invcov._selection.search import Choice, Rule, Search, Trial, geometric_grid, usable

_GRID_SIZE, _GRID_RANGE = 100, 0.01
_WHOLE_PATH_SIZE = 100  # Up to this many variables, the whole path is too quick to cut short.
_COSTLY_SIZE = 2000  # With a component this large, each step may take minutes.
_EXPLORED_SIZE, _STRIDE = 600, 4
_SETTLED, _SETTLING_GAP = 3, 1e-10
_EDGES_KEPT = 0.95  # The share of its edge count that a graph is taken to keep at lower alphas.


class _Turn(NamedTuple):
    """How far past the best graph the search goes: in rising steps, and in further edges."""

    steps: int
    share_of_edges: float
    edges_per_variable: float


_TURN, _COSTLY_TURN = _Turn(5, 0.25, 1.0), _Turn(2, 0.1, 0.25)


def default_grid(largest: float) -> list[float]:
    """qgraph's: log-spaced, from the least alpha that gives no edge."""
    return geometric_grid(largest, _GRID_RANGE ** (1 / (_GRID_SIZE - 1)), _GRID_SIZE)


class _Criterion(Rule):
    _needs_samples: ClassVar[bool] = False

    @abstractmethod
    def _price(self, n_samples: int, size: int) -> float: ...

    def _settings(self) -> dict[str, Any]:
        return {}

    def _choose(self, search: Search) -> Choice:
        source, n = search.source, search.n_samples
        alphas = search.alphas or default_grid(search.largest_alpha())
        walk = _Walk(search, self._price(n, source.size), self._name.upper())
        notices = []
        for result in walk.along(alphas):
            turn = _COSTLY_TURN if result.largest_piece > _COSTLY_SIZE else _TURN
            if source.size > _WHOLE_PATH_SIZE and _has_turned(
                walk.trials, walk.price, source.size, turn
            ):
                notices = walk.finish(alphas[len(walk.trials) :])
                break
        walk.settle()
        best = walk.best
        return Choice(walk.trials, best, notices=notices, fit=walk.costly_fits.get(best.alpha))


class _Walk:
    """The scores so far, and what they rule out.

    The loss only falls with alpha, while the edges all but only grow. So no alpha between two
    others scores less than the loss of the lower with the edges of the higher.
    """

    def __init__(self, search: Search, price: float, label: str) -> None:
        self._search, self.price, self._label = search, price, label
        self.trials: list[Trial] = []
        self.costly_fits: dict[float, Estimate] = {}  # The best, if it is not worth making again.

    @property
    def best(self) -> Trial:
        return min(usable(self.trials), key=lambda trial: trial.score)

    def along(self, alphas: list[float]) -> Iterator[Estimate]:
        search, source = self._search, self._search.source
        path = search.progress.track(search.model.path(source, alphas), self._label, len(alphas))
        for alpha, result in zip(alphas, path, strict=False):
            if isinstance(result, InputError):
                self.trials.append(Trial.failed(alpha, result))
                return
            self.trials.append(self._trial(alpha, result))
            costly = result.largest_piece > _COSTLY_SIZE and not result.has_dual
            if costly and self.best.alpha == alpha:
                self.costly_fits = {alpha: result}
            yield result

    def settle(self) -> None:
        """A loss errs by the root of its fit's gap. Score a near tie again from closer fits."""
        search, model, best = self._search, self._search.model, self.best
        limits = model.options.limits
        margin = 0.1 * search.n_samples * math.sqrt(limits.tol)
        close = [trial for trial in self.trials if trial.score <= best.score + margin]
        tied = len({trial.n_edges for trial in close}) > 1
        if not tied or limits.tol <= _SETTLING_GAP or search.source.size > _EXPLORED_SIZE:
            return
        close = sorted(sorted(close, key=lambda trial: trial.score)[:_SETTLED], reverse=True)
        options = replace(model.options, limits=replace(limits, tol=_SETTLING_GAP))
        path = replace(model, options=options).path(search.source, [t.alpha for t in close])
        for trial, result in zip(close, path, strict=False):
            if isinstance(result, Estimate):
                self.trials[self.trials.index(trial)] = self._trial(trial.alpha, result)

    def _trial(self, alpha: float, result: Estimate) -> Trial:
        source = self._search.source
        loss = self._search.n_samples * result.loss(source.block, source.diagonal)
        return Trial(alpha, result.n_edges, loss + self.price * result.n_edges, result.converged)

    def finish(self, rest: list[float]) -> list[str]:
        """The rise may be a hump. Look past it in strides, or say that it was too costly to."""
        if not rest:
            return []
        search, first = self._search, len(self.trials) - 1
        floor = search.n_samples * _least_loss(search, rest[-1])
        if self._rules_out(self.trials[-1], floor):
            return []
        if search.source.size > (_COSTLY_SIZE if search.alphas else _EXPLORED_SIZE):
            return [self._stopped_notice(rest[-1])]
        stride = 1 if search.alphas or search.model.adaptive else _STRIDE
        for _ in self.along(rest[::-stride][::-1]):
            if self._rules_out(self.trials[-1], floor):
                break
        skipped = [
            alpha
            for high, low in pairwise(self.trials[first:])
            if low.error or not self._rules_out(high, low.score - self.price * low.n_edges)
            for alpha in rest
            if low.alpha < alpha < high.alpha
        ]
        if skipped:
            deque(self.along(skipped), maxlen=0)
            self.trials.sort(key=lambda trial: -trial.alpha)
        return []

    def _rules_out(self, above: Trial, least_loss: float) -> bool:
        return least_loss + _EDGES_KEPT * self.price * above.n_edges > self.best.score

    def _stopped_notice(self, lowest: float) -> str:
        last = self.trials[-1].alpha
        others = ",".join(f"{alpha:.3g}" for alpha in (self.best.alpha, max(last / 2, lowest)))
        return (
            f"The search stopped early, at alpha {last:.3g}, where {self._label} had kept rising. "
            "It can dip again at much lower alphas, whose graphs are dense and slow to fit. To "
            f"look there, give alphas, as in --alphas {others}."
        )


def _least_loss(search: Search, alpha: float) -> float:
    """A bound on ⟨S, K⟩ − log det K for the fits down to this alpha; −∞ if none is at hand."""
    source, model = search.source, search.model
    if source.size > _COSTLY_SIZE:
        return -math.inf
    matrix = np.array(source.block(np.arange(source.size)))
    bounds = [log_det(matrix.copy()) + source.size]  # No K does better than the inverse of S.
    if model.penalty.weights is None and not model.adaptive:
        # ⟨S, K⟩ ≥ 0, and −log det K is the greatest log det of any W within alpha of S.
        matrix *= max(1 - alpha / search.largest_alpha(), 0.0)
        np.fill_diagonal(matrix, source.diagonal)
        bounds.append(log_det(matrix))
    return max(bounds)


def _has_turned(trials: list[Trial], price: float, size: int, turn: _Turn) -> bool:
    """Whether the graph is well past the best one, and its newest edges keep failing to pay.

    A rise alone proves little: edges enter with their price in full and their gain still shrunk.
    """
    best = min(trials, key=lambda trial: trial.score)
    further = turn.share_of_edges * best.n_edges + turn.edges_per_variable * size
    if len(trials) <= turn.steps or trials[-1].n_edges < best.n_edges + further:
        return False
    steps = pairwise(trials[-turn.steps - 1 :])
    return all(b.score - a.score > max(0.25 * price * (b.n_edges - a.n_edges), 0) for a, b in steps)


@public
@dataclass(frozen=True)
class EBIC(_Criterion):
    """The extended BIC: each edge costs ln n + 4γ ln p.

    Attributes:
        gamma: 0 is the plain BIC, and more gives sparser graphs.
    """

    gamma: float = 0.5
    _name: ClassVar[str] = "ebic"

    def __post_init__(self) -> None:
        number(self.gamma, "gamma", zero=True)

    def _price(self, n_samples: int, size: int) -> float:
        return math.log(n_samples) + 4 * self.gamma * math.log(size)

    def _settings(self) -> dict[str, Any]:
        return {"gamma": float(self.gamma)}


class BIC(_Criterion):
    _name: ClassVar[str] = "bic"

    def _price(self, n_samples: int, size: int) -> float:
        return math.log(n_samples)


class AIC(_Criterion):
    _name: ClassVar[str] = "aic"

    def _price(self, n_samples: int, size: int) -> float:
        return 2.0
