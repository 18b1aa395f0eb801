"""Cross-validation: the alpha with the best mean held-out log-likelihood."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, ClassVar, cast

import numpy as np
from numpy.typing import ArrayLike

from invcov._base.errors import InputError
from invcov._base.pickles import public
from invcov._base.types import Folds, Indices
from invcov._covariance import Samples
from invcov._selection.resampling import Split
from invcov._selection.search import Choice, Rule, Search, Trial, geometric_grid, usable

_RATIO, _MAX_STEPS = 0.85, 57  # Down to 1e-4 of the largest alpha.
_ROUND = 6
_PATIENCE = 3
_WHOLE_GRID_SIZE = 500  # With more variables, even the user's grid stops once the score has turned.
_COSTLY_SIZE = 4096  # With more, each step past the best can cost more than all before it.


@public
@dataclass(frozen=True, eq=False)
class CV(Rule):
    """Cross-validation.

    Attributes:
        cv: A number of shuffled folds, a scikit-learn splitter, or a sequence of (train, test)
            row numbers. Rows are numbered as in the data that is given to `fit`.
        groups: A label for each row, for splitters that group or stratify.
    """

    cv: Folds = 5
    groups: ArrayLike | None = field(default=None, kw_only=True, repr=False)
    _name: ClassVar[str] = "cv"

    def __post_init__(self) -> None:
        if isinstance(self.cv, Integral):
            if int(self.cv) < 2:
                raise InputError(f"Cross-validation needs at least 2 folds; got {self.cv}.")
        elif isinstance(self.cv, str) or not (hasattr(self.cv, "split") or np.iterable(self.cv)):
            raise InputError(
                f"cv must be a number of folds, a splitter or splits; got {self.cv!r}."
            )
        elif not hasattr(self.cv, "split"):
            # A generator would serve only once.
            object.__setattr__(self, "cv", list(cast(Iterable[Any], self.cv)))

    def _settings(self) -> dict[str, Any]:
        if isinstance(self.cv, Integral):
            return {"cv": int(self.cv)}
        return {
            "cv": f"{len(self.cv)} given splits" if isinstance(self.cv, list) else repr(self.cv)
        }

    def _splits(self, samples: Samples, rng: np.random.Generator) -> list[Split]:
        # A resample's copies of one row stay together, or a fold would be scored on what it fitted.
        originals, copy_of = np.unique(samples.kept_rows, return_inverse=True)
        if not isinstance(self.cv, Integral):
            splits = [_kept(samples, *pair) for pair in self._given_splits(samples, rng)]
        elif int(self.cv) > len(originals):
            raise InputError(f"{self.cv} folds need as many rows, and there are {len(originals)}.")
        else:
            folds = np.array_split(rng.permutation(len(originals)), int(self.cv))
            tested = [np.isin(copy_of, fold) for fold in folds]
            splits = [Split(np.flatnonzero(~test), np.flatnonzero(test)) for test in tested]
        if not splits or any(
            len(train) < 2 or test is None or not len(test) for train, test in splits
        ):
            raise InputError(
                "Each fold needs 2 rows to fit and 1 to score. Use other folds, or more rows."
            )
        return splits

    def _given_splits(self, samples: Samples, rng: np.random.Generator) -> list[Any]:
        if isinstance(self.cv, list):
            return self.cv
        splitter: Any = copy(self.cv)
        if getattr(splitter, "shuffle", True) and getattr(splitter, "random_state", 0) is None:
            splitter.random_state = int(rng.integers(2**31))  # So that the fit's seed decides.
        data = np.full((samples.n_given_rows, len(samples.names)), np.nan)
        data[samples.kept_rows] = samples.values
        with warnings.catch_warnings():
            # The labels go in as both y and groups, and a splitter ignores one of them.
            warnings.filterwarnings("ignore", "The groups parameter is ignored")
            try:
                return list(splitter.split(data, self.groups, self.groups))
            except (TypeError, ValueError) as error:
                raise InputError(f"The splitter cannot split these rows: {error}") from error

    def _choose(self, search: Search) -> Choice:
        trials: list[Trial] = []
        for alphas in self._rounds(search, trials):
            trials += cross_validate(search, alphas)
            trials.sort(key=lambda trial: -trial.alpha)
        notices = []
        if search.alphas and len(trials) < len(search.alphas) and not trials[-1].error:
            notices.append(
                f"The search stopped early, at alpha {trials[-1].alpha:.3g}, once the score had "
                "fallen from its best. To score the lower alphas, give them alone."
            )
        return Choice(trials, self._best(trials), notices=notices)

    @staticmethod
    def _best(trials: Sequence[Trial]) -> Trial:
        return best_of(trials)

    def _rounds(self, search: Search, trials: list[Trial]) -> Iterator[Sequence[float]]:
        """The alphas to try next, given the `trials` so far."""
        if search.alphas and search.source.size <= _WHOLE_GRID_SIZE:
            yield search.alphas
            return
        grid = search.alphas or geometric_grid(search.largest_alpha(), _RATIO, _MAX_STEPS)
        costly = search.source.size > _COSTLY_SIZE
        patience, first, later = (1, _ROUND // 2, 1) if costly else (_PATIENCE, _ROUND, _ROUND)
        while len(trials) < len(grid):
            past_best = len(trials) - 1 - trials.index(best_of(trials)) if trials else 0
            if trials and (trials[-1].error or past_best >= patience):
                break
            at_once = later if trials else first
            yield grid[len(trials) :][: patience - past_best if past_best else at_once]
        best = best_of(trials)
        if not search.alphas and best not in (trials[0], trials[-1]):
            yield [best.alpha * _RATIO ** (thirds / 3) for thirds in (-2, -1, 1, 2)]


def cross_validate(search: Search, alphas: Sequence[float]) -> list[Trial]:
    results = search.resample(alphas, "Cross-validation")
    return [
        Trial.of_resamples(alpha, folds, lambda fits: float(np.mean([fit.score for fit in fits])))
        for alpha, folds in zip(alphas, results, strict=True)
    ]


def best_of(trials: Sequence[Trial]) -> Trial:
    return max(usable(trials), key=lambda trial: trial.score)


def _kept(samples: Samples, train: Any, test: Any) -> Split:
    """Renumber rows of the given data as rows of the samples, without those that were dropped."""
    copies = np.bincount(samples.kept_rows, minlength=samples.n_given_rows)
    order, first = np.argsort(samples.kept_rows, kind="stable"), copies.cumsum() - copies

    def positions(rows: Any) -> Indices:
        counts = copies[np.asarray(rows)]
        within = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
        return order[np.repeat(first[np.asarray(rows)], counts) + within]

    try:
        return Split(positions(train), positions(test))
    except IndexError as error:
        raise InputError(f"A split must list rows of the data: {error}.") from error
