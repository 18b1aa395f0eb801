"""Which rows may trade groups when the groups do not differ."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from invcov._base.types import Indices


class Exchange(NamedTuple):
    """Rows move in units, and units trade groups within their stratum.

    Attributes:
        units: The unit of each row.
        groups: The group of each unit.
        strata: The stratum of each unit.
    """

    units: Indices
    groups: Indices
    strata: Indices

    @classmethod
    def of_runs(cls, sizes: Sequence[int], run: int) -> "Exchange":
        """For groups of these sizes, in order, with about `run` adjacent rows in a unit."""
        counts = [max(size // run, 1) for size in sizes]
        firsts = np.cumsum([0, *counts[:-1]])
        each = zip(firsts, counts, sizes, strict=True)
        units = np.concatenate([first + np.arange(n) * count // n for first, count, n in each])
        return cls(units, np.arange(len(sizes)).repeat(counts), np.zeros(sum(counts), np.intp))

    @classmethod
    def of_subjects(cls, sizes: Sequence[int], subjects: Indices) -> "Exchange":
        """A subject's rows trade with one another, and so do those of subjects with one row."""
        strata = np.where(np.bincount(subjects)[subjects] > 1, subjects, -1)
        return cls(np.arange(len(subjects)), np.arange(len(sizes)).repeat(sizes), strata)

    def permuted(self, rng: np.random.Generator) -> list[Indices]:
        """The rows of each group."""
        groups = np.empty_like(self.groups)
        shuffled = np.lexsort((rng.random(len(groups)), self.strata))
        groups[np.argsort(self.strata, kind="stable")] = self.groups[shuffled]
        of_rows = groups[self.units]
        return [np.flatnonzero(of_rows == group) for group in range(self.groups.max() + 1)]
