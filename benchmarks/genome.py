"""All 22283 genes of the bladder data, at penalties that leave one giant component."""

from functools import partial
from typing import Any

import numpy as np

from benchmarks.cases import genes
from benchmarks.common import Run, figure, table
from benchmarks.isolated import isolated
from benchmarks.whole_fit import measure_fit

_CASES = {
    f"{alpha}{'-diagonal' if diagonal else ''}": (alpha, diagonal)
    for alpha in (0.8, 0.65, 0.5)
    for diagonal in (True, False)
}


def _measure(count: int | None, alpha: float, diagonal: bool) -> dict[str, Any]:
    return measure_fit(genes()[:, :count], alpha, penalize_diagonal=diagonal)[0]


def main(run: Run) -> None:
    journal, rows = run.journal("genome"), []
    for name in run.chosen(_CASES)[: 1 if run.quick else None]:
        alpha, diagonal = _CASES[name]
        job = partial(isolated, _measure, 2500 if run.quick else None, alpha, diagonal)
        result = journal.get(name, job)
        products = result["largest"] * (2 * result["edges"] + result["largest"])
        rows.append(
            [
                alpha,
                "yes" if diagonal else "no",
                *(result[key] for key in ("largest", "edges", "sweeps")),
                figure(result["sweep"]),
                figure(1e9 * result["sweep"] / products),
                figure(result["seconds"], 3),
                f"{result['peak'] / 1024:.1f}",
                np.format_float_scientific(result["gap"], 0, trim="-"),
            ]
        )
    header = ["Alpha", "Diagonal penalised", "Component", "Edges", "Sweeps", "Seconds a sweep"]
    header += ["ns / (m · nnz K)", "Seconds", "Peak GiB", "Gap"]
    run.report("genome", table(header, rows))
