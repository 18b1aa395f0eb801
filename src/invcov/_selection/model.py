"""An estimator without its data: what is fitted to all rows, to a fold or to a subsample."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from invcov._base.errors import InputError, NoSolutionError
from invcov._components.estimate import Estimate
from invcov._components.memory import TooLarge
from invcov._components.path import follow_path
from invcov._components.penalty import Penalty
from invcov._components.reweighting import adapt
from invcov._components.sources import Source
from invcov._components.split import Options


@dataclass(frozen=True, eq=False)
class Model:
    """A penalty for each alpha, and how to solve it.

    Attributes:
        penalty: Its weights and trace hold at every alpha.
        adaptive: Follow each fit with one that is reweighted by it.
        trace_ratio: A further trace penalty, as a multiple of alpha.
    """

    penalty: Penalty
    options: Options
    adaptive: bool = False
    trace_ratio: float = 0.0

    def penalty_at(self, alpha: float) -> Penalty:
        return self.penalty.at(alpha, self.trace_ratio)

    def on_threads(self, threads: int) -> "Model":
        return replace(self, options=replace(self.options, threads=threads))

    def for_one_fit(self, *, compact: bool) -> "Model":
        """Its history is timed from now."""
        limits = replace(self.options.limits, began=time.perf_counter())
        return replace(self, options=replace(self.options, limits=limits, compact=compact))

    def path(self, source: Source, alphas: Sequence[float]) -> Iterator[Estimate | InputError]:
        """Fits at falling alphas. A failure would recur at lower ones, so it ends the path."""
        penalties = [self.penalty_at(alpha) for alpha in alphas]
        try:
            for penalty, first in zip(
                penalties, follow_path(source, penalties, self.options), strict=True
            ):
                if not self.adaptive:
                    yield first
                    continue
                second = adapt(source, penalty, first, self.options)
                yield replace(second, converged=first.converged and second.converged)
        except (NoSolutionError, TooLarge) as error:
            yield error.with_traceback(None)
