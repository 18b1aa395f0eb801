"""R's rds and RData files. They are parsed, and no R code is run."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from invcov._reading.extras import library
from invcov._reading.frames import choose_table, grid_from_frame
from invcov._reading.grid import Grid
from invcov._reading.limits import check_cells
from invcov._reading.messages import ReadError
from invcov._reading.options import Options


def read_r(data: bytes, options: Options) -> Grid:
    with library("rdata", "r", "an R file") as rdata:
        parsed = rdata.parser.parse_data(data, extension=".rda" if data[:2] == b"RD" else ".rds")
        classes = {
            **rdata.conversion.DEFAULT_CLASS_MAP,
            "Date": lambda days, _: pd.to_datetime(_floats(days), unit="D"),
            "POSIXct": lambda seconds, _: pd.to_datetime(_floats(seconds), unit="s"),
            "haven_labelled_spss": _without_declared,
            "ts": lambda values, _: values,
        }
        content = rdata.conversion.convert(
            parsed, classes, default_encoding=options.encoding or "utf-8"
        )
        objects = content if isinstance(content, dict) else {"": content}
        tables = {str(name): item for name, item in objects.items() if _is_table(item)}
        if not tables:
            raise ReadError(
                "The R file holds no data frame or matrix.",
                "Save the table alone, with saveRDS(as.data.frame(x)).",
            )
        if "" in tables and options.sheet is not None:
            raise ReadError("This file holds one table.", "Leave out --sheet.")
        frame = _as_frame(tables[choose_table(list(tables), options.sheet, "tables")])
        return grid_from_frame(frame, options)


def _is_table(item: Any) -> bool:
    return getattr(item, "ndim", 0) == 2 or _is_sparse(item)


def _is_sparse(item: Any) -> bool:
    return list(getattr(item, "class", [])) == ["dgCMatrix"]


def _as_frame(table: Any) -> pd.DataFrame:
    if isinstance(table, pd.DataFrame):
        return table
    if _is_sparse(table):
        from scipy import sparse

        check_cells(*map(int, table.Dim))
        matrix = sparse.csc_array((table.x, table.i, table.p), shape=tuple(table.Dim))
        matrix.check_format(full_check=True)
        return pd.DataFrame(matrix.toarray(), *table.Dimnames)
    if hasattr(table, "dims"):  # A matrix with names comes as an xarray.
        names = [
            table.coords[dim].to_numpy() if dim in table.coords else None for dim in table.dims
        ]
        return pd.DataFrame(table.to_numpy(), *names)
    return pd.DataFrame(table)


def _floats(values: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(values, dtype=np.float64), np.nan)


def _without_declared(values: Any, attributes: Mapping[str, Any]) -> Any:
    """A column that haven read from SPSS keeps its missing codes as attributes."""
    if values.dtype.kind not in "iuf":
        return values
    values = _floats(values)
    low, high = attributes.get("na_range", (np.inf, -np.inf))
    declared = np.isin(values, attributes.get("na_values", [])) | (low <= values) & (values <= high)
    return np.where(declared, np.nan, values)
