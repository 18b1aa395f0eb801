"""The solvers, by name."""

from typing import Literal, TypeAlias

from invcov._base.errors import InputError
from invcov._solvers.auto import auto
from invcov._solvers.block.solver import block
from invcov._solvers.driver import Method
from invcov._solvers.gista import GISTA
from invcov._solvers.joint import joint
from invcov._solvers.sice import sice

Solver: TypeAlias = Literal["auto", "block", "gista", "sice", "joint"] | GISTA

METHODS: dict[str, Method] = {
    "auto": auto,
    "block": block,
    "gista": GISTA()._steps,
    "sice": sice,
    "joint": joint,
}


def method_for(solver: object) -> Method:
    if isinstance(solver, GISTA):
        return solver._steps
    if not isinstance(solver, str) or solver not in METHODS:
        raise InputError(f"solver must be one of {', '.join(METHODS)}; got {solver!r}.")
    return METHODS[solver]


def name_of(solver: Solver) -> str:
    return solver if isinstance(solver, str) else solver._name
