"""The line charts, drawn on given axes for both `invcov.plot` and the page."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from scipy import sparse

from invcov._report import style
from invcov._report.words import figure, rule_name
from invcov._results.links import links_of
from invcov._results.network import NetworkData

_SCORE_NAMES = {
    "cv": "Held-out log-likelihood",
    "stars": "Instability of the edges",
    "shuffle": "Share of the edges that chance would give",
    "edges": "Edges away from the goal",
}
_GROUP_DASHES = ("--", ":", "-.", (0, (6, 2, 1, 2, 1, 2)), (0, (8, 3)), (0, (1, 4)))
_NOTHING_SELECTED = "No range of penalties was tried"


def draw_selection(network: NetworkData, ax: Axes) -> None:
    table = network.selection
    if table.empty or network.settings.get("select") == "fdr":
        say(ax, _NOTHING_SELECTED)
        return
    rule = network.settings.get("select")
    threshold = (network.settings.get("rule") or {}).get("threshold")
    if rule == "stars" and threshold is not None:
        ax.axhline(threshold, color=style.INK, lw=0.8, ls="--", label=f"Threshold {threshold:g}")
    _draw_column(table, "score", ax)
    ax.set_ylabel(_SCORE_NAMES.get(str(rule), f"{rule_name(network) or 'Score'} (lower is better)"))


def draw_edge_counts(network: NetworkData, ax: Axes) -> None:
    if network.selection.empty:
        say(ax, _NOTHING_SELECTED)
        return
    _draw_column(network.selection, "n_edges", ax)
    ax.yaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    resampled = network.settings.get("select") in ("cv", "stars")
    ax.set_ylabel("Edges (mean over resamples)" if resampled else "Edges")


def draw_partial_paths(solutions: Sequence[Any], max_edges: int, ax: Axes) -> None:
    """One line for each pair, coloured by its sign where it is strongest."""
    solutions = sorted(solutions, key=lambda solution: float(solution.alpha))
    alphas = np.array([float(solution.alpha) for solution in solutions])
    partials = [_numbered_partials(solution.precision) for solution in solutions]
    pairs, columns = np.unique(np.concatenate([pair for pair, _ in partials]), return_inverse=True)
    steps = np.repeat(np.arange(len(alphas)), [len(pair) for pair, _ in partials])
    values = np.concatenate([value for _, value in partials])
    peaks = np.zeros(len(pairs))
    np.maximum.at(peaks, columns, np.abs(values))
    kept = np.argsort(peaks, kind="stable")[-max_edges:]
    paths = sparse.csr_array((values, (columns, steps)), (len(pairs), len(alphas)))[kept].toarray()

    at_peak = paths[np.arange(len(kept)), np.abs(paths).argmax(axis=1)]
    lines = [np.column_stack([alphas, path]) for path in paths]
    widths = 0.4 + 1.2 * style.relative_strength(at_peak)
    colours = style.sign_colours(at_peak)
    _alpha_axis(ax, alphas)
    ax.plot(alphas, np.zeros(len(alphas)), color=style.MUTED, lw=0.8)
    ax.add_collection(LineCollection(lines, colors=colours, linewidths=widths, alpha=0.7))
    if len(alphas) == 1:
        ax.scatter(np.full(len(kept), alphas[0]), at_peak, s=10, c=colours)
    ax.autoscale_view()
    ax.set_ylabel("Partial correlation")
    if len(kept) < len(pairs):
        note(ax, f"Showing the strongest {len(kept):,} of {len(pairs):,} edges")


def draw_convergence(history: pd.DataFrame, ax: Axes) -> None:
    if history.empty:
        say(ax, "No iterations were needed")
        return
    steps, gaps = history["iteration"].to_numpy(float), history["gap"].to_numpy(float)
    drawable = np.isfinite(gaps) & (gaps > 0)
    ax.set_yscale("log")
    if not drawable.any():
        ax.set_ylim(1e-16, 1)
    ax.plot(steps[drawable], gaps[drawable], color=style.POSITIVE, marker="o", ms=3)
    if "estimated_gap" in history and history["estimated_gap"].notna().any():
        guesses = history["estimated_gap"].to_numpy(float)
        ax.lines[-1].set_label("Certified")
        ax.plot(steps, guesses, color=style.MUTED, ls=":", marker=".", label="Solver's estimate")
        drawable_values = np.r_[gaps[drawable], guesses[np.isfinite(guesses)]]
    else:
        drawable_values = gaps[drawable]
    # A log axis has no place for these, so they sit on its ends.
    ends = [(gaps <= 0, 0, "v", "Gap of zero"), (np.isinf(gaps), 1, "^", "No bound yet")]
    for which, height, marker, name in ends:
        if which.any():
            on_edge: dict[str, Any] = {
                "transform": ax.get_xaxis_transform(),
                "clip_on": False,
                "label": name,
            }
            ax.plot(steps[which], [height] * which.sum(), marker, color=style.MUTED, **on_edge)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize="small")
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    _plain_log_ticks(ax.yaxis, drawable_values)
    ax.set(xlabel="Iteration", ylabel="Duality gap")
    _tidy(ax)


def note(ax: Axes, text: str) -> None:
    """A small remark over the axes, which leaves the centre title to the user."""
    ax.set_title(text, loc="right", fontsize="small", color=style.MUTED)


def _numbered_partials(precision: Any) -> tuple[Any, Any]:
    """A number for each edge's pair, and its partial correlation."""
    links = links_of(sparse.csr_array(precision))
    return links.source.astype(np.int64) * precision.shape[0] + links.target, links.partial


def _draw_column(table: pd.DataFrame, column: str, ax: Axes) -> None:
    _alpha_axis(ax, table["alpha"].to_numpy(float))
    for rows, look in _groups(table):
        alphas, values = rows["alpha"].to_numpy(float), rows[column].to_numpy(float)
        values = np.where(np.isfinite(values), values, np.nan)
        ax.plot(alphas, values, marker="o", ms=2.5 if len(rows) <= 30 else 0, **look)
        if column == "score" and "score_se" in rows and rows["selected"].any():
            error = rows["score_se"].to_numpy(float)
            band: dict[str, Any] = {"alpha": 0.15, "lw": 0, "label": "± 1 standard error"}
            ax.fill_between(alphas, values - error, values + error, color=style.POSITIVE, **band)
    failed = table.loc[~table["converged"].astype(bool), "alpha"]
    if len(failed):
        on_edge: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "label": "Not converged"}
        ax.plot(failed, [0.03] * len(failed), "x", ms=4, color=style.INK, **on_edge)
    for alpha, value in table.loc[table["selected"].astype(bool), ["alpha", column]].to_numpy():
        ax.axvline(alpha, color=style.NEGATIVE, lw=0.8)
        ax.plot(alpha, value, "o", color=style.NEGATIVE, zorder=3, label=f"Chosen: {figure(alpha)}")
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    ax.legend(fontsize="small", edgecolor="none")


def _groups(table: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    """The rows and the look of each curve: one for each trace penalty or number of factors."""
    if "rank_penalty" in table:
        chosen = table["hidden_factors"] == table.loc[table["selected"], "hidden_factors"].iloc[0]
        for number, (_, rows) in enumerate(table[~chosen].groupby("hidden_factors")):
            name = "_" if number else "Other numbers of factors"
            yield rows, {"color": style.NODE, "lw": 0.9, "label": name}
        yield table[chosen], {"color": style.POSITIVE}
        return
    if "trace_ratio" not in table:
        yield table, {"color": style.POSITIVE}
        return
    for number, (ratio, rows) in enumerate(table.groupby("trace_ratio", sort=True)):
        loser = {"color": style.MUTED, "lw": 0.9, "ls": _GROUP_DASHES[number % len(_GROUP_DASHES)]}
        look = {"color": style.POSITIVE, "zorder": 2.1} if rows["selected"].any() else loser
        yield rows, {**look, "label": f"trace = {ratio:g} × alpha"}


def _alpha_axis(ax: Axes, alphas: Any) -> None:
    if alphas.min() > 0:
        ax.set_xscale("log")
        _plain_log_ticks(ax.xaxis, alphas)
    ax.set_xlabel("Penalty alpha")
    _tidy(ax)


def _plain_log_ticks(axis: Axis, values: Any) -> None:
    """0.02 and 0.05 in place of powers of ten, of which a short range holds one or none."""
    decades = np.ptp(np.log10(values)) if len(values) else np.inf
    if decades < 0.7:
        axis.set_major_locator(MaxNLocator(5))
    elif decades < 2.6:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: figure(value, 4)))
    axis.set_minor_formatter(NullFormatter())


def _tidy(ax: Axes) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", color=style.FAINT, lw=0.5)
    ax.set_axisbelow(True)


def say(ax: Axes, text: str) -> None:
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=style.MUTED)
    ax.set(xticks=[], yticks=[])
