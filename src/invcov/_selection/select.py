"""Choose alpha by a rule, and the trace penalty by held-out likelihood."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from invcov._base.progress import Progress
from invcov._components.sources import Source
from invcov._covariance import Samples
from invcov._evidence.verdicts import Examiner
from invcov._selection.cross_validation import CV, best_of, cross_validate
from invcov._selection.model import Model
from invcov._selection.plan import Plan
from invcov._selection.resampling import Resampling
from invcov._selection.search import Choice, Rule, Search, Trial
from invcov._workers.pool import Workers

# With the diagonal unpenalised, 0 is SPICE and 1 is the plain graphical lasso.
TRACE_RATIOS = (0.0, 0.25, 0.5, 1.0, 2.0)
_THREADED_SIZE = 200  # Smaller fits spend most of their time holding the GIL.


@dataclass(frozen=True, eq=False)
class Selection:
    """The winning model and choice, with a choice for each trace ratio that was tried."""

    model: Model
    choice: Choice
    candidates: dict[float, Choice]
    held_out: dict[float, float]
    seed: int | None


def select(
    source: Source,
    examiner: Examiner,
    plan: Plan,
    progress: Progress,
) -> Selection:
    rule, model, samples = plan.rule, plan.model, examiner.samples
    resampling, splits, folds = None, range(0), range(0)
    if samples is not None:
        resampling, splits, folds = _resampling(samples, plan)

    @cache
    def largest_alpha() -> float:
        # Where nothing can be linked, any grid gives the same graph.
        return source.largest_alpha(model.penalty.given_weights, model.options.threads) or 1.0

    drew = plan.seed if (resampling and resampling.splits) or (rule and rule._draws) else None
    with Workers(resampling, plan.n_jobs, holds_gil=source.size < _THREADED_SIZE) as workers:
        search = Search(
            source,
            examiner,
            model,
            plan.alphas,
            largest_alpha,
            workers,
            splits,
            progress,
            plan.seed,
        )
        if rule and not plan.choose_trace:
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


def _resampling(samples: Samples, plan: Plan) -> tuple[Resampling, range, range]:
    """All splits, the numbers of the rule's, and the numbers of the folds that score a trace."""
    rng, rule = np.random.default_rng(plan.seed), plan.rule
    splits = rule._splits(samples, rng) if rule else []
    own = folds = range(len(splits))
    if plan.choose_trace and not isinstance(rule, CV):
        splits += CV()._splits(samples, rng)
        folds = range(len(own), len(splits))
    return (
        Resampling(samples, plan.model.on_threads(1), splits, (rule or CV())._held_out),
        own,
        folds,
    )
