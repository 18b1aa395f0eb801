"""Matplotlib's default look for the page's charts, with the user's settings left as they are."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib

_one_at_a_time = threading.RLock()
_NOT_THE_LOOK = ("backend", "interactive", "toolbar", "webagg", "timezone", "docstring", "date")


@contextmanager
def default_look() -> Iterator[None]:
    """Not the user's style, which may be dark or need LaTeX.

    Matplotlib has one global table of settings. Only entries that the user has changed are set
    aside, and one that another thread sets meanwhile keeps its new value.
    """
    with _one_at_a_time:
        settings, defaults = matplotlib.rcParams, matplotlib.rcParamsDefault
        keys = (key for key in defaults if not key.startswith(_NOT_THE_LOOK))
        own = {key: settings[key] for key in keys if settings[key] != defaults[key]}
        try:
            settings.update({key: defaults[key] for key in own})
            yield
        finally:
            settings.update({key: own[key] for key in own if settings[key] == defaults[key]})
