"""A fit as plain data: a sparse precision matrix with names, its certificate and its story."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd
from scipy import sparse

from invcov._base.types import Floats
from invcov._results.links import edge_table, links_of


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NetworkData:
    """The fields of `invcov.Network`, whose docstring describes them."""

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
