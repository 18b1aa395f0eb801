"""Pickles name the module of each class and function, so these must outlive the layout."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any, TypeVar

Definition = TypeVar("Definition")

# Release 0.1.0 wrote private paths. These are the ones that have moved since, and what they held.
_FORMER_HOMES = {
    "invcov._errors": ("InputError", "NoSolutionError", "DataWarning"),
    "invcov._fit": ("fit",),
    "invcov._io": (),
    "invcov._io.folder": ("load",),
    "invcov._io.table": ("read_table",),
    "invcov._network": ("Network",),
    "invcov._solve": ("Solution", "solve", "solve_path"),
}


def public(definition: Definition) -> Definition:
    """Make pickles refer to a class or function as `invcov.<name>`."""
    definition.__module__ = "invcov"
    return definition


class _FormerHome(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name not in _FORMER_HOMES[self.__name__]:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(import_module("invcov"), name)


def open_former_homes() -> None:
    for path in _FORMER_HOMES:
        sys.modules.setdefault(path, _FormerHome(path))
