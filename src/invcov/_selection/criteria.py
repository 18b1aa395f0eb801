"""Information criteria: n(⟨S, K⟩ − log det K) plus a price for each edge."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, ClassVar

from invcov._base.arguments import number
from invcov._base.errors import InputError
from invcov._base.pickles import public
from invcov._selection.search import Choice, Rule, Search, Trial, geometric_grid, usable

_GRID_SIZE, _GRID_RANGE = 100, 0.01
_WHOLE_PATH_SIZE = 100  # Up to this many variables, the whole path is too quick to cut short.
_PATIENCE = 5
_COSTLY_SIZE, _COSTLY_PATIENCE = 2000, 2  # With a component this large, each step may take minutes.


class _Criterion(Rule):
    _needs_samples: ClassVar[bool] = False

    @abstractmethod
    def _price(self, n_samples: int, size: int) -> float: ...

    def _settings(self) -> dict[str, Any]:
        return {}

    def _choose(self, search: Search) -> Choice:
        source, n = search.source, search.n_samples
        ratio = _GRID_RANGE ** (1 / (_GRID_SIZE - 1))
        alphas = search.alphas or geometric_grid(search.largest_alpha(), ratio, _GRID_SIZE)
        price, trials = self._price(n, source.size), []
        path = search.progress.track(
            search.model.path(source, alphas), self._name.upper(), len(alphas)
        )
        for alpha, result in zip(alphas, path, strict=False):
            if isinstance(result, InputError):
                trials.append(Trial.failed(alpha, result))
                break
            n_edges = result.n_edges
            score = n * result.loss(source.block, source.diagonal) + price * n_edges
            trials.append(Trial(alpha, n_edges, score, result.converged))
            patience = _COSTLY_PATIENCE if result.largest_piece > _COSTLY_SIZE else _PATIENCE
            if source.size > _WHOLE_PATH_SIZE and _has_turned(trials, price, source.size, patience):
                break
        return Choice(trials, min(usable(trials), key=lambda trial: trial.score))


def _has_turned(trials: list[Trial], price: float, size: int, patience: int) -> bool:
    """Whether the graph is well past the best one, and its newest edges keep failing to pay.

    A rise alone proves little: edges enter with their price in full and their gain still shrunk.
    """
    best = min(trials, key=lambda trial: trial.score)
    if len(trials) <= patience or trials[-1].n_edges < 1.25 * best.n_edges + size:
        return False
    steps = pairwise(trials[-patience - 1 :])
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
