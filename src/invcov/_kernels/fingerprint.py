"""A hash of all the source that a kernel can contain.

Numba compiles subroutines and constants into the kernel that uses them, wherever they are defined.
All of those lie in the kernel's module, or in a module of the package that it imports, at any
remove.
"""

import hashlib
import os
import re
import sys
import time
from functools import cache
from importlib.util import resolve_name

# A pattern is far quicker than parsing. A false match, in a docstring say, only adds a file.
_IMPORT = re.compile(rb"\n[ \t]*(?:from ([\w.]+) )?import (\([^)]*\)|.*)")
_IMPORTED_AT = time.time()


def fingerprint(module: str) -> str | None:
    """None if a file has changed under this process, which may then be running either version."""
    files = _files(module)
    for file in files:
        status = os.stat(file)
        if any(_IMPORTED_AT < at <= time.time() for at in (status.st_mtime, status.st_ctime)):
            return None
    return hashlib.sha256(b"".join(map(_digest, files))).hexdigest()[:16] if files else None


@cache
def _files(module: str) -> list[str]:
    found: dict[str, str] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name not in found and (file := _file_of(name)):
            found[name] = file
            waiting += _imports(name, file)
    return [found[name] for name in sorted(found)]


@cache
def _file_of(module: str) -> str | None:
    package, *parts = module.split(".")
    stem = os.path.join(sys.modules[package].__path__[0], *parts)
    return next(filter(os.path.isfile, (stem + ".py", os.path.join(stem, "__init__.py"))), None)


@cache
def _imports(module: str, file: str) -> list[str]:
    """Names within the package. Not all of them need be modules."""
    package = module.partition(".")[0]
    parent = module if file.endswith("__init__.py") else module.rpartition(".")[0]
    names = []
    for origin, listed in _IMPORT.findall(b"\n" + _read(file)):
        imported = re.findall(r"[\w.]+", listed.decode())
        if origin:
            base = resolve_name(origin.decode(), parent)
            imported = [base, *(f"{base}.{name}" for name in imported)]
        names += [name for name in imported if name.partition(".")[0] == package]
    return names


@cache
def _read(file: str) -> bytes:
    with open(file, "rb") as source:
        return source.read()


@cache
def _digest(file: str) -> bytes:
    return hashlib.sha256(_read(file)).digest()
