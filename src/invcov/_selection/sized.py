"""The penalty that gives a graph of about a given size."""

import math
from dataclasses import dataclass
from typing import ClassVar

from invcov._base.errors import InputError
from invcov._base.types import Floats, Json
from invcov._components.estimate import Estimate
from invcov._selection.ratios import count_above, largest_ratios
from invcov._selection.search import Choice, Rule, Search, Trial, usable

_TOLERANCE = 0.01
_COSTLY_EDGES, _COSTLY_TOLERANCE = 20_000, 0.03
_MAX_FITS = 30
_GROWTH = 0.8  # Edges grow like about this power of the pairs whose ratio is above alpha.
_LOWEST = 1e-4  # Of the largest ratio.


class Sizer:
    """Fits at one alpha after another, and predicts from those fits which alpha gives a size.

    It comes from the sparse side, since a fit far beyond the goal can cost more than all others.
    """

    def __init__(self, search: Search, largest_goal: int, label: str) -> None:
        self._search, self._label = search, label
        model, count = search.model, min(30 * largest_goal + 100, 10_000_000)
        search.progress.begin(label)
        self.ratios: Floats = largest_ratios(
            search.covariance, model.penalty.given_weights, count, model.options.threads
        )
        # Nothing is linked at or above this, despite rounding and any repair.
        self.top = float(self.ratios[0]) * (1 + 1e-9) if len(self.ratios) else 1.0
        if search.source.repaired is not None:
            self.top = max(self.top, search.largest_alpha())
        self.trials: list[Trial] = []
        self.fits: dict[float, Estimate] = {}

    def fit(self, alpha: float) -> Trial:
        search = self._search
        search.progress.begin(f"{self._label}, alpha {alpha:.3g}")
        result = next(
            search.model.for_one_fit(compact=not search.model.adaptive).path(search.source, [alpha])
        )
        if isinstance(result, InputError):
            trial = Trial.failed(alpha, result)
        else:
            trial = Trial(alpha, result.n_edges, math.nan, result.converged)
            if not search.model.adaptive:
                self.fits[alpha] = result
        self.trials = sorted([*self.trials, trial], key=lambda trial: -trial.alpha)
        return trial

    def predict(self, goal: float) -> float:
        beyond = next((t for t in self.trials if t.error or t.n_edges > goal), None)
        short = [t for t in self.trials if beyond is None or t.alpha > beyond.alpha]
        high, fewer = (short[-1].alpha, short[-1].n_edges) if short else (self.top, 0)
        if beyond is not None:
            share = math.log((goal + 1) / (fewer + 1)) / math.log(
                (beyond.n_edges + 1) / (fewer + 1)
            )
            share = 0.5 if beyond.error else min(max(share, 0.1), 0.9)
            return float(high * (beyond.alpha / high) ** share)
        rank = goal
        if fewer:
            pairs, growth = count_above(self.ratios, high), _GROWTH
            if len(short) > 1 and 0 < short[-2].n_edges < fewer:
                earlier = max(count_above(self.ratios, short[-2].alpha), 1)
                growth = math.log(fewer / short[-2].n_edges) / max(math.log(pairs / earlier), 0.01)
            rank = max(pairs * (goal / fewer) ** (1 / min(max(growth, 0.3), 1.5)), pairs + 1)
        alpha = self.ratios[int(rank)] if rank < len(self.ratios) else 0.0
        if not 0 < alpha < high * (1 - 1e-6):
            alpha = 0.7 * high
        return float(max(alpha, _LOWEST * self.top))


@dataclass(frozen=True)
class Sized(Rule):
    """The rule behind `n_edges=`. A trial's score is by how many edges it misses."""

    n_edges: int
    _name: ClassVar[str] = "edges"
    _needs_samples: ClassVar[bool] = False
    _needs_sample_size: ClassVar[bool] = False

    def _settings(self) -> dict[str, Json]:
        return {"n_edges": self.n_edges}

    def _choose(self, search: Search) -> Choice:
        goal, sizer = self.n_edges, Sizer(search, self.n_edges, "Sizing")
        slack = goal * (_COSTLY_TOLERANCE if goal > _COSTLY_EDGES else _TOLERANCE)
        for step in range(len(search.alphas or range(_MAX_FITS))):
            alpha = search.alphas[step] if search.alphas else sizer.predict(goal)
            if any(math.isclose(alpha, trial.alpha, rel_tol=1e-5) for trial in sizer.trials):
                break
            trial = sizer.fit(alpha)
            if abs(trial.n_edges - goal) <= slack or (search.alphas and not trial.n_edges < goal):
                break
        trials = [trial._replace(score=abs(trial.n_edges - goal)) for trial in sizer.trials]
        chosen = min(usable(trials), key=lambda trial: trial.score)
        missed = (
            f"No penalty gave about {goal} edges: the nearest graph has {chosen.n_edges:.0f}, at "
            f"alpha {chosen.alpha:.4g}."
        )
        warnings = [missed] if chosen.score > max(0.1 * goal, 1) else []
        return Choice(
            trials, chosen, warnings=warnings, on_grid=False, fit=sizer.fits.get(chosen.alpha)
        )
