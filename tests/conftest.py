import signal

import matplotlib
import pytest
from hypothesis import settings

from invcov._solvers.block import sharing

matplotlib.use("Agg")
# A shell starts a background job with Ctrl-C ignored, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture
def always_shared(monkeypatch):
    """The clock would give a test's short sweeps to one thread."""
    monkeypatch.setattr(sharing, "_REST", 0.0)
    monkeypatch.setattr(sharing, "_LONG_COLUMN", 0.0)
    monkeypatch.setattr(sharing._Machine, "alone_until", 0.0)
