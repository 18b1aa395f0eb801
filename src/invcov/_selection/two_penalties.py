"""Choose two penalties at once, by an information criterion or by cross-validation.

A family of models has a few settings, and for each a path along which the penalties fall. The
first path is followed from its start, and each later one from near the best so far.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from invcov._base.errors import InputError, NoSolutionError
from invcov._base.progress import Progress
from invcov._base.types import Floats
from invcov._components.latent import THREADED_BLAS_SIZE
from invcov._components.memory import TooLarge
from invcov._components.split import Options
from invcov._covariance import Covariance, Samples, repair
from invcov._kernels.linalg import log_det
from invcov._kernels.threads import blas_threads
from invcov._selection.criteria import _Criterion
from invcov._selection.cross_validation import CV
from invcov._selection.resampling import Split
from invcov._selection.search import Rule, geometric_grid
from invcov._workers.pool import Workers

_RATIO, _STEPS = 0.85, 39  # Down to 0.002 of the start.
_FIRST_PATIENCE, _PATIENCE = 4, 2
_FOLD_ROUND = 3
_STRIDE = 3
_THREADED_SIZE = 60


class Fit(NamedTuple):
    """One solved model.

    Attributes:
        penalties: Those that were used, by name.
        precisions: Of the observed variables, for each group.
        n_edges: The pairs that are an edge in any group.
        n_parameters: The free values off the diagonal.
        estimate: What the solver returned.
    """

    penalties: dict[str, float]
    precisions: Sequence[Floats]
    n_edges: int
    n_parameters: int
    estimate: Any


class Family(ABC):
    has_humps: ClassVar[bool] = True  # Its scores are those of shrunk fits.

    @abstractmethod
    def settings(self, best: Callable[[], float]) -> Iterator[float]:
        """Those to try, in order. `best` gives the best one so far."""

    @abstractmethod
    def levels(self, covs: Floats) -> list[float]:
        """The path, falling."""

    @abstractmethod
    def fit(
        self, covs: Floats, setting: float, level: float, options: Options, near: Fit | None
    ) -> Fit: ...

    def loss(self, fit: Fit, covs: Floats, sizes: Sequence[int]) -> float:
        """What an information criterion adds its prices to."""
        return float(np.dot(sizes, _losses(fit, covs)))


class Attempt(NamedTuple):
    """A point that was tried. A lower `loss` is better; a failure has an infinite one."""

    setting: float
    level: float
    loss: float
    penalties: dict[str, float]
    n_edges: int = 0
    n_parameters: int = 0
    converged: bool = True
    error: InputError | None = None


class Chosen(NamedTuple):
    setting: float
    level: float
    table: pd.DataFrame
    warnings: list[str]
    failures: list[str]
    fit: Fit | None = None  # To all rows, if the rule made one.


def falling_from(start: float) -> list[float]:
    return geometric_grid(start or 1.0, _RATIO, _STEPS)


def formed(covariance: Covariance) -> tuple[Floats, float | None]:
    """The whole matrix, and the eigenvalue that had to be repaired, if any."""
    matrix = covariance.block(slice(None))
    return repair(matrix) if covariance.may_be_indefinite else (matrix, None)


def require_scoring_rule(rule: Rule | None, what: str) -> None:
    if rule is not None and not isinstance(rule, _Criterion | CV):
        raise InputError(f'{what} are chosen by "ebic", "bic", "aic" or "cv" (--select).')


@dataclass(frozen=True, eq=False, kw_only=True)
class Question:
    """Everything large that a search needs. A worker gets it once."""

    family: Family
    covs: Floats
    sizes: Sequence[int]
    samples: Sequence[Samples]
    options: Options
    folds: list[tuple[Split, ...]] = field(default_factory=list)
    _matrices: dict[int, tuple[Floats, Floats]] = field(default_factory=dict)

    def fold(self, number: int) -> tuple[Floats, Floats]:
        """The matrices to fit, and those to score."""
        if number not in self._matrices:
            fitted, scored = [], []
            for group, (train, test) in zip(self.samples, self.folds[number], strict=True):
                assert test is not None
                fitted.append(formed(group.covariance(train))[0])
                scored.append(group.held_out(train, test).block(slice(None)))
            self._matrices[number] = np.array(fitted), np.array(scored)
        return self._matrices[number]


def choose(
    question: Question, rule: Rule, seed: int, n_jobs: int | None, progress: Progress
) -> Chosen:
    limits = question.options.limits  # A score errs by about n √gap / 40.
    limits = replace(limits, tol=max(limits.tol, min(3e-3, (20 / max(question.sizes)) ** 2)))
    options, folds = replace(question.options, limits=limits, accept=limits.tol), []
    if isinstance(rule, CV):
        rng, options = np.random.default_rng(seed), replace(options, threads=1)
        folds = list(zip(*(rule._splits(group, rng) for group in question.samples), strict=False))
    question = replace(question, options=options, folds=folds)
    size = question.covs.shape[1]
    with (
        blas_threads(options.threads if size >= THREADED_BLAS_SIZE else 1),
        Workers(question, n_jobs, holds_gil=size < _THREADED_SIZE) as workers,
    ):
        search = _Search(question, rule, workers, progress)
        for number, setting in enumerate(question.family.settings(lambda: search.best().setting)):
            search.walk(setting, _PATIENCE if number else _FIRST_PATIENCE)
        search.look_past_hump()
        search.refine()
    return search.outcome()


class _Search:
    def __init__(
        self, question: Question, rule: Rule, workers: Workers, progress: Progress
    ) -> None:
        self._question, self._rule, self._workers = question, rule, workers
        self._levels, self._progress = question.family.levels(question.covs), progress
        self._attempts: list[Attempt] = []
        self._last: Fit | None = None
        self._best_fit: Fit | None = None

    def best(self) -> Attempt:
        best = min(self._attempts, key=lambda attempt: attempt.loss)
        if best.error:
            raise best.error
        return best

    def walk(self, setting: float, patience: int) -> None:
        levels, step = self._levels, _FOLD_ROUND if self._question.folds else 1
        start = max(levels.index(self.best().level) - 1, 0) if self._attempts else 0
        self._last = self._best_fit
        path: list[Attempt] = []
        while start + len(path) < len(levels) and not self._has_turned(path, patience):
            path += self._try(setting, levels[start + len(path) :][:step])
        self._last = self._best_fit
        while start > 0 and np.argmin([attempt.loss for attempt in path]) < _PATIENCE:
            start -= 1
            path[:0] = self._try(setting, [levels[start]])

    def look_past_hump(self) -> None:
        """Edges pay in full before their gain is unshrunk, so a score can rise and dip again."""
        best, self._last = self.best(), self._best_fit
        own = [attempt for attempt in self._attempts if attempt.setting == best.setting]
        last = min(own, key=lambda attempt: attempt.level)
        if self._question.folds or last.error or not self._question.family.has_humps:
            return
        for number, level in enumerate(self._levels[self._levels.index(last.level) :: _STRIDE][1:]):
            previous, (last,) = last, self._try(best.setting, [level])
            if last.loss < best.loss:
                self.walk(best.setting, _PATIENCE)
            if last.error or last.loss < best.loss or (number and last.loss >= previous.loss):
                return

    def refine(self) -> None:
        best, self._last = self.best(), self._best_fit
        if self._levels == falling_from(self._levels[0]) and best.n_parameters:
            self._try(best.setting, [best.level * _RATIO**-0.5, best.level * _RATIO**0.5])

    def outcome(self) -> Chosen:
        best, sign = self.best(), -1 if self._question.folds else 1
        attempts = sorted(self._attempts, key=lambda attempt: (attempt.setting, -attempt.level))
        rows = [
            {
                **attempt.penalties,
                "n_edges": attempt.n_edges,
                "score": sign * attempt.loss,
                "converged": attempt.converged,
                "selected": attempt is best,
            }
            for attempt in attempts
            if not attempt.error
        ]
        warnings, failures = [], []
        if errors := [attempt.error for attempt in attempts if attempt.error]:
            warnings.append(f"Some penalties were left out, since a fit failed. {errors[0]}")
        if len(self._levels) > 1 and 0 < best.level <= self._levels[-1]:
            warnings.append(
                "The chosen penalties are the smallest that were tried, and the best may be lower."
            )
        if count := sum(not row["converged"] for row in rows):
            failures.append(
                f"The fits at {count} of {len(rows)} penalties did not converge, so their scores "
                "are less exact. Raise max_iter or tol."
            )
        table = pd.DataFrame(rows)
        return Chosen(best.setting, best.level, table, warnings, failures, self._best_fit)

    def _has_turned(self, path: list[Attempt], patience: int) -> bool:
        """A rise alone proves little while few edges have entered."""
        if not path or path[-1].error:
            return bool(path)
        at = int(np.argmin([attempt.loss for attempt in path]))
        past, growth = len(path) - 1 - at, path[-1].n_parameters - path[at].n_parameters
        if past < patience or path[-1].loss <= path[-2].loss:
            return False
        if self._question.folds or past >= 3 * patience:
            return growth > 0
        return growth >= self._question.covs.shape[1]

    def _try(self, setting: float, levels: Sequence[float]) -> list[Attempt]:
        self._progress.begin(f"Choosing the penalties: {len(self._attempts)} tried")
        if self._question.folds:
            tasks = [(number, setting, levels) for number in range(len(self._question.folds))]
            by_level = zip(*self._workers.map(_score_fold, tasks), strict=True)
            self._attempts += [_mean(folds) for folds in by_level]
        else:
            known = {(attempt.setting, attempt.level): attempt for attempt in self._attempts}
            for point in ((setting, level) for level in levels):
                if point in known:
                    self._attempts.remove(known[point])
                self._attempts.append(known.get(point) or self._criterion(*point))
        return self._attempts[-len(levels) :]

    def _criterion(self, setting: float, level: float) -> Attempt:
        """Each free value costs what BIC asks, and each pair once what EBIC adds for finding it."""
        question, rule = self._question, self._rule
        assert isinstance(rule, _Criterion)
        self._last, attempt = _attempt(question, question.covs, setting, level, self._last)
        if self._last is None:
            return attempt
        n, size = round(float(np.mean(question.sizes))), question.covs.shape[1]
        loss = question.family.loss(self._last, question.covs, question.sizes)
        loss += rule._price(n, 1) * (attempt.n_parameters - attempt.n_edges)
        loss += rule._price(n, size) * attempt.n_edges
        if all(loss < earlier.loss for earlier in self._attempts):
            self._best_fit = self._last
        return attempt._replace(loss=loss)


def _attempt(
    question: Question, covs: Floats, setting: float, level: float, near: Fit | None
) -> tuple[Fit | None, Attempt]:
    try:
        fit = question.family.fit(covs, setting, level, question.options, near)
    except (NoSolutionError, TooLarge) as error:
        return None, Attempt(setting, level, math.inf, {}, error=error.with_traceback(None))
    counts = fit.n_edges, fit.n_parameters
    return fit, Attempt(setting, level, math.nan, fit.penalties, *counts, fit.estimate.converged)


def _losses(fit: Fit, covs: Floats) -> list[float]:
    each = zip(covs, fit.precisions, strict=True)
    return [float(np.einsum("ij,ij", cov, k)) - log_det(k.copy()) for cov, k in each]


def _score_fold(
    question: Question, number: int, setting: float, levels: Sequence[float]
) -> list[Attempt]:
    """The loss is minus the mean log-likelihood of a held-out row."""
    (fitted, scored), fit, attempts = question.fold(number), None, []
    for level in levels:
        fit, attempt = _attempt(question, fitted, setting, level, fit)
        if fit is not None:
            loss = np.average(_losses(fit, scored), weights=question.sizes)
            attempt = attempt._replace(loss=(loss + len(scored[0]) * math.log(2 * math.pi)) / 2)
        attempts.append(attempt)
    return attempts


def _mean(folds: Sequence[Attempt]) -> Attempt:
    if failed := [fold for fold in folds if fold.error]:
        return failed[0]
    penalties = {
        name: type(value)(np.median([fold.penalties[name] for fold in folds]))
        for name, value in folds[0].penalties.items()
    }
    return folds[0]._replace(
        loss=float(np.mean([fold.loss for fold in folds])),
        penalties=penalties,
        n_edges=round(float(np.mean([fold.n_edges for fold in folds]))),
        n_parameters=round(float(np.mean([fold.n_parameters for fold in folds]))),
        converged=all(fold.converged for fold in folds),
    )
