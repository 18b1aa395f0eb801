"""The libraries for formats that few users have, which are installed as extras."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from invcov._reading.messages import ReadError


@contextmanager
def library(module: str, extra: str, kind: str) -> Iterator[Any]:
    """The module, for a block in which whatever goes wrong is the file's fault."""
    try:
        loaded = import_module(module)
    except ImportError:
        raise ReadError(
            f"This is {kind}, and reading it needs {module}. Install invcov with its {extra!r} "
            f"extra: pip install 'invcov[{extra}]'."
        ) from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield loaded
    except (ReadError, MemoryError):
        raise
    except Exception as error:  # These parsers promise no particular exception.
        raise ReadError(
            f"This is {kind}, but it is damaged, cut short, or of a kind that {module} cannot "
            f"read ({error}).",
            "Save the table as CSV.",
        ) from None
