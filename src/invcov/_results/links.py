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

    def codes(self, n_variables: int) -> Indices:
        """One number for each pair: source * n_variables + target."""
        return self.source * np.int64(n_variables) + self.target

    def take(self, which: slice | Mask | Indices) -> "Links":
        return Links._make(column[which] for column in self)


def links_of(precision: sparse.csr_array | Floats) -> Links:
    """The non-zeros above the diagonal, with their partial correlations."""
    if isinstance(precision, np.ndarray):
        rows, columns = np.nonzero(precision)
        values = precision[rows, columns]
    else:
        stored = precision.tocsr()
        rows = np.arange(stored.shape[0]).repeat(np.diff(stored.indptr))
        columns, values = stored.indices, stored.data
    upper = (columns > rows) & (values != 0)
    source, target, entries = rows[upper], columns[upper], values[upper]
    scale = np.sqrt(precision.diagonal())
    partial = -entries / scale[source] / scale[target]
    # Ties go by position, so that the order does not depend on how the matrix is stored.
    return Links(source, target, partial, entries).take(np.lexsort((target, source, -abs(partial))))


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
