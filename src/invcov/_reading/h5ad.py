"""AnnData's h5ad files: observations in rows, and genes in columns."""

import io
from typing import Any

import numpy as np
import pandas as pd

from invcov._reading.extras import library
from invcov._reading.frames import choose_table, grid_from_frame
from invcov._reading.grid import Grid
from invcov._reading.limits import check_bytes, check_cells
from invcov._reading.messages import ReadError, listing
from invcov._reading.options import Options


def read_h5ad(data: bytes, options: Options, notices: list[str]) -> Grid:
    with library("h5py", "h5ad", "an HDF5 file") as h5py, h5py.File(io.BytesIO(data)) as file:
        _require_self_contained(file, h5py)
        if not all(isinstance(file.get(name), h5py.Group) for name in ("obs", "var")):
            raise ReadError(
                "This HDF5 file is not an h5ad file of AnnData 0.7 or later.",
                "Load it yourself, and pass the table to invcov.fit.",
            )
        paths = {"X": "X", "raw": "raw/X"} | {k: f"layers/{k}" for k in file.get("layers", [])}
        paths = {name: path for name, path in paths.items() if path in file}
        chosen = choose_table(list(paths), options.sheet or "X", "matrices")
        if options.sheet is None and len(paths) > 1:
            notices.append(
                f"Read 'X', of the matrices {listing(list(paths))}. Pass --sheet for another."
            )
        genes, cells = _index(file["raw/var" if chosen == "raw" else "var"]), _index(file["obs"])
        wanted = {*(options.columns or ()), *options.exclude, *options.covariates}
        annotations = sorted(wanted & set(file["obs"]))
        # A whole atlas is over the limit, where the genes that were asked for are not.
        subset = options.columns and not options.transpose and wanted <= {*genes, *annotations}
        kept = np.flatnonzero(genes.isin(wanted)) if subset else np.arange(len(genes))
        check_cells(len(cells), len(kept))
        frame = pd.DataFrame(_matrix(file[paths[chosen]], kept), cells, genes[kept], copy=False)
        for name in annotations:
            frame[name] = _column(file["obs"], name)
        return grid_from_frame(frame, options)


def _require_self_contained(file: Any, h5py: Any) -> None:
    """HDF5 can point into other files, which a table has no business reading."""

    def check(name: str, link: Any) -> str | None:
        item = file[name] if isinstance(link, h5py.HardLink) else None
        is_data = isinstance(item, h5py.Dataset)
        return name if item is None or (is_data and (item.external or item.is_virtual)) else None

    if name := file.visititems_links(check):
        raise ReadError(f"The entry {name!r} is a link to other data.", "Save the file again.")


def _index(table: Any) -> pd.Index:
    return pd.Index(_column(table, table.attrs["_index"])).astype(str)


def _column(table: Any, name: str) -> Any:
    item = table[name]
    if hasattr(item, "dtype"):
        if "categories" not in item.attrs:
            return _array(item)
        return pd.Categorical.from_codes(_array(item), _array(table.file[item.attrs["categories"]]))
    if "codes" in item:
        return pd.Categorical.from_codes(_array(item["codes"]), _column(item, "categories"))
    return pd.Series(_array(item["values"])).mask(_array(item["mask"])).to_numpy()


def _array(dataset: Any) -> np.ndarray:
    check_bytes(dataset.nbytes)
    return np.asarray((dataset.asstr() if dataset.dtype.kind in "OS" else dataset)[()])


def _matrix(item: Any, columns: np.ndarray) -> np.ndarray:
    if hasattr(item, "dtype"):
        return _array(item)[:, columns]
    from scipy import sparse

    kind = {"csr_matrix": sparse.csr_array, "csc_matrix": sparse.csc_array}
    parts = tuple(_array(item[part]) for part in ("data", "indices", "indptr"))
    matrix = kind[item.attrs["encoding-type"]](parts, shape=tuple(item.attrs["shape"]))
    matrix.check_format(full_check=True)
    return np.asarray(matrix[:, columns].toarray())
