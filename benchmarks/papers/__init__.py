"""The tables and figures of the three papers, and the study that goes past them."""

from benchmarks.common import Run
from benchmarks.papers import gista, joint, sice


def main(run: Run) -> None:
    parts = {
        "gista": gista.table_1,
        "gista-figure": gista.figure_1,
        "sice": sice.table_and_figure,
        "tuning": joint.tuning,
        "joint": joint.study,
    }
    for name in run.chosen(parts):
        parts[name](run)
