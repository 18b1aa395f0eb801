"""The `Network` that users hold: its data, with saving, loading and a repr."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING

from invcov._base.pickles import public
from invcov._results.network import NetworkData

if TYPE_CHECKING:
    import networkx


@public
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Network(NetworkData):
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

    def save(self, dir: str | os.PathLike[str]) -> None:
        """Write the result folder, which `invcov.load` reads back.

        The folder may exist. An earlier result in it is replaced, and other files are left alone.

        Raises:
            InputError: Saving would overwrite a file that invcov did not write, or one that
                was edited since; or the folder cannot be written. Nothing is changed.
        """
        from invcov._saving.folder import save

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


@public
def load(dir: str | os.PathLike[str]) -> Network:
    """Read a result folder written by `Network.save` or `invcov fit`.

    Only summary.json and the matrices are read, and nothing in the folder is run.

    Raises:
        InputError: The folder is missing, damaged, or in the format of a newer invcov.
    """
    from invcov._saving.folder import read_fields

    return Network(**read_fields(dir))
