"""Estimators that choose alpha by EBIC and by StARS."""

from numbers import Integral, Real
from typing import Any, ClassVar, Self

from sklearn.utils._param_validation import Interval

from invcov._estimators.base import Estimator
from invcov._selection.criteria import EBIC
from invcov._selection.search import Rule
from invcov._selection.stars import StARS


class _Selecting(Estimator):
    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **Estimator._parameter_constraints,
        "alphas": ["array-like", None],
    }

    def _select(self, X: Any, rule: Rule) -> Self:
        dataset, units = self._dataset(self._validate(X))
        network = self._fit_dataset(dataset, units, select=rule, alphas=self.alphas).network
        self.alpha_, self.selection_ = network.alpha, network.selection
        return self


class GraphicalLassoEBIC(_Selecting):
    """`GraphicalLasso` with alpha chosen by the extended BIC.

    The arguments are those of `invcov.EBIC` and `invcov.fit`. By default the correlation matrix
    is fitted, as in `fit`, and the estimate is then put back in the data's units.

    Attributes:
        alpha_: The chosen penalty.
        selection_: The table of the penalties that were tried.

    The other attributes are those of `GraphicalLasso`.
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **_Selecting._parameter_constraints,
        "gamma": [Interval(Real, 0, None, closed="left")],
    }

    def __init__(
        self,
        *,
        gamma: float = 0.5,
        alphas: Any = None,
        tol: float = 1e-6,
        max_iter: int | None = None,
        n_jobs: int | None = None,
        verbose: bool | int = False,
        assume_centered: bool = False,
        weights: Any = None,
        trace: float | str = 0.0,
        penalize_diagonal: bool = False,
        adaptive: bool = False,
        refit: bool = False,
        standardize: bool = True,
        shrink_variances: bool = False,
        correlation: str = "pearson",
        missing: str = "error",
        solver: Any = "auto",
        random_state: Any = None,
    ) -> None:
        self._store(locals())

    def fit(self, X: Any, y: Any = None) -> Self:
        """Choose alpha and fit, for samples in rows."""
        self._validate_params()
        return self._select(X, EBIC(self.gamma))


class GraphicalLassoStARS(_Selecting):
    """`GraphicalLassoEBIC`, but with alpha chosen by `invcov.StARS`, whose arguments it takes.

    Each edge's stability is in `network_.edges`.
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **_Selecting._parameter_constraints,
        "threshold": [Interval(Real, 0, 0.5, closed="right")],
        "n_subsamples": [Interval(Integral, 2, None, closed="left")],
        "subsample_size": [Interval(Integral, 2, None, closed="left"), None],
    }

    def __init__(
        self,
        *,
        threshold: float = 0.05,
        n_subsamples: int = 20,
        subsample_size: int | None = None,
        alphas: Any = None,
        tol: float = 1e-6,
        max_iter: int | None = None,
        n_jobs: int | None = None,
        verbose: bool | int = False,
        assume_centered: bool = False,
        weights: Any = None,
        trace: float | str = 0.0,
        penalize_diagonal: bool = False,
        adaptive: bool = False,
        refit: bool = False,
        standardize: bool = True,
        shrink_variances: bool = False,
        correlation: str = "pearson",
        missing: str = "error",
        solver: Any = "auto",
        random_state: Any = None,
    ) -> None:
        self._store(locals())

    def fit(self, X: Any, y: Any = None) -> Self:
        """Choose alpha and fit, for samples in rows."""
        self._validate_params()
        rule = StARS(
            threshold=self.threshold,
            n_subsamples=self.n_subsamples,
            subsample_size=self.subsample_size,
        )
        return self._select(X, rule)
