"""The graph of the pairs that pass the test, in place of a penalty."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import sparse

from invcov._base.arguments import number
from invcov._base.errors import InputError
from invcov._base.pickles import public
from invcov._base.types import Json
from invcov._evidence.study import HIGHEST_LEVEL
from invcov._selection.search import Choice, Rule, Search, Trial


@public
@dataclass(frozen=True)
class FDR(Rule):
    """Keep only the edges that pass the test of `Network.evidence`, and do not shrink them.

    Attributes:
        level: The share of false edges to allow, on average. It is at most 0.5.
    """

    level: float = 0.05
    _name: ClassVar[str] = "fdr"
    _needs_samples: ClassVar[bool] = False

    def __post_init__(self) -> None:
        number(self.level, "level", most=HIGHEST_LEVEL)

    def _settings(self) -> dict[str, Json]:
        return {"level": float(self.level)}

    def _choose(self, search: Search) -> Choice:
        if obstacle := search.examiner.obstacle():
            raise InputError(f'select="fdr" needs a test of the edges, but {obstacle}.')
        search.progress.begin("Testing")
        size, weights = search.source.size, search.model.penalty.given_weights
        first, second = np.divmod(search.examiner.discoveries(self.level), size)
        if weights is not None:
            allowed = np.isfinite(weights[first, second])
            first, second = first[allowed], second[allowed]
        ends = np.concatenate([first, second]), np.concatenate([second, first])
        graph = sparse.csr_array((np.ones(2 * len(first), bool), ends), shape=(size, size))
        trial = Trial(0.0, len(first), math.nan, True)
        empty = (
            f"The selected graph is empty: no pair passes the test at level {self.level:g}. There "
            "may be no direct dependence, or too few independent samples to show one. "
            'select="shuffle" asks only for associations beyond chance.'
        )
        return Choice(
            [trial], trial, warnings=[empty] * (not len(first)), on_grid=False, graph=graph
        )
