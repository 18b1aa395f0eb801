"""What a Network looks like in a terminal and in a notebook."""

from html import escape

import pandas as pd

from invcov._report.words import alpha_figure, alpha_origin, count, figure, gap_figure, label
from invcov._results.network import NetworkData

_EDGES_SHOWN = 5


def as_text(network: NetworkData) -> str:
    lines = [f"Network: {_size(network)}", *(f"  {fact}" for fact in _facts(network))]
    strongest = _strongest(network)
    if len(strongest):
        lines.append("  strongest partial correlations:")
        lines += [f"    {value}  {a} -- {b}" for a, b, value in strongest.to_numpy()]
    lines += [f"  notice: {notice}" for notice in network.notices]
    return "\n".join(lines)


def as_html(network: NetworkData) -> str:
    facts = "<br>".join(map(escape, _facts(network)))
    html = f"<p><strong>Network</strong>: {_size(network)}<br>{facts}</p>"
    strongest = _strongest(network)
    if len(strongest):
        html += strongest.to_html(index=False, border=0)
    if len(strongest) < len(network.edges):
        html += f"<p>The strongest {len(strongest)} edges; all are in <code>.edges</code>.</p>"
    if network.notices:
        html += f"<ul>{''.join(f'<li>{escape(notice)}</li>' for notice in network.notices)}</ul>"
    # The classes keep MathJax away from names such as $x$.
    return f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'


def _size(network: NetworkData) -> str:
    size = f"{count(len(network.names), 'variable')}, {count(len(network.edges), 'edge')}"
    return size if network.n_samples is None else f"{size}, {count(network.n_samples, 'sample')}"


def _facts(network: NetworkData) -> list[str]:
    trace = f", trace {figure(network.trace)}" if network.trace else ""
    state = "converged" if network.converged else "NOT converged"
    return [
        f"alpha {alpha_figure(network)} ({alpha_origin(network)}){trace}",
        f"{state}, duality gap {gap_figure(network)}",
    ]


def _strongest(network: NetworkData) -> pd.DataFrame:
    edges = network.edges.head(_EDGES_SHOWN)
    return pd.DataFrame(
        {
            "source": [label(name, 32) for name in edges["source"]],
            "target": [label(name, 32) for name in edges["target"]],
            "partial correlation": [f"{value:+.3f}" for value in edges["partial_correlation"]],
        }
    )
