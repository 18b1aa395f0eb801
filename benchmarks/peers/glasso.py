"""The R package glasso."""

from typing import Any

from benchmarks.peers import r

TOLERANCES = [10.0**-power for power in range(1, 9)]


def installed() -> bool:
    return r.has_package("glasso")


def solve(cov: Any, alpha: float, tolerance: float) -> tuple[float, Any]:
    return r.time_call("glasso", f"glasso(S, {alpha}, thr = {tolerance})$wi", cov, paused=True)
