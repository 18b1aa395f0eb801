"""What the commands do with `--groups` and `--periods`."""

import inspect
from collections.abc import Callable
from typing import Any

import invcov
from invcov._base.errors import InputError
from invcov._base.names import AS_GROUPS

_FLAG_NAMES = {"n_edges": "edges", "n_resamples": "bootstrap"}


def read_labelled(path: str, reading: dict[str, Any], columns: dict[str, str]) -> Any:
    """The table, with the column that each of these flags names kept as labels."""
    kept = [*reading.get("adjust_for", ()), *(name + AS_GROUPS for name in columns.values())]
    reading = {**reading, "adjust_for": kept}
    try:
        table = invcov.read_table(path, **reading)
    except InputError as error:
        flag = next((f for f, name in columns.items() if repr(name) in str(error)), "adjust-for")
        raise InputError(str(error).replace("--adjust-for", f"--{flag}")) from None
    for name in columns.values():
        table[name] = _as_labels(table[name].astype(object))
    return table


def _as_labels(cells: Any) -> Any:
    """Numbers where all are, so that they rise as numbers do; else the text."""
    import pandas as pd

    numbers = pd.to_numeric(cells, errors="coerce")
    return numbers if numbers.nunique() == cells.nunique() else cells


def joint_job(options: dict[str, Any], given: dict[str, Any]) -> tuple[Callable[..., Any], Any]:
    """`fit_groups` and its arguments, from those of `fit` and all flags."""
    taken, of_fit = (inspect.signature(f).parameters for f in (invcov.fit_groups, invcov.fit))
    for name, value in options.items():
        unused = value is None or (name in of_fit and value == of_fit[name].default)
        if name not in taken and not unused:
            flag = _FLAG_NAMES.get(name, name).replace("_", "-")
            raise InputError(f"--{flag} does not go with --groups or --periods.")
    own = {name: given.get(name) for name in ("groups", "periods", "coupling")}
    own["penalty"] = str(given.get("penalty", "chain" if "periods" in given else "group"))
    return invcov.fit_groups, {k: value for k, value in options.items() if k in taken} | own
