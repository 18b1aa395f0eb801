"""report.html: one page that needs no other file and no connection."""

import base64
import io
from collections.abc import Callable
from typing import Any

import jinja2
import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import imsave
from scipy.sparse.csgraph import connected_components

from invcov._base.types import Floats, Indices
from invcov._report import curves, explain, layout, parts, style, words
from invcov._results.links import Links, links_of
from invcov._results.network import NetworkData
from invcov._version import __version__

# About 2.5 MB of the page, and still sorted without a pause.
MAX_TABLE_EDGES = 100_000
_PAGE_ROWS = 15
_HUBS = 10
# A matrix that must be cut anyway is cut to where its cells can be seen.
_CUT_MATRIX_SIZE = 200
# Browsers misplace or enlarge text whose size is a fraction of a unit.
_SVG_UNIT = 50
_CHART_STYLE = {
    "font.size": 9,
    "svg.hashsalt": "invcov",  # The same network gives the same bytes.
    "axes.edgecolor": style.MUTED,
    "axes.labelcolor": style.INK,
    "xtick.color": style.MUTED,
    "ytick.color": style.MUTED,
}


def render(network: NetworkData) -> str:
    links = links_of(network.precision)
    size = len(network.names)
    degrees = np.bincount(np.concatenate([links.source, links.target]), minlength=size)
    return _template().render(
        network=network,
        version=__version__,
        n_variables=size,
        n_edges=links.size,
        n_negative=int((links.partial < 0).sum()),
        n_isolated=int((degrees == 0).sum()),
        largest_component=_largest_component(network),
        share=links.size / max(size * (size - 1) // 2, 1),
        graph=_graph(network, links),
        matrix=_matrix(network, links),
        hubs=_hubs(network, links, degrees),
        table=_table(network, links),
        charts=_charts(network),
    )


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("invcov._report", "page_files"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.globals.update(words=words, explain=explain, style=style)
    environment.filters["short"] = lambda value: f"{value:.4g}"
    return environment.get_template("report.html.jinja")


def _largest_component(network: NetworkData) -> int:
    return int(np.bincount(connected_components(network.precision != 0)[1]).max())


def _graph(network: NetworkData, links: Links) -> dict[str, Any]:
    part = parts.network_part(links, len(network.names), parts.MAX_VARIABLES, parts.MAX_EDGES)
    names = [network.names[variable] for variable in part.variables]
    labels = [words.label(name) for name in names]
    drawing = layout.arrange(part, labels)
    scales = layout.label_scales(part, drawing.xy, labels)
    xy = _SVG_UNIT * drawing.xy * [1, -1]  # SVG counts downwards.
    # Long labels near the sides slide inwards, by up to half their width in font sizes.
    slides = -0.3 * (2 * drawing.xy[:, 0] / drawing.extent[0]) ** 3 * list(map(len, labels))
    nodes = zip(
        names, labels, xy, _SVG_UNIT * drawing.radii, slides, scales / _SVG_UNIT, strict=True
    )
    source, target, partial, _ = part.links
    edges = zip(source, target, partial, _SVG_UNIT * drawing.widths, drawing.opacities, strict=True)
    return {
        "caption": part.caption,
        "extent": _SVG_UNIT * drawing.extent,
        "xy": xy.tolist(),
        "nodes": list(nodes),
        "edges": list(edges)[::-1],  # The strongest on top.
        "widest": style.largest(partial),
    }


def _matrix(network: NetworkData, links: Links) -> dict[str, Any]:
    size = len(network.names)
    part = parts.matrix_part(links, size, size if size <= parts.MAX_VARIABLES else _CUT_MATRIX_SIZE)
    order, blocks = parts.cluster_order(part)
    limit = style.largest(part.links.partial)
    values = part.matrix(order)
    scale = style.colour_scale(limit)
    image = io.BytesIO()
    colours = scale.cmap(scale.norm(np.ma.masked_invalid(values)), bytes=True)
    imsave(image, colours, format="png", origin="upper", metadata={"Software": "invcov"})
    names = [network.names[variable] for variable in part.variables[order]]
    cells = np.flatnonzero(np.triu(np.nan_to_num(values)))
    return {
        "caption": part.caption,
        "cell": _SVG_UNIT,
        "size": part.size,
        "image": _data_uri("image/png", image),
        "blocks": blocks,
        "labels": [words.label(name, 16) for name in names] if part.size <= layout.FEW else [],
        "ticks": style.scale_ticks(limit),
        "data": {"names": names, "cells": cells.tolist(), "values": _rounded(values.flat[cells])},
    }


def _hubs(network: NetworkData, links: Links, degrees: Indices) -> list[tuple[str, int, float]]:
    strengths = parts.strengths(links, len(network.names))
    top = np.argsort(-strengths, kind="stable")[:_HUBS]
    return [(network.names[hub], int(degrees[hub]), strengths[hub]) for hub in top if degrees[hub]]


def _table(network: NetworkData, links: Links) -> dict[str, Any]:
    """The edges by column, with each name stored once."""
    links = links.take(slice(MAX_TABLE_EDGES))
    used, ends = np.unique(np.concatenate([links.source, links.target]), return_inverse=True)
    stability = None
    if network.stability is not None and links.size:
        stability = _rounded(network.stability[links.source, links.target])
    return {
        "pageRows": _PAGE_ROWS,
        "names": [network.names[variable] for variable in used],
        "source": ends[: links.size].tolist(),
        "target": ends[links.size :].tolist(),
        "partial": _rounded(links.partial),
        "stability": stability,
    }


def _rounded(values: Floats) -> list[float]:
    """To the three digits that the page shows, so that a tiny edge does not become zero."""
    return [float(f"{value:.3g}") for value in values.tolist()]


def _charts(network: NetworkData) -> dict[str, str]:
    charts = {}
    if len(network.selection) > 1:
        charts["selection"] = _chart(curves.draw_selection, network)
        charts["path"] = _chart(curves.draw_edge_counts, network)
    if len(network.history) > 1:
        charts["convergence"] = _chart(curves.draw_convergence, network.history)
    return charts


def _chart(draw: Callable[[Any, Axes], None], subject: Any) -> str:
    svg = io.BytesIO()
    # Not the user's style, which may be dark or need LaTeX.
    with matplotlib.style.context(["default", _CHART_STYLE]):
        figure = Figure(figsize=(4.6, 3.1), layout="constrained")
        draw(subject, figure.add_subplot())
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return _data_uri("image/svg+xml", svg)


def _data_uri(media_type: str, content: io.BytesIO) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content.getvalue()).decode()}"
