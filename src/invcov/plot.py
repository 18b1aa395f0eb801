"""Pictures of a fit. Each function draws on `ax`, or on a new figure, and returns the axes."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from invcov._base.errors import InputError
from invcov._fitting.network import Network
from invcov._report import curves, parts, pictures
from invcov._results.links import links_of

__all__ = ["convergence", "matrix", "network", "path", "selection"]


def network(
    result: Network,
    *,
    ax: Axes | None = None,
    labels: bool | None = None,
    max_variables: int = parts.MAX_VARIABLES,
    max_edges: int = parts.MAX_EDGES,
) -> Axes:
    """Draw the graph: positive partial correlations blue, negative orange, stronger ones wider.

    Args:
        result: A fitted network.
        ax: The axes to draw on.
        labels: Whether to name the nodes. By default, those for which there is room.
        max_variables: The most nodes to draw.
        max_edges: The most edges to draw. The strongest are kept, and the picture says so.
    """
    _check_network(result, "network")
    _check_limit("max_variables", max_variables, least=2)
    _check_limit("max_edges", max_edges)
    links = links_of(result.precision)
    part = parts.network_part(links, len(result.names), max_variables, max_edges)
    ax = _axes(ax, (7, 6.5))
    pictures.draw_network(part, result.names, labels, ax)
    return ax


def matrix(
    result: Network,
    *,
    ax: Axes | None = None,
    labels: bool | None = None,
    max_variables: int = parts.MAX_VARIABLES,
) -> Axes:
    """Draw the partial correlations as a heat map, ordered by cluster.

    Args:
        result: A fitted network.
        ax: The axes to draw on.
        labels: Whether to name the rows and columns. By default, if there is room.
        max_variables: The most rows to draw. The most strongly connected variables are kept,
            and the picture says so.
    """
    _check_network(result, "matrix")
    _check_limit("max_variables", max_variables)
    part = parts.matrix_part(links_of(result.precision), len(result.names), max_variables)
    ax = _axes(ax, (7, 6))
    pictures.draw_matrix(part, result.names, labels, ax)
    return ax


def path(result: Network | Sequence[Any], *, ax: Axes | None = None, max_edges: int = 300) -> Axes:
    """Draw how the graph changes with the penalty.

    Args:
        result: A Network, for the number of edges at each penalty that was tried; or the list
            from `solve_path`, for the partial correlation of each edge.
        ax: The axes to draw on.
        max_edges: The most lines to draw for a list. The strongest are kept.
    """
    _check_limit("max_edges", max_edges)
    if isinstance(result, Network):
        ax = _axes(ax)
        curves.draw_edge_counts(result, ax)
    else:
        _check_solutions(result)
        ax = _axes(ax)
        curves.draw_partial_paths(result, max_edges, ax)
    return ax


def selection(result: Network, *, ax: Axes | None = None) -> Axes:
    """Draw the score of each penalty that was tried, and mark the chosen one."""
    _check_network(result, "selection")
    ax = _axes(ax)
    curves.draw_selection(result, ax)
    return ax


def convergence(result: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the duality gap against the iteration, for a Network or a Solution."""
    if not hasattr(result, "history"):
        raise InputError(
            f"plot.convergence needs a Network or a Solution, not {type(result).__name__}."
        )
    ax = _axes(ax)
    curves.draw_convergence(pd.DataFrame(result.history), ax)
    return ax


def _axes(ax: Axes | None, size: tuple[float, float] = (6, 4)) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def _check_network(result: object, function: str) -> None:
    if not isinstance(result, Network):
        raise InputError(
            f"plot.{function} needs the Network from invcov.fit or invcov.load, "
            f"not {type(result).__name__}."
        )


def _check_limit(name: str, value: int, least: int = 1) -> None:
    if not isinstance(value, Integral) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def _check_solutions(result: Sequence[Any]) -> None:
    if not (
        isinstance(result, Sequence)
        and len(result) > 0
        and all(hasattr(item, "alpha") and hasattr(item, "precision") for item in result)
    ):
        raise InputError("plot.path needs a Network, or a non-empty list from invcov.solve_path.")
    if any(np.ndim(item.alpha) for item in result):
        raise InputError(
            "plot.path needs a number for each alpha: a matrix has no place on an axis."
        )
    if len({item.precision.shape for item in result}) > 1:
        raise InputError("plot.path needs solutions of one problem, but these differ in size.")
