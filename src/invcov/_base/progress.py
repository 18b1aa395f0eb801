"""A progress bar on standard error, where that is a terminal."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

Item = TypeVar("Item")


class Progress:
    """Shows one stage at a time. Without a display it does nothing."""

    def __init__(self, display: Any = None) -> None:
        self._display, self._task = display, None

    def begin(self, label: str, total: int | None = None) -> None:
        if self._display is not None:
            if self._task is not None:
                self._display.remove_task(self._task)
            self._task = self._display.add_task(label, total=total)

    def track(self, items: Iterable[Item], label: str, total: int) -> Iterator[Item]:
        self.begin(label, total)
        for item in items:
            if self._display is not None:
                self._display.advance(self._task)
            yield item


@contextmanager
def showing_progress(enabled: bool) -> Iterator[Progress]:
    if not enabled:
        yield Progress()
        return
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    if not (console.is_terminal or console.is_jupyter):
        yield Progress()
        return
    columns = (*progress.Progress.get_default_columns()[:3], progress.TimeElapsedColumn())
    with progress.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        yield Progress(bar)
