"""The folder that `invcov simulate` writes."""

import os

import pandas as pd
from scipy import sparse

from invcov._base.names import default_names
from invcov._base.types import Floats
from invcov._results.links import edge_table, links_of
from invcov._saving import destination, layouts
from invcov._saving.matrices import write_matrix


def save_simulation(
    dir: str | os.PathLike[str], samples: Floats, truth: Floats, covariance: Floats | None
) -> int:
    """Returns the number of true edges."""
    names = default_names(len(truth))
    precision = sparse.csr_array(truth)
    edges = edge_table(links_of(precision), names, None)
    with destination.staged(dir, layouts.SIMULATION) as folder:
        pd.DataFrame(samples, columns=names).to_csv(folder / layouts.SAMPLES, index=False)
        edges.to_csv(folder / layouts.TRUE_EDGES, index=False)
        write_matrix(precision, folder / layouts.TRUE_PRECISION)
        if covariance is not None:
            table = pd.DataFrame(covariance, columns=names)
            table.to_csv(folder / layouts.COVARIANCE, index=False)
    return len(edges)
