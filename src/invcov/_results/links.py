"""The edges of a precision matrix as arrays, and the table that users see."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from invcov._base.types import Floats, Indices, Mask


class Links(NamedTuple):
    """One entry for each edge, strongest first. The ends are positions, source < target."""

    source: Indices
    target: Indices
    partial: Floats
    precision: Floats

    @property
    def size(self) -> int:
        return len(self.source)

    def take(self, which: slice | Mask) -> "Links":
        return Links._make(column[which] for column in self)


def links_of(precision: sparse.csr_array) -> Links:
    """The non-zeros above the diagonal, with their partial correlations."""
    upper = sparse.triu(precision, k=1, format="coo")
    upper.eliminate_zeros()
    scale = np.sqrt(precision.diagonal())
    partial = -upper.data / scale[upper.row] / scale[upper.col]
    # Ties go by position, so that the order does not depend on how the matrix is stored.
    order = np.lexsort((upper.col, upper.row, -np.abs(partial)))
    return Links(upper.row[order], upper.col[order], partial[order], upper.data[order])


def edge_table(
    links: Links, names: Sequence[str], stability: sparse.csr_array | None
) -> pd.DataFrame:
    """The columns of `Network.edges`, with `names` for the ends."""
    labels = np.array(names, dtype=object)
    table = pd.DataFrame(
        {
            "source": labels[links.source],
            "target": labels[links.target],
            "partial_correlation": links.partial,
            "precision": links.precision,
        }
    )
    if stability is not None:
        table["stability"] = stability[links.source, links.target] if links.size else np.empty(0)
    return table
