"""edges.csv, safe to open in a spreadsheet."""

import csv
from pathlib import Path

from invcov._results.links import edge_table, links_of
from invcov._results.network import NetworkData


def write_edges(network: NetworkData, path: Path) -> None:
    names = [_as_text(name) for name in network.names]
    table = edge_table(links_of(network.precision), names, network.stability)
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(table.columns) + "\n")
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
        writer.writerows(table.itertuples(index=False, name=None))


def _as_text(name: str) -> str:
    """Put an apostrophe before what a spreadsheet would run as a formula.

    A name that starts with an apostrophe gets one too, so that distinct names stay distinct.
    """
    risky = name.startswith(("'", "\t", "\r", "\n")) or name.lstrip().startswith(tuple("=+-@"))
    return f"'{name}" if risky else name
