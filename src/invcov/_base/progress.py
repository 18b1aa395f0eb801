"""A progress bar on standard error, where that is a terminal."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Item = TypeVar("Item")

_QUIET = 1.0  # Seconds. Work that is over by then needs no second bar.


class Progress:
    """Shows a stage, and below it any long work within. Without a display it does nothing."""

    def __init__(self, display: Any = None) -> None:
        self._display, self._task, self._detail = display, None, None
        self._since = time.monotonic()

    def begin(self, label: str, total: int | None = None) -> None:
        if self._display is not None:
            self._drop_detail()
            if self._task is not None:
                self._display.remove_task(self._task)
            self._task = self._display.add_task(label, total=total)

    def track(self, items: Iterable[Item], label: str, total: int) -> Iterator[Item]:
        self.begin(label, total)
        for item in items:
            if self._display is not None:
                self._drop_detail()
                self._display.advance(self._task)
            yield item

    def detail(self, label: str, done: float) -> None:
        if self._detail is not None:
            self._display.update(self._detail, description=f"  {label}", completed=done)
        elif self._display is not None and time.monotonic() > self._since + _QUIET:
            self._detail = self._display.add_task(f"  {label}", total=1.0, completed=done)

    def _drop_detail(self) -> None:
        if self._detail is not None:
            self._display.remove_task(self._detail)
        self._detail, self._since = None, time.monotonic()


_shown: ContextVar[Progress | None] = ContextVar("progress", default=None)


def report(label: str, done: float) -> None:
    """Say what share of some long work is done, if this thread is showing progress."""
    if progress := _shown.get():
        progress.detail(label, done)


@contextmanager
def showing_progress(enabled: bool) -> Iterator[Progress]:
    if not enabled:
        yield Progress()
        return
    from rich.console import Console

    console = Console(stderr=True)
    if not (console.is_terminal or console.is_jupyter):
        yield Progress()
        return
    from rich import progress

    columns = (*progress.Progress.get_default_columns()[:3], progress.TimeElapsedColumn())
    with progress.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        shown = Progress(bar)
        token = _shown.set(shown)
        try:
            yield shown
        finally:
            _shown.reset(token)
