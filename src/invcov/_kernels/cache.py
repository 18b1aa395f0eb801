"""Keeping compiled kernels between runs.

Numba's own cache overlooks changes outside a kernel's file, and raises on a full disk or a damaged
index, which two first runs at once can cause. This takes its place on each kernel. It rests on a
few of Numba's internals, so any failure here means only that the kernel is compiled again.
"""

import hashlib
import logging
import pickle
import sys
from collections.abc import Callable
from typing import Any

import llvmlite
import numba
import numpy as np

from invcov._kernels import store
from invcov._kernels.fingerprint import fingerprint

# Numba's settings that change the machine code.
_SETTINGS = "BOUNDSCHECK DEBUGINFO_DEFAULT LOOP_VECTORIZE OPT SLP_VECTORIZE USING_SVML".split()  # noqa: SIM905

unsaved: set[str] = set()
"""Kernels that this process compiled and could not keep."""


class KernelCache:
    """What a Numba dispatcher calls before and after it compiles."""

    cache_path = None

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._name = f"{function.__module__.partition('.')[2]}.{function.__name__}"

    def load_overload(self, signature: Any, context: Any, *_: Any, **__: Any) -> Any:
        try:
            from numba.core.compiler import CompileResult

            entry = self._entry(signature, context)
            content = entry and store.read(entry)
            if not content:
                return None
            # Loading all of Numba takes a third of a second, and only its allocator is ever called.
            if b"NRT_" in content:
                context.refresh()
            return CompileResult._rebuild(context, *pickle.loads(content))
        except Exception:
            logging.getLogger("invcov").debug("Cannot load %s.", self._name, exc_info=True)
            return None

    def save_overload(self, signature: Any, compiled: Any, *_: Any, **__: Any) -> None:
        try:
            from numba.core.serialize import dumps

            entry = self._entry(signature, compiled.target_context)
            holds_addresses = compiled.library.has_dynamic_globals
            if entry and not holds_addresses and store.write(entry, dumps(compiled._reduce())):
                return
        except Exception:
            logging.getLogger("invcov").debug("Cannot save %s.", self._name, exc_info=True)
        unsaved.add(self._name)

    def flush(self) -> None:
        """An entry never goes out of date."""

    def _entry(self, signature: Any, context: Any) -> store.Entry | None:
        source = fingerprint(self._function.__module__)
        if source is None or self._function.__closure__:  # The source does not tell its values.
            return None
        variant = (
            self._function.__code__.co_firstlineno,
            [_describe(argument) for argument in signature],
            context.codegen().magic_tuple(),  # The system, the processor and its features.
            [sys.implementation.cache_tag, *(m.__version__ for m in (numba, llvmlite, np))],
            [getattr(numba.config, name, None) for name in _SETTINGS],
        )
        digest = hashlib.sha256(repr(variant).encode()).hexdigest()[:16]
        return store.Entry(self._name, source, digest)


def _describe(kind: Any) -> Any:
    """The name of a named tuple's type leaves out its fields, which may be defined anywhere."""
    members = [_describe(member) for member in getattr(kind, "types", ())]
    return str(kind), getattr(kind, "fields", None), members
