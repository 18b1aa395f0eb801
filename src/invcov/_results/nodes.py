"""What a network says of each variable, by the conventions of qgraph."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse

from invcov._base.types import Floats, Indices
from invcov._results.links import Links

if TYPE_CHECKING:
    import networkx

CENTRALITIES = ("strength", "expected_influence", "closeness", "betweenness")
# Up to here, all measures together take a second or two.
_QUICK_VARIABLES, _QUICK_EDGES = 1000, 15_000
_LARGEST_DENSE, _COLUMNS = 8000, 256


def is_large(links: Links) -> bool:
    return links.size > _QUICK_EDGES or len(np.union1d(*links[:2])) > _QUICK_VARIABLES


def node_table(
    precision: sparse.csr_array, links: Links, names: list[str], *, costly: bool
) -> pd.DataFrame:
    """The columns of `Network.nodes`. Without `costly`, the last four are NaN."""
    size = len(names)
    columns = centralities(links, size, costly=costly).T
    table = pd.DataFrame(columns, pd.Index(names, name="name"), CENTRALITIES)
    table["predictability"] = _predictability(precision) if costly else np.nan
    table["cluster"] = _cluster_numbers(links, size) if costly else np.nan
    return table


def centralities(links: Links, size: int, *, costly: bool) -> Floats:
    """A row for each of CENTRALITIES."""
    values = np.full((4, size), np.nan)
    values[0], values[1] = strengths(links, size), _sums(links, links.partial, size)
    if costly:
        from invcov._results.routes import route_measures

        values[2:] = route_measures(links, size)
    return values


def strengths(links: Links, size: int) -> Floats:
    """The sum of each variable's absolute partial correlations."""
    return _sums(links, np.abs(links.partial), size)


def weighted_graph(links: Links, size: int) -> "networkx.Graph":
    import networkx

    graph = networkx.empty_graph(size)
    columns = links.source.tolist(), links.target.tolist(), np.abs(links.partial).tolist()
    graph.add_weighted_edges_from(zip(*columns, strict=True))
    return graph


def clusters(graph: "networkx.Graph") -> list[list[int]]:
    """Louvain communities, largest first. Variables without edges are in none."""
    import networkx

    if not graph.size(weight="weight") > 1e-100:  # Louvain divides by the square of this.
        return []
    found = networkx.community.louvain_communities(graph, seed=0)
    groups = [sorted(group) for group in found if len(group) > 1]
    return sorted(groups, key=lambda group: (-len(group), group[0]))


def _sums(links: Links, values: Floats, size: int) -> Floats:
    ends = np.concatenate([links.source, links.target])
    return np.bincount(ends, np.concatenate([values, values]), size).astype(float)


def _cluster_numbers(links: Links, size: int) -> Indices:
    """From 1, largest first. A variable without edges is a cluster of its own."""
    numbers = np.zeros(size, np.int64)
    for number, group in enumerate(clusters(weighted_graph(links, size)), 1):
        numbers[group] = number
    alone = numbers == 0
    numbers[alone] = numbers.max() + 1 + np.arange(alone.sum())
    return numbers


def _predictability(precision: sparse.csr_array) -> Floats:
    """The share of each variance that the other variables explain, under the model."""
    from scipy.sparse.csgraph import connected_components

    labels = connected_components(precision != 0)[1]
    shares = np.zeros(len(labels))
    for label in np.flatnonzero(np.bincount(labels) > 1):
        members = np.flatnonzero(labels == label)
        block = precision[members][:, members]
        shares[members] = 1 - 1 / (block.diagonal() * _inverse_diagonal(block))
    return shares


def _inverse_diagonal(block: sparse.csr_array) -> Floats:
    size = block.shape[0]
    if size <= _LARGEST_DENSE:
        from invcov._kernels.linalg import inverse

        whole = inverse(block.toarray())
        return np.full(size, np.nan) if whole is None else whole.diagonal()
    from scipy.sparse.linalg import splu

    symmetric = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
    solve = splu(block.tocsc(), "MMD_AT_PLUS_A", **symmetric).solve
    parts = (
        solve(np.eye(size, min(_COLUMNS, size - start), -start)).diagonal(-start).copy()
        for start in range(0, size, _COLUMNS)
    )
    return np.concatenate(list(parts))
