"""The bootstrap of bfi's default network beside bootnet's, and what the evidence costs."""

import statistics
import subprocess
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import invcov
from benchmarks.cases import stock_returns
from benchmarks.common import SHARED, Run, figure, table, timed
from benchmarks.peers import r
from invcov import simulate

_BOOTNET = """
suppressMessages(library(bootnet))
network <- estimateNetwork(read.csv("items.csv"), default = "EBICglasso", verbose = FALSE)
measures <- c("edge", "strength", "expectedInfluence", "closeness", "betweenness")
set.seed(0)
seconds <- system.time(
  result <- bootnet(network, nBoots = {count}, statistics = measures, verbose = FALSE)
)[["elapsed"]]
spread <- mean(apply(sapply(result$boots, function(b) b$graph[upper.tri(b$graph)]), 1, sd))
writeLines(as.character(c(seconds, spread)), "out")
"""


def _bootnet(items: Any, count: int) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        items.to_csv(Path(folder, "items.csv"), index=False)
        script = _BOOTNET.format(count=count)
        subprocess.run(
            ["Rscript", "-"], input=script, text=True, cwd=folder, check=True, capture_output=True
        )
        return [float(word) for word in Path(folder, "out").read_text().split()]


def race(run: Run) -> str:
    if run.quick or not SHARED.exists():
        items = pd.DataFrame(simulate.sample(simulate.toeplitz(12), 400, random_state=0))
    else:
        items = pd.read_csv(SHARED / "data/bfi.csv").dropna()
    count, pairs = 20 if run.quick else 1000, items.shape[1] * (items.shape[1] - 1) / 2
    invcov.bootstrap(items, 2)  # Loads the compiled code.
    rows = []
    for n_jobs in (None, 1):
        runs = [timed(lambda: invcov.bootstrap(items, count, 0, n_jobs=n_jobs)) for _ in range(3)]  # noqa: B023
        seconds = statistics.median(seconds for seconds, _ in runs)
        rows.append([f"invcov, n_jobs={n_jobs}", seconds, runs[0][1].edges["sd"].sum() / pairs])
    if not run.quick and r.has_package("bootnet"):
        rows.append(["bootnet", *_bootnet(items, count)])
    cells = [[name, figure(s), figure(s / rows[0][1]), f"{sd:.4f}"] for name, s, sd in rows]
    return table([f"{count} resamples", "Seconds", "Relative", "Mean deviation of a pair"], cells)


def cost(run: Run) -> str:
    fits: dict[str, tuple[Any, dict[str, Any]]] = {
        "100 simulated": (simulate.sample(simulate.toeplitz(100), 400, random_state=0), {})
    }
    if SHARED.exists() and not run.quick:
        items = pd.read_csv(SHARED / "data/bfi.csv")
        fits = {
            "bfi": (items, {}),
            "bfi, polychoric": (items, {"correlation": "polychoric"}),
            "stocks": (stock_returns(), {}),
            "bladder at 0.9": (np.load(SHARED / "data/bladder.npy"), {"alpha": 0.9}),
        }
    rows = []
    for name, (data, options) in fits.items():
        times = []
        for _ in range(3):
            fitting, network = timed(lambda: invcov.fit(data, **options))  # noqa: B023
            times.append((fitting, timed(lambda: network.evidence)[0]))  # noqa: B023
        found = len(network.edges), network.evidence["confirmed"].sum()
        rows.append([name, *found, *map(figure, np.median(times, axis=0))])
    return table(["Fit", "Edges", "Confirmed", "Seconds to fit", "Seconds for the evidence"], rows)


def main(run: Run) -> None:
    warnings.simplefilter("ignore", invcov.DataWarning)
    parts = {part.__name__: part for part in (race, cost)}
    run.report("bootstrap", *(parts[name](run) for name in run.chosen(parts)))
