"""scikit-learn, which leaves the diagonal unpenalised: S + alpha·I makes up for that."""

from typing import Any

import numpy as np

from benchmarks.common import median_after_pause

TOLERANCES = [10.0**-power for power in range(1, 9)]


def installed() -> bool:
    return True


def solve(cov: Any, alpha: float, tolerance: float) -> tuple[float, Any]:
    from sklearn.covariance import graphical_lasso

    raised = cov + alpha * np.eye(len(cov))
    # With a looser inner tolerance, its outer test is never met.
    inner = min(1e-4, tolerance * 1e-3)
    return median_after_pause(
        lambda: graphical_lasso(raised, alpha, tol=tolerance, enet_tol=inner)[1]
    )
