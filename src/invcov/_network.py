"""The result of a fit: a sparse precision matrix with names, its certificate and its story."""

import os
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd
from scipy import sparse

from invcov._links import edge_table, links_of
from invcov._types import Floats

if TYPE_CHECKING:
    import networkx


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Network:
    """A fitted graphical model, as returned by `fit` and `load`.

    Attributes:
        names: The variables, in the order of the matrix.
        precision: The sparse precision matrix, on the scale of the matrix that was fitted.
        alpha: The penalty: a number, or the matrix that was given in its place.
        trace: The trace penalty.
        n_samples: The sample size used, or None for a covariance given without one.
        objective: The value of the objective at `precision`.
        gap: The duality gap: `objective` is at most this far above the optimum.
        converged: Whether `gap` is within the tolerance.
        selection: One row for each penalty tried, with the columns alpha, trace, n_edges,
            score, converged and selected. It has no rows when nothing was selected.
        history: One row for each iteration on the largest component, with the columns of
            `Solution.history`.
        notices: What the reader should know about the data and the fit, in plain sentences.
        settings: The options of the fit, as JSON values.
        stability: After StARS, the share of subsamples in which each edge appeared.
    """

    names: list[str]
    precision: sparse.csr_array
    alpha: float | Floats
    trace: float
    n_samples: int | None
    objective: float
    gap: float
    converged: bool
    selection: pd.DataFrame
    history: pd.DataFrame
    notices: list[str] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)
    stability: sparse.csr_array | None = None

    @cached_property
    def edges(self) -> pd.DataFrame:
        """One row for each edge, strongest partial correlation first."""
        return edge_table(links_of(self.precision), self.names, self.stability)

    def save(self, dir: str | os.PathLike[str]) -> None:
        """Write the result folder, which `invcov.load` reads back.

        The folder may exist. An earlier result in it is replaced, and other files are left alone.

        Raises:
            InputError: Saving would overwrite a file that invcov did not write, or one that
                was edited since; or the folder cannot be written. Nothing is changed.
        """
        from invcov._io.folder import save

        save(self, dir)

    def to_networkx(self) -> "networkx.Graph":
        """The graph, with a node for every variable.

        Each edge has the columns of `edges`, and `weight`: the absolute partial correlation,
        since most graph algorithms need positive weights.
        """
        import networkx

        values = self.edges.drop(columns=["source", "target"])
        values["weight"] = values["partial_correlation"].abs()
        graph = networkx.Graph()
        graph.add_nodes_from(self.names)
        graph.add_edges_from(
            zip(self.edges["source"], self.edges["target"], values.to_dict("records"), strict=True)
        )
        return graph

    def __repr__(self) -> str:
        from invcov._report.preview import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from invcov._report.preview import as_html

        return as_html(self)
