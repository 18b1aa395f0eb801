"""Connected sparse models, too large for any dense matrix.

The chain, grid and ring come from the folder of reference data, with its check of optimality. The
autoregressive chain is drawn here.
"""

import runpy
from functools import partial
from typing import Any

import numpy as np

from benchmarks.common import SHARED, Run, figure, table
from benchmarks.isolated import isolated
from benchmarks.peers import r
from benchmarks.whole_fit import measure_fit

_GIANTS = SHARED / "giants.py"
_SIZES = (10_000, 30_000, 100_000)
_AUTOREGRESSIVE = "autoregressive"


def draw(model: str, p: int) -> tuple[Any, float]:
    """Samples, and the penalty."""
    if model != _AUTOREGRESSIVE:
        giants = runpy.run_path(str(_GIANTS))
        return giants["draw"](model, p), giants["MODELS"][model][1]
    from scipy.signal import lfilter

    rng = np.random.default_rng(0)
    series = lfilter([0.19**0.5], [1, -0.9], rng.standard_normal((64, p)))
    return series[:, rng.permutation(p)], 0.7


def _measure(model: str, p: int) -> dict[str, Any]:
    samples, alpha = draw(model, p)
    figures, network = measure_fit(samples, alpha, penalize_diagonal=True)
    if _GIANTS.exists():
        violation = runpy.run_path(str(_GIANTS))["violation"]
        figures["violation"] = violation(samples, alpha, network.precision)
    return {**figures, "n": len(samples)}


def _big_quic() -> str:
    if not (_GIANTS.exists() and r.has_package("BigQuic")):
        return "BigQUIC is not installed."
    samples, alpha = draw("chain", _SIZES[0])
    call = (
        f"{{BigQuic(X = S, lambda = {alpha}, numthreads = 2, epsilon = 1e-3, use_ram = TRUE)"
        "$precision_matrices[[1]] -> K; (sum(K != 0) - ncol(S)) / 2}"
    )
    seconds, edges = r.time_call("BigQuic", call, samples)
    return f"BigQUIC on chain-{_SIZES[0]}: {figure(seconds, 3)} s, {edges:.0f} edges."


def main(run: Run) -> None:
    models = ("chain", "grid", "ring") if _GIANTS.exists() else ()
    names = [f"{model}-{p}" for model in models for p in _SIZES]
    names += [f"{_AUTOREGRESSIVE}-{p}" for p in (100_000, 1_000_000)]
    chosen = [f"{_AUTOREGRESSIVE}-2500"] if run.quick else run.chosen([*names, "BigQUIC"])
    journal, rows = run.journal("connected"), []
    for name in chosen:
        if name == "BigQUIC":
            continue
        model, p = name.split("-")
        result = journal.get(name, partial(isolated, _measure, model, int(p)))
        rows.append(
            [
                model,
                p,
                *(result[key] for key in ("n", "largest", "edges", "sweeps")),
                *(figure(result[key]) for key in ("screening", "after screening", "seconds")),
                f"{result['peak'] / 1024:.2f}",
                *(f"{result.get(key, np.nan):.0e}" for key in ("gap", "violation")),
            ]
        )
    header = ["Model", "p", "n", "Component", "Edges", "Sweeps", "Screening (s)", "After it (s)"]
    header += ["All (s)", "Peak GiB", "Gap", "Violation"]
    rival = [journal.get("BigQUIC", _big_quic)] if "BigQUIC" in chosen else []
    run.report("connected", table(header, rows), *rival)
