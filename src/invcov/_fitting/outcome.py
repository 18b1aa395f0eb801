"""Choose the penalty, and make the final fit."""

from dataclasses import replace
from typing import NamedTuple

from invcov._base.errors import InputError, NoSolutionError
from invcov._base.progress import Progress
from invcov._components.estimate import Estimate
from invcov._components.reweighting import fit_on_graph, refit
from invcov._components.sources import Source
from invcov._evidence.verdicts import Examiner
from invcov._selection.model import Model
from invcov._selection.plan import Plan
from invcov._selection.select import Selection, select

# For a graph on which the likelihood has no maximum; as a share of the least variance.
_LEAST_PENALTY = 0.01


class Outcome(NamedTuple):
    """`plan` is the one that was followed: a fallback, if it came to that."""

    plan: Plan
    selection: Selection | None
    model: Model
    alpha: float
    estimate: Estimate


def choose_and_fit(source: Source, examiner: Examiner, plan: Plan, progress: Progress) -> Outcome:
    if not (plan.rule or plan.choose_trace):
        alpha = plan.model.penalty.alpha
        return Outcome(
            plan, None, plan.model, alpha, _fit(source, plan.model, alpha, plan, progress)
        )
    selection = select(source, examiner, plan, progress)
    if plan.fallback and selection.choice.chosen.n_edges == 0:
        second = select(source, examiner, plan.fallback, progress)
        if second.choice.chosen.n_edges and not second.choice.warnings:
            plan, selection = plan.fallback, second
    model, alpha, graph = selection.model, selection.choice.chosen.alpha, selection.choice.graph
    if selection.choice.fit is not None and not (plan.refit or plan.callback):
        return Outcome(plan, selection, model, alpha, selection.choice.fit)
    if graph is None:
        return Outcome(plan, selection, model, alpha, _fit(source, model, alpha, plan, progress))
    progress.begin("Solving")
    options = model.for_one_fit(compact=True).options
    try:
        estimate = fit_on_graph(source, graph, model.penalty_at(alpha), options)
    except NoSolutionError:
        alpha = _LEAST_PENALTY * float(source.diagonal.min())
        estimate = fit_on_graph(source, graph, model.penalty_at(alpha), options)
    return Outcome(plan, selection, model, alpha, estimate)


def _fit(source: Source, model: Model, alpha: float, plan: Plan, progress: Progress) -> Estimate:
    progress.begin("Solving")
    options = model.for_one_fit(compact=not (model.adaptive or plan.refit)).options
    options = replace(options, callback=plan.callback, split=plan.callback is None)
    result = next(replace(model, options=options).path(source, [alpha]))
    if isinstance(result, InputError):
        raise result
    if not plan.refit:
        return result
    progress.begin("Refitting")
    refitted = refit(source, result, replace(options, compact=True))
    return replace(refitted, converged=result.converged and refitted.converged)
