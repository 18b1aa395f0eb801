"""QUIC, from the PyPI package skggm2. Its wrapper fails on current scikit-learn, so is bypassed."""

from importlib.util import find_spec
from typing import Any

import numpy as np

from benchmarks.common import median_after_pause

TOLERANCES = [10.0**-power for power in range(2, 11)]


def installed() -> bool:
    return find_spec("inverse_covariance") is not None


def solve(cov: Any, alpha: float, tolerance: float) -> tuple[float, Any]:
    from inverse_covariance.pyquic import quic

    size, penalty = len(cov), np.full(cov.shape, alpha)

    def run() -> Any:
        precision, covariance = np.eye(size), np.eye(size)
        outputs = np.zeros(1), np.zeros(1), np.zeros(1, np.uint32), np.zeros(1)
        path, limit = np.empty(1), 1000
        quic(
            b"default",
            size,
            cov,
            penalty,
            1,
            path,
            tolerance,
            0,
            limit,
            precision,
            covariance,
            *outputs,
        )
        return precision

    return median_after_pause(run)
