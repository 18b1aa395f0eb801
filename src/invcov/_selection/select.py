"""Choose alpha by a rule, and the trace penalty by held-out likelihood."""

from dataclasses import dataclass, replace
from functools import cache
from numbers import Integral
from typing import Any

import numpy as np

from invcov._covariance import Samples
from invcov._engine.sources import Source
from invcov._errors import InputError
from invcov._selection.criteria import AIC, BIC, EBIC
from invcov._selection.cross_validation import CV, best_of, cross_validate
from invcov._selection.model import Model
from invcov._selection.progress import Progress
from invcov._selection.resampling import Resampling
from invcov._selection.search import Choice, Rule, Search, Trial
from invcov._selection.stars import StARS
from invcov._selection.workers import Workers

RULES: dict[str, Rule] = {rule._name: rule for rule in (EBIC(), BIC(), AIC(), CV(), StARS())}

# With the diagonal unpenalised, 0 is SPICE and 1 is the plain graphical lasso.
TRACE_RATIOS = (0.0, 0.25, 0.5, 1.0, 2.0)
_THREADED_SIZE = 200  # Smaller fits spend most of their time holding the GIL.


@dataclass(frozen=True, eq=False, kw_only=True)
class Request:
    """What is to be chosen.

    Attributes:
        rule: None if alpha is given.
        alphas: The user's grid, falling.
    """

    rule: Rule | None
    alphas: list[float] | None
    choose_trace: bool
    random_state: Any
    n_jobs: int | None


@dataclass(frozen=True, eq=False)
class Selection:
    """The winning model and choice, with a choice for each trace ratio that was tried."""

    model: Model
    choice: Choice
    candidates: dict[float, Choice]
    held_out: dict[float, float]
    seed: int | None


def rule_for(select: Any) -> Rule:
    if isinstance(select, Rule):
        return select
    if hasattr(select, "get_n_splits") and not isinstance(select, type):
        return CV(select)
    if not isinstance(select, str) or select not in RULES:
        raise InputError(
            f"select must be one of {', '.join(RULES)}, or an object such as "
            f"StARS(threshold=0.05); got {select!r}."
        )
    return RULES[select]


def select(
    source: Source,
    samples: Samples | None,
    n_samples: int,
    model: Model,
    request: Request,
    progress: Progress,
) -> Selection:
    rule, seed = request.rule, _seed(request.random_state)
    resampling, splits, folds = None, range(0), range(0)
    if samples is not None:
        resampling, splits, folds = _resampling(samples, model, request, seed)

    @cache
    def largest_alpha() -> float:
        # Where nothing can be linked, any grid gives the same graph.
        return source.largest_alpha(model.penalty.given_weights, model.options.threads) or 1.0

    drew = seed if resampling and resampling.splits else None
    with Workers(resampling, request.n_jobs, holds_gil=source.size < _THREADED_SIZE) as workers:
        search = Search(
            source, n_samples, model, request.alphas, largest_alpha, workers, splits, progress
        )
        if rule and not request.choose_trace:
            choice = rule._choose(search)
            return Selection(model, choice, {0.0: choice}, {}, drew)
        tried = {ratio: _try_trace(search, rule, ratio, folds) for ratio in TRACE_RATIOS}
    winner = best_of([held_out for _, held_out in tried.values()])
    best = next(ratio for ratio, (_, held_out) in tried.items() if held_out is winner)
    candidates = {ratio: choice for ratio, (choice, _) in tried.items()}
    scores = {ratio: held_out.score for ratio, (_, held_out) in tried.items()}
    return Selection(replace(model, trace_ratio=best), candidates[best], candidates, scores, drew)


def _try_trace(
    search: Search, rule: Rule | None, ratio: float, folds: range
) -> tuple[Choice, Trial]:
    """The choice of alpha at this trace ratio, and how that choice does on held-out rows."""
    search = replace(search, model=replace(search.model, trace_ratio=ratio))
    choice = rule._choose(search) if rule else None
    if choice and folds == search.splits:
        return choice, choice.chosen
    alpha = choice.chosen.alpha if choice else search.model.penalty.alpha
    held_out = cross_validate(replace(search, splits=folds), [alpha])[0]
    return choice or Choice([held_out], held_out), held_out


def _resampling(
    samples: Samples, model: Model, request: Request, seed: int
) -> tuple[Resampling, range, range]:
    """All splits, the numbers of the rule's, and the numbers of the folds that score a trace."""
    rng, rule = np.random.default_rng(seed), request.rule
    splits = rule._splits(samples, rng) if rule else []
    own = folds = range(len(splits))
    if request.choose_trace and not isinstance(rule, CV):
        splits += CV()._splits(samples, rng)
        folds = range(len(own), len(splits))
    return Resampling(samples, model.on_threads(1), splits, (rule or CV())._held_out), own, folds


def _seed(random_state: Any) -> int:
    """One integer, which is recorded so that any run can be repeated."""
    if (
        isinstance(random_state, Integral)
        and not isinstance(random_state, bool)
        and int(random_state) >= 0
    ):
        return int(random_state)
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int(np.random.default_rng(random_state).integers(2**31))
    raise InputError(
        f"random_state must be None, a whole number from 0, or a generator; got {random_state!r}."
    )
