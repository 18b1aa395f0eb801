"""The table of a selection, and what the user should be told about it."""

import math

import numpy as np
import pandas as pd

from invcov._selection.search import Trial
from invcov._selection.select import Selection

_COLUMNS = {
    "alpha": "float64",
    "trace": "float64",
    "n_edges": "int64",  # But NaN where a fit failed: that is not an empty graph.
    "score": "float64",
    "converged": "bool",
    "selected": "bool",
}


def selection_table(selection: Selection | None, n_edges: int) -> pd.DataFrame:
    if selection is None:
        return pd.DataFrame({name: np.empty(0, kind) for name, kind in _COLUMNS.items()})
    rows = []
    for ratio, choice in selection.candidates.items():
        for trial in choice.trials:
            chosen = trial.alpha == choice.chosen.alpha
            selected = chosen and choice is selection.choice
            trace = selection.model.penalty.trace_at(trial.alpha, ratio)
            edges = n_edges if selected and not trial.fold_scores else trial.n_edges
            values = trial.alpha, trace, edges, trial.score, trial.converged, selected
            row = dict(zip(_COLUMNS, values, strict=True))
            if _was_cross_validated(selection.choice.chosen):
                row["score_se"] = _standard_error(trial.fold_scores)
            if selection.held_out:
                row["trace_ratio"] = ratio
                row["held_out"] = selection.held_out[ratio] if chosen else math.nan
            rows.append(row)
    return pd.DataFrame({name: np.array([row[name] for row in rows]) for name in rows[0]})


def selection_warnings(
    selection: Selection, n_edges: int, *, doubted: bool, singular: bool
) -> list[str]:
    """What may make the choice a poor one. Unconverged fits are reported apart.

    `doubted` says that the checks of the data warned, and `singular` that S has no inverse.
    """
    choice = selection.choice
    trials, alpha = choice.trials, choice.chosen.alpha
    messages = list(choice.warnings)
    failed = [trial for trial in trials if trial.error]
    if failed and (choice.on_grid or failed[0].alpha < alpha):
        messages.append(
            f"The search stopped at alpha {failed[0].alpha:.4g}, where a fit failed; it and lower "
            f"values were left out of the choice. {failed[0].error}"
        )
    if not choice.on_grid:
        return messages
    if n_edges == 0:
        messages.append(
            f"The selected graph is empty: it has no edges at alpha {alpha:.4g}. The data may "
            'hold none, or be too few for this rule. select="fdr" (--select fdr) tests each pair, '
            "and n_edges (--edges) shows the strongest links whether or not they are real."
        )
    elif len(trials) > 1 and alpha == trials[-1].alpha:
        messages.append(
            f"The chosen alpha, {alpha:.4g}, is the smallest that was tried: it lies at the edge "
            f"of the grid. {_below_the_grid(choice.chosen, doubted, singular)}"
        )
    elif len(trials) > 1 and alpha == trials[0].alpha and not choice.warnings:
        messages.append(
            f"The chosen alpha, {alpha:.4g}, is the largest that was tried: it lies at the edge "
            "of the grid, and the best may be higher. Try larger alphas (--alphas)."
        )
    return messages


def _below_the_grid(chosen: Trial, doubted: bool, singular: bool) -> str:
    if doubted:
        return "Mend what was found in the data first: a smaller alpha would only fit that closer."
    if singular and not chosen.fold_scores:
        return (
            "The covariance is singular, so this criterion falls without end and most of these "
            'edges are noise. Use select="fdr" (--select fdr) or "shuffle".'
        )
    return "The best may be lower. Try smaller alphas (--alphas)."


def unconverged_warning(selection: Selection) -> str | None:
    trials = [trial for choice in selection.candidates.values() for trial in choice.trials]
    alphas = [trial.alpha for trial in trials if not trial.converged and not trial.error]
    if not alphas:
        return None
    return (
        f"The fits at {len(alphas)} of {len(trials)} penalties did not converge, from alpha "
        f"{max(alphas):.4g}, so their scores are less exact. Raise max_iter or tol."
    )


def _was_cross_validated(trial: Trial) -> bool:
    return bool(trial.fold_scores) and not math.isnan(trial.fold_scores[0])


def _standard_error(scores: tuple[float, ...]) -> float:
    return float(np.std(scores, ddof=1) / math.sqrt(len(scores))) if len(scores) > 1 else math.nan
