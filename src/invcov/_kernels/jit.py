"""How hot loops are compiled."""

import logging
from collections.abc import Callable
from typing import Any, NoReturn, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from invcov._base.errors import InputError
from invcov._kernels.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# A signed machine integer inside a kernel. It spares mixed signs, and compiling for each literal.
as_index = cast(Callable[[Any], int], np.intp)

# These flags let sums vectorise, and keep the meaning of NaN and infinity.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"contract", "reassoc", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile a loop that Python calls: without the GIL, and cached on disk where possible."""
    return _cached(function, _OPTIONS)


def lean_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, so that slices need no reference counts."""
    return _cached(function, _OPTIONS | {"_nrt": False})


def strict_kernel(function: Function) -> Function:
    """A lean kernel whose arithmetic is rounded exactly as written."""
    return _cached(function, _OPTIONS | {"_nrt": False, "fastmath": False})


def subroutine(function: Function) -> Function:
    """Compile a lean loop that only kernels call, and that is cached as a part of them."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function))


def _cached(function: Function, options: dict[str, Any]) -> Function:
    compiled = numba.njit(**options)(function)
    if compiled is function:
        return cast(Function, _refuse_uncompiled)
    compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def _refuse_uncompiled(*arguments: Any, **keywords: Any) -> NoReturn:
    raise InputError(
        "invcov cannot run while NUMBA_DISABLE_JIT is set: its loops use vector instructions "
        "that exist only in compiled code. Unset that variable."
    )


class _CompileNotice(event.Listener):
    """Explains the pause, once, when a kernel is not in the cache."""

    given = False

    def on_start(self, started: Any) -> None:
        module = getattr(started.data["dispatcher"].py_func, "__module__", None) or ""
        if not self.given and module.startswith("invcov."):
            self.given = True
            logging.getLogger("invcov").warning(
                "invcov is compiling for this machine, which takes up to about 15 s. "
                "Later runs reuse the result."
            )

    def on_end(self, ended: Any) -> None:
        """Nothing to add."""


event.register("numba:compile", _CompileNotice())
