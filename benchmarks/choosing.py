"""Selection and evidence where the variables form one giant component."""

import warnings
from functools import partial
from typing import Any

import invcov
from benchmarks.cases import genes
from benchmarks.common import SHARED, Run, figure, table, timed
from benchmarks.connected import draw
from benchmarks.isolated import isolated, peak_mebibytes

_CASES: dict[str, dict[str, Any]] = {
    "bladder-path": {"alphas": [0.85, 0.82, 0.8], "penalize_diagonal": True},
    "bladder-size": {"n_edges": 250_000},
}
if SHARED.exists():
    _CASES["chain-default"] = {}


def _measure(name: str, quick: bool) -> dict[str, Any]:
    warnings.simplefilter("ignore", invcov.DataWarning)
    if name.startswith("bladder"):
        samples = genes()[:, : 300 if quick else None]
    else:
        samples = draw("chain", 100_000)[0]
    seconds, network = timed(partial(invcov.fit, samples, **_CASES[name]))
    testing, evidence = timed(lambda: network.evidence)
    assert network.converged
    return {
        "p": samples.shape[1],
        "Fits": len(network.selection),
        "Alpha": figure(network.alpha, 3),
        "Edges": len(evidence),
        "Confirmed": int(evidence["confirmed"].sum()),
        "Fit (s)": figure(seconds),
        "Evidence (s)": figure(testing),
        "Peak GiB": f"{peak_mebibytes() / 1024:.1f}",
    }


def main(run: Run) -> None:
    journal = run.journal("choosing")
    results = {
        name: journal.get(name, partial(isolated, _measure, name, run.quick))
        for name in run.chosen(_CASES)[: 1 if run.quick else None]
    }
    header = ["Case", *next(iter(results.values()))]
    run.report("choosing", table(header, [[name, *row.values()] for name, row in results.items()]))
