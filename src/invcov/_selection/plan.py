"""Everything that a fit is asked to do, once it has been checked."""

from collections.abc import Callable
from dataclasses import dataclass

from invcov._base.types import Json
from invcov._selection.model import Model
from invcov._selection.search import Rule
from invcov._solvers.driver import Iterate


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """Each option has one home: here, or in the `Model`, `Options` or `Limits` nested in it.

    Attributes:
        rule: Chooses alpha; None if it was given.
        fallback: The plan to try if that rule's graph is empty.
        alphas: The user's grid, falling.
        alpha_is_matrix: The model's weights were given as the whole penalty.
        seed: Seeds folds and subsamples.
        n_jobs: Workers for those, as joblib counts them.
        callback: Sees each iteration of the final solve.
        settings: The options as a result records them.
    """

    model: Model
    rule: Rule | None
    fallback: "Plan | None" = None
    alphas: list[float] | None
    alpha_is_matrix: bool
    choose_trace: bool
    refit: bool
    seed: int
    n_jobs: int | None
    progress: bool
    callback: Callable[[Iterate], object] | None
    settings: dict[str, Json]
