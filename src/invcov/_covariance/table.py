"""Turning whatever holds the samples into named float64 columns."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from invcov._base.errors import InputError
from invcov._base.names import default_names
from invcov._base.types import Floats, Mask
from invcov._base.wording import counted, listing, named

_REAL_KINDS = "biuf"
# What pandas infers for a column of Python objects that are all real numbers or missing.
_REAL_OBJECTS = {"boolean", "decimal", "empty", "floating", "integer", "mixed-integer-float"}
_DATE_OBJECTS = {"date", "datetime", "datetime64", "period", "time", "timedelta", "timedelta64"}


class Table(NamedTuple):
    """A copy of the data, with NaN for missing; `ordered` marks ordered categoricals."""

    values: Floats
    names: list[str]
    ordered: Mask


def as_table(data: Any) -> Table:
    """Convert an array-like or a data frame, or say why it cannot be."""
    if hasattr(data, "nnz"):
        raise InputError("The data is a sparse matrix. Pass a dense one, such as data.toarray().")
    table = _from_frame(_as_pandas(data)) if hasattr(data, "columns") else _from_array(data)
    rows, columns = table.values.shape
    if rows < 2 or columns < 1:
        raise InputError(
            f"The data has {counted(rows, 'row')} and {counted(columns, 'column')}. "
            "Give at least 2 rows (samples) and 1 column (variable)."
        )
    infinite = np.isinf(table.values).any(axis=0)
    if infinite.any():
        raise InputError(
            f"There are infinite values in {named(table.names, infinite)}. "
            "Correct them, or replace them with NaN to treat them as missing."
        )
    return table


def _as_pandas(frame: Any) -> Any:
    import pandas as pd

    if isinstance(frame, pd.DataFrame):
        return frame
    if hasattr(frame, "to_pandas"):  # Arrow and Polars
        return frame.to_pandas()
    return pd.DataFrame(np.asarray(frame), columns=list(frame.columns))


def _from_array(data: Any) -> Table:
    try:
        array = np.asanyarray(data)
    except ValueError as error:
        raise InputError("The rows differ in length. Fill the gaps with NaN.") from error
    if array.ndim != 2:
        raise InputError(
            "The data must have 2 dimensions, with samples in rows and variables in columns; "
            f"this {type(data).__name__} has {array.ndim}."
        )
    names = default_names(array.shape[1])
    if array.dtype.kind in _REAL_KINDS:
        values = np.array(array, dtype=np.float64, order="C")
        if np.ma.is_masked(array):
            values[np.ma.getmaskarray(array)] = np.nan
        return Table(values, names, np.zeros(len(names), dtype=bool))

    import pandas as pd

    # NumPy turns a whole list into text for one word; as objects, that column can be named.
    cells = array if isinstance(data, np.ndarray) else np.array(data, dtype=object)
    return _from_frame(pd.DataFrame(cells, columns=names))


def _from_frame(frame: Any) -> Table:
    names = [str(name) for name in frame.columns]
    repeated = [repr(name) for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise InputError(f"Duplicate column names: {listing(repeated)}. Give each its own name.")
    dtypes = list(frame.dtypes)
    plain = np.array([isinstance(d, np.dtype) and d.kind in _REAL_KINDS for d in dtypes], bool)
    values = np.empty(frame.shape)
    # All at once, since a frame may have 100000 columns.
    values[:, plain] = frame.iloc[:, plain].to_numpy(dtype=np.float64)
    for index in np.flatnonzero(~plain):
        values[:, index] = _as_numbers(frame.iloc[:, index], names[index])
    return Table(values, names, np.array([bool(getattr(d, "ordered", False)) for d in dtypes]))


def _as_numbers(column: Any, name: str) -> Floats:
    import pandas as pd

    if isinstance(column.dtype, pd.CategoricalDtype):
        if not column.dtype.ordered:
            raise InputError(
                f"Column {name!r} is a categorical without an order. Give it one with "
                ".cat.as_ordered(), code it as 0/1 columns, or remove it."
            )
        codes = column.cat.codes.to_numpy()
        return np.where(codes < 0, np.nan, codes)
    if column.dtype.kind in _REAL_KINDS:
        return column.to_numpy(dtype=np.float64, na_value=np.nan)

    present = column.notna().to_numpy()
    cells = column.to_numpy(dtype=object)[present]
    content = pd.api.types.infer_dtype(cells)
    if content not in _REAL_OBJECTS:
        _require_real(cells, content, name)
    numbers = np.full(len(column), np.nan)
    numbers[present] = cells.astype(np.float64)
    return numbers


def _require_real(cells: Any, content: str, name: str) -> None:
    for cell in cells:
        if content in _DATE_OBJECTS:
            problem = "dates or times. Make it the index, convert it to numbers,"
        elif isinstance(cell, complex | np.complexfloating):
            problem = "complex numbers. Split it into real and imaginary columns,"
        elif isinstance(cell, str | bytes):
            problem = f"text, such as {cell!r}. Convert it to numbers or an ordered categorical,"
        elif not hasattr(cell, "__float__"):
            problem = f"{type(cell).__name__} objects. Convert it to numbers,"
        else:
            continue
        raise InputError(f"Column {name!r} holds {problem} or remove it.")
