"""What a selection rule works with, and what it returns."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import sparse

from invcov._base.errors import InputError
from invcov._base.progress import Progress
from invcov._base.types import Indices
from invcov._components.estimate import Estimate
from invcov._components.sources import Source
from invcov._covariance import Covariance, Samples
from invcov._evidence.verdicts import Examiner
from invcov._selection.model import Model
from invcov._selection.resampling import Fitted, Split, fit_split
from invcov._workers.pool import Workers


class Trial(NamedTuple):
    """One alpha that was tried. If a fit failed, `error` says why and the score is NaN.

    Attributes:
        n_edges: In the fit to all rows; for a resampling rule, their mean over the resamples.
        fold_scores: The held-out log-likelihood of each fold, under cross-validation.
    """

    alpha: float
    n_edges: float
    score: float
    converged: bool
    error: InputError | None = None
    fold_scores: tuple[float, ...] = ()

    @classmethod
    def failed(cls, alpha: float, error: InputError) -> "Trial":
        return cls(alpha, math.nan, math.nan, False, error)

    @classmethod
    def of_resamples(
        cls, alpha: float, results: Sequence[Fitted | InputError], score: Callable[[Any], float]
    ) -> "Trial":
        fits = [result for result in results if isinstance(result, Fitted)]
        if len(fits) < len(results):
            return cls.failed(alpha, next(r for r in results if isinstance(r, InputError)))
        n_edges = round(float(np.mean([fit.n_edges for fit in fits])))
        converged = all(fit.converged for fit in fits)
        return cls(alpha, n_edges, score(fits), converged, None, tuple(fit.score for fit in fits))


@dataclass(frozen=True, eq=False)
class Choice:
    """The trials in falling alpha, and the one that was chosen.

    Attributes:
        on_grid: False for a rule that homes in on its alpha, and warns by itself if it cannot.
        graph: The pairs that may be edges, for a rule that picks them itself.
        fit: The compact fit at the chosen alpha, if the rule made it as the final fit would be.
    """

    trials: list[Trial]
    chosen: Trial
    stability: sparse.csr_array | None = None
    warnings: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    on_grid: bool = True
    graph: sparse.csr_array | None = None
    fit: Estimate | None = None


@dataclass(frozen=True, eq=False)
class Search:
    """One choice of alpha to make.

    Attributes:
        alphas: The user's grid, falling; None for the rule's own.
        splits: Which of the workers' splits this rule uses.
        largest_alpha: Gives the least alpha at which no penalised pair is linked.
    """

    source: Source
    examiner: Examiner
    model: Model
    alphas: list[float] | None
    largest_alpha: Callable[[], float]
    workers: Workers
    splits: range
    progress: Progress
    seed: int

    @property
    def covariance(self) -> Covariance:
        return self.examiner.covariance

    @property
    def samples(self) -> Samples | None:
        return self.examiner.samples

    @property
    def n_samples(self) -> int:
        return self.examiner.n_samples or 0

    def resample(
        self, alphas: Sequence[float], label: str
    ) -> list[tuple[Fitted | InputError, ...]]:
        """For each of these falling alphas, the result on each split."""
        tasks = [(number, tuple(alphas), self.model.trace_ratio) for number in self.splits]
        label = f"{label}, alpha {alphas[0]:.3g} to {alphas[-1]:.3g}"
        paths = list(self.progress.track(self.workers.map(fit_split, tasks), label, len(tasks)))
        return list(zip(*paths, strict=True))


class Rule(ABC):
    """A way to choose alpha."""

    _name: ClassVar[str]
    _needs_samples: ClassVar[bool] = True
    _needs_sample_size: ClassVar[bool] = True
    _draws: ClassVar[bool] = False  # Random numbers, beyond those of its splits.

    def _splits(self, samples: Samples, rng: np.random.Generator) -> list[Split]:
        return []

    @staticmethod
    def _held_out(samples: Samples, train: Indices, test: Indices) -> Covariance:
        return samples.held_out(train, test)

    @abstractmethod
    def _settings(self) -> dict[str, Any]:
        """The parameters, as JSON values."""

    @abstractmethod
    def _choose(self, search: Search) -> Choice: ...


def usable(trials: Sequence[Trial]) -> list[Trial]:
    """The trials that may be chosen. If all failed, the first failure is the user's error."""
    scored = [trial for trial in trials if trial.error is None]
    if not scored:
        raise trials[0].error or AssertionError
    return scored


def geometric_grid(start: float, ratio: float, count: int) -> list[float]:
    return [start * ratio**step for step in range(count)]
