"""Making an indefinite covariance positive semidefinite."""

import numpy as np

from invcov._base.types import Floats
from invcov._kernels.blocked import cholesky, gram


def repair(matrix: Floats) -> tuple[Floats, float | None]:
    """A nearby positive semidefinite matrix with the same diagonal.

    Returns it with the smallest eigenvalue that `matrix` had on the correlation scale,
    or `(matrix, None)` when that is not negative beyond rounding.
    """
    variances = matrix.diagonal()
    scale = np.sqrt(np.where(variances > 0, variances, 1.0))
    correlation = matrix / scale / scale[:, None]
    rounding = 64 * len(matrix) * np.finfo(np.float64).eps
    if cholesky(correlation + rounding * np.eye(len(matrix))) is not None:
        return matrix, None
    eigenvalues, vectors = np.linalg.eigh(correlation)
    if eigenvalues[0] >= -rounding:
        return matrix, None

    positive = eigenvalues > 0
    factor = vectors[:, positive] * np.sqrt(eigenvalues[positive])
    lengths = np.linalg.norm(factor, axis=1)
    factor *= (np.sqrt(variances) / np.where(lengths > 0, lengths, 1.0))[:, None]
    repaired = gram(factor)
    repaired = (repaired + repaired.T) / 2
    np.fill_diagonal(repaired, variances)
    return repaired, float(eigenvalues[0])
