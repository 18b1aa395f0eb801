"""Checks of simple arguments."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from invcov._base.errors import InputError
from invcov._base.types import Seed


def whole_number(value: Any, name: str, most: float = math.inf) -> int:
    """A count from 1 to `most`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not 1 <= int(value) <= most:
        allowed = "of at least 1" if most == math.inf else f"from 1 to {most}"
        raise InputError(f"{name} must be a whole number {allowed}; got {value!r}.")
    return int(value)


def number(value: Any, name: str, *, zero: bool = False, most: float = math.inf) -> float:
    """A finite number up to `most` that is positive, or zero if that is allowed."""
    is_real = isinstance(value, float) or (isinstance(value, Real) and not isinstance(value, bool))
    real = float(value) if is_real else math.nan
    if not (math.isfinite(real) and (real >= 0 if zero else real > 0) and real <= most):
        allowed = "at least 0" if zero else "above 0"
        allowed += "" if most == math.inf else f" and at most {most:g}"
        raise InputError(f"{name} must be a finite number {allowed}; got {value!r}.")
    return real


def flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def one_of(value: Any, name: str, allowed: Sequence[str]) -> None:
    if not isinstance(value, str) or value not in allowed:
        raise InputError(f"{name} must be one of {', '.join(allowed)}; got {value!r}.")


def is_number(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim == 0 and value.dtype.kind in "iuf"
    return isinstance(value, Real) and not isinstance(value, bool)


def seed_of(random_state: Seed) -> int:
    """One integer, which is recorded so that any run can be repeated."""
    if (
        isinstance(random_state, Integral)
        and not isinstance(random_state, bool)
        and int(random_state) >= 0
    ):
        return int(random_state)
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int(np.random.default_rng(random_state).integers(2**31))
    raise InputError(
        f"random_state must be None, a whole number from 0, or a generator; got {random_state!r}."
    )
