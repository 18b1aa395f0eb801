"""The matrices of a result folder, written so that every bit comes back."""

import hashlib
import io
from pathlib import Path
from typing import TypeAlias

import numpy as np
import scipy.io
from scipy import sparse

from invcov._base.types import Floats
from invcov._results.network import NetworkData
from invcov._saving.layouts import PENALTY, PRECISION, STABILITY

Matrix: TypeAlias = sparse.csr_array | Floats


def matrices_of(network: NetworkData) -> dict[str, Matrix]:
    """The matrices to store, by file name."""
    matrices = {PRECISION: _canonical(network.precision)}
    if np.ndim(network.alpha):
        # Not Matrix Market, which has no standard spelling of infinity.
        matrices[PENALTY] = np.ascontiguousarray(network.alpha, dtype="<f8")
    if network.stability is not None:
        matrices[STABILITY] = _canonical(network.stability)
    return matrices


def checksum(matrix: Matrix) -> str:
    """A hash of the values, not of the file, so that it survives a change of line ends."""
    if isinstance(matrix, np.ndarray):
        parts = [(matrix, "<f8")]
    else:
        parts = [(matrix.indptr, "<i8"), (matrix.indices, "<i8"), (matrix.data, "<f8")]
    digest = hashlib.sha256()
    for array, dtype in parts:
        digest.update(np.ascontiguousarray(array, dtype=dtype).data)
    return digest.hexdigest()


def write_matrix(matrix: Matrix, path: Path) -> None:
    if isinstance(matrix, np.ndarray):
        np.save(path, matrix, allow_pickle=False)
        return
    symmetry = "general" if (matrix != matrix.T).nnz else "symmetric"
    # Through a Python file, which raises when the disk is full.
    with path.open("wb") as file:
        scipy.io.mmwrite(file, matrix, field="real", symmetry=symmetry)


def read_matrix(path: Path, size: int, expected_checksum: str) -> Matrix:
    """The matrix that was saved. Raises ValueError if the file holds anything else."""
    matrix = _read_dense(path, size) if path.suffix == ".npy" else _read_sparse(path, size)
    if checksum(matrix) != expected_checksum:
        raise ValueError("its values are not those that were saved")
    return matrix


def _canonical(matrix: sparse.sparray) -> sparse.csr_array:
    matrix = sparse.csr_array(matrix, dtype=np.float64, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def _read_dense(path: Path, size: int) -> Floats:
    mapped = np.lib.format.open_memmap(path, mode="r")  # Reads no pickle, and allocates nothing.
    _check_shape(mapped.shape, size)
    return np.array(mapped, dtype=np.float64)


def _read_sparse(path: Path, size: int) -> sparse.csr_array:
    content = path.read_bytes()
    # SciPy's compiled parser trusts its input, so look first for what a failed copy leaves.
    if not content.endswith(b"\n") or b"\0" in content:
        raise ValueError("it is cut short or is not text")
    rows, columns, entries, layout, field, _ = scipy.io.mminfo(io.BytesIO(content))
    _check_shape((rows, columns), size)
    if (layout, field) != ("coordinate", "real") or entries > content.count(b"\n"):
        raise ValueError("its header does not match its entries")
    return _canonical(scipy.io.mmread(io.BytesIO(content), spmatrix=False))


def _check_shape(shape: tuple[int, ...], size: int) -> None:
    if shape != (size, size):
        raise ValueError(f"its shape is {shape}, but the summary names {size} variables")
