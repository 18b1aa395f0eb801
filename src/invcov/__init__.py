"""Sparse inverse covariance estimation (the graphical lasso) with certified accuracy."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from invcov._errors import DataWarning, InputError, NoSolutionError
from invcov._version import __version__

if TYPE_CHECKING:
    from sklearn.exceptions import ConvergenceWarning as ConvergenceWarning

    from invcov import metrics as metrics
    from invcov import plot as plot
    from invcov import simulate as simulate
    from invcov import theory as theory
    from invcov._io.folder import load as load
    from invcov._io.table import read_table as read_table
    from invcov._network import Network as Network

# Imported on first use, so that `invcov --help` does not wait for NumPy and Numba.
_HOMES = {
    "ConvergenceWarning": "sklearn.exceptions",
    "Network": "invcov._network",
    "load": "invcov._io.folder",
    "read_table": "invcov._io.table",
}
_SUBMODULES = ("metrics", "plot", "simulate", "theory")

__all__ = ["DataWarning", "InputError", "NoSolutionError", "__version__"]
__all__ += [*_HOMES, *_SUBMODULES]


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return import_module(f"invcov.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'invcov' has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(_HOMES[name]), name)
    return value


def __dir__() -> list[str]:
    return sorted(__all__)
