"""`read_table` beside `pandas.read_csv`."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import invcov
from benchmarks.common import Run, best_time, table

# Name, shape, and whether rows start with a quoted label, as R writes them.
CASES = [
    ("Long", (105_000, 100), False),
    ("Long, with row labels", (105_000, 100), True),
    ("Wide", (57, 22_283), False),
]


def write_table(path: Path, shape: tuple[int, int], labelled: bool) -> None:
    rng = np.random.default_rng(0)
    row_format = ",".join(["%.6f"] * shape[1]) + "\n"
    with path.open("w") as file:
        file.write('"",' * labelled + ",".join(f"x{j}" for j in range(shape[1])) + "\n")
        for i in range(shape[0]):
            file.write(f'"s{i}",' * labelled + row_format % tuple(rng.normal(size=shape[1])))


def main(run: Run) -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for name, full_shape, labelled in CASES:
            shape = (min(full_shape[0], 300), min(full_shape[1], 300)) if run.quick else full_shape
            write_table(path, shape, labelled)
            ours, theirs = (
                best_time(partial(read, path))[0] for read in (invcov.read_table, pd.read_csv)
            )
            size = f"{shape[0]} × {shape[1]}", f"{path.stat().st_size / 1e6:.0f}"
            rows.append([name, *size, *(f"{value:.2f}" for value in (ours, theirs, ours / theirs))])
    run.report(
        "reading", table(["Table", "Shape", "MB", "read_table (s)", "pandas (s)", "Ratio"], rows)
    )
