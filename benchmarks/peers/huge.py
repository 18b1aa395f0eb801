"""pyhuge, which has no tolerance to set."""

from importlib.util import find_spec
from typing import Any

import numpy as np

from benchmarks.common import median_after_pause

TOLERANCES = [0.0]


def installed() -> bool:
    return find_spec("pyhuge") is not None


def solve(cov: Any, alpha: float, tolerance: float) -> tuple[float, Any]:
    from pyhuge import huge_glasso

    seconds, result = median_after_pause(
        lambda: huge_glasso(cov, [alpha], verbose=False, input_type="covariance")
    )
    return seconds, np.asarray(result.icov[0])
