"""The result of a fit: a sparse precision matrix with names, its certificate and its story."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from invcov._types import Floats


@dataclass(frozen=True, eq=False, kw_only=True)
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
        history: One row for each certificate of the largest component, with the columns
            iteration, seconds, objective and gap.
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
        upper = sparse.triu(self.precision, k=1, format="coo")
        scale = np.sqrt(self.precision.diagonal())
        partial = -upper.data / scale[upper.row] / scale[upper.col]
        order = np.argsort(-np.abs(partial), kind="stable")
        rows, columns = upper.row[order], upper.col[order]
        names = np.array(self.names, dtype=object)
        table = pd.DataFrame(
            {
                "source": names[rows],
                "target": names[columns],
                "partial_correlation": partial[order],
                "precision": upper.data[order],
            }
        )
        if self.stability is not None:
            table["stability"] = self.stability[rows, columns] if len(rows) else np.empty(0)
        return table
