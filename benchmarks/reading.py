"""Time invcov.read_table against pandas.read_csv, and print a Markdown table.

python benchmarks/reading.py
"""

import tempfile
import timeit
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import invcov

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


def best_time(read, path: Path) -> float:
    return min(timeit.repeat(partial(read, path), number=1, repeat=3))


def main() -> None:
    print("| Table | Shape | MB | read_table (s) | pandas.read_csv (s) | Ratio |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for name, shape, labelled in CASES:
            write_table(path, shape, labelled)
            ours, theirs = best_time(invcov.read_table, path), best_time(pd.read_csv, path)
            print(
                f"| {name} | {shape[0]} × {shape[1]} | {path.stat().st_size / 1e6:.0f} "
                f"| {ours:.2f} | {theirs:.2f} | {ours / theirs:.2f} |"
            )


if __name__ == "__main__":
    main()
