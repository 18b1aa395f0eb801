"""The files of the compile cache.

An entry is one file, named for all that its content depends on, and carrying a checksum. There is
no index and no lock: processes that write the same entry at once write the same thing, and a
damaged file reads as a missing one.
"""

import hashlib
import os
import sys
import time
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numba

_BESIDE_PACKAGE = Path(__file__).parent / "__pycache__" / "compiled"
_DAY = 86400
_UNUSED_DAYS = 30

used: set[Path] = set()
"""The folders that hold the entries which this process has read or written."""


class Entry(NamedTuple):
    kernel: str
    source: str
    variant: str

    @property
    def file_name(self) -> str:
        return "-".join(self) + ".nbc"


@cache
def folders() -> list[Path]:
    """All are read, so that one who cannot write to an installation still uses its cache."""
    chosen = [Path(numba.config.CACHE_DIR, "invcov").absolute()] if numba.config.CACHE_DIR else []
    if chosen and _is_writable(chosen[0]):
        return chosen
    return [*chosen, _BESIDE_PACKAGE, *_of_the_user()]


def read(entry: Entry) -> bytes | None:
    for folder in folders():
        path = folder / entry.file_name
        with suppress(OSError):
            stored = path.read_bytes()
            checksum, content = stored[:32], stored[32:]
            if checksum == _checksum(entry, content):
                with suppress(OSError):
                    if time.time() - path.stat().st_mtime > _DAY:
                        path.touch()  # In use, so not to be pruned.
                used.add(folder)
                return content
    return None


def write(entry: Entry, content: bytes) -> bool:
    """Put it in the first folder that takes it, and say whether one did."""
    for folder in folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            _prune(folder, entry)
            unfinished = folder / f"{uuid.uuid4().hex}.unfinished"
            try:
                unfinished.write_bytes(_checksum(entry, content) + content)
                unfinished.replace(folder / entry.file_name)
            finally:
                unfinished.unlink(missing_ok=True)
            used.add(folder)
            return True
    return False


def _checksum(entry: Entry, content: bytes) -> bytes:
    return hashlib.sha256(entry.file_name.encode() + content).digest()


def _prune(folder: Path, newest: Entry) -> None:
    """Other folders may serve several installations, so there only age shows what is dead."""
    for path in [*folder.glob("*-*-*.nbc"), *folder.glob("*.unfinished")]:
        kernel, _, rest = path.name.partition("-")
        outdated = kernel == newest.kernel and not rest.startswith(newest.source)
        with suppress(OSError):
            unused = time.time() - path.stat().st_mtime > _UNUSED_DAYS * _DAY
            if unused or (outdated and folder == _BESIDE_PACKAGE):
                path.unlink()


def _is_writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        return os.access(folder, os.W_OK)
    return False


def _of_the_user() -> list[Path]:
    if sys.platform == "win32":
        base = os.environ.get("LOCALAPPDATA", "")
    else:
        usual = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
        base = os.path.expanduser(os.environ.get("XDG_CACHE_HOME") or usual)
    return [Path(base, "invcov")] if os.path.isabs(base) else []
