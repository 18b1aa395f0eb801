"""A sparse matrix as kernels take it, in one set of types so that each is compiled once."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from invcov._base.types import Floats, Indices


class Rows(NamedTuple):
    """Row i has the entries from starts[i] to starts[i + 1]."""

    starts: Indices
    columns: Indices
    values: Floats

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> "Rows":
        starts, columns = matrix.indptr.astype(np.intp), matrix.indices.astype(np.uint32)
        return cls(starts, columns, matrix.data.astype(np.float64))
