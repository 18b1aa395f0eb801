"""`fit` on tens of thousands of variables: time, and the peak memory of the whole process."""

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

import invcov
from benchmarks.common import SHARED, Run, figure, table, timed
from benchmarks.isolated import isolated, peak_mebibytes
from benchmarks.peers import glasso_fast
from benchmarks.race import certified_bound, race

_BLOCK, _BLOCK_ALPHA, _BLADDER_ALPHA = 50, 0.6, 0.9


def block_samples(n: int, p: int) -> Any:
    """Independent blocks of 50 variables, each an autoregressive chain with correlation 0.8."""
    samples = np.random.default_rng(0).standard_normal((n, p // _BLOCK, _BLOCK))
    for k in range(1, _BLOCK):
        samples[:, :, k] = 0.8 * samples[:, :, k - 1] + 0.6 * samples[:, :, k]
    return samples.reshape(n, p)


def _bladder() -> Any:
    return np.load(SHARED / "data/bladder.npy")


def _measure(load: Any, alpha: float) -> dict[str, Any]:
    samples = load()
    invcov.fit(samples[:, :2500], alpha, penalize_diagonal=True)  # Loads the compiled code.
    seconds, network = timed(lambda: invcov.fit(samples, alpha, penalize_diagonal=True))
    assert network.converged
    peak, labels = peak_mebibytes(), sparse.csgraph.connected_components(network.precision)[1]
    largest = np.flatnonzero(labels == np.bincount(labels).argmax())
    row = [*samples.shape, len(network.edges), len(largest), f"{network.gap:.0e}"]
    return {"row": [*row, figure(seconds), f"{peak:.0f}"], "seconds": seconds, "largest": largest}


def _time_corrcoef() -> float:
    return timed(partial(np.corrcoef, _bladder(), rowvar=False))[0]


def _bladder_rival(ours: dict[str, Any]) -> str:
    if not glasso_fast.installed():
        return "glassoFast is not installed."
    cov = np.corrcoef(_bladder()[:, ours["largest"]], rowvar=False)
    cov = (cov + cov.T) / 2
    solving = race("glassoFast", cov, _BLADDER_ALPHA, certified_bound(cov, _BLADDER_ALPHA))[
        "seconds"
    ]
    correlating = isolated(_time_corrcoef)
    return (
        f"On bladder, np.corrcoef takes {figure(correlating)} s, and glassoFast on the largest "
        f"component alone {figure(solving)} s: {(correlating + solving) / ours['seconds']:.1f}× "
        "our whole fit."
    )


def main(run: Run) -> None:
    shapes = [(100, 2500)] if run.quick else [(100, 10_000), (1000, 10_000), (100, 100_000)]
    rows, remarks = [], []
    for shape in shapes:
        result = isolated(_measure, partial(block_samples, *shape), _BLOCK_ALPHA)
        rows.append([f"blocks at {_BLOCK_ALPHA}", *result["row"]])
    if not run.quick and (SHARED / "data/bladder.npy").exists():
        result = isolated(_measure, _bladder, _BLADDER_ALPHA)
        rows.append([f"bladder at {_BLADDER_ALPHA}", *result["row"]])
        remarks.append(_bladder_rival(result))
    header = ["Data", "n", "p", "Edges", "Largest component", "Gap", "Seconds", "Peak MiB"]
    run.report("scale", table(header, rows), *remarks)
