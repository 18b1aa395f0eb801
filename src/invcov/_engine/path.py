"""Solve a sequence of penalties, each from a prediction made by the solutions before it."""

from collections.abc import Iterable, Iterator

from invcov._engine.estimate import Estimate
from invcov._engine.penalty import Penalty
from invcov._engine.sources import Source
from invcov._engine.split import Options, WarmStart, estimate


def follow_path(
    source: Source, penalties: Iterable[Penalty], options: Options, warm: WarmStart | None = None
) -> Iterator[Estimate]:
    for penalty in penalties:
        latest = estimate(source, penalty, options, warm)
        warm = lambda problem, indices, latest=latest: latest.restricted(indices)
        yield latest
