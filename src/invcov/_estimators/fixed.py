"""`GraphicalLasso` and `graphical_lasso`: a fit at a given alpha."""

from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.utils._param_validation import Interval, StrOptions

from invcov._dataset import dataset_of_matrix
from invcov._estimators.base import LEGACY_CONSTRAINTS, Estimator
from invcov._solvers.certificate import EPSILON


class GraphicalLasso(Estimator):
    """Sparse inverse covariance at a given penalty, with scikit-learn's interface.

    It minimises −log det K + ⟨S, K⟩ + alpha Σ_{i≠j} |K_ij| for the empirical covariance S.
    `mode`, `enet_tol` and `eps` are accepted and have no effect. `tol` is a certified duality
    gap. The keywords from `n_jobs` on are those of `invcov.fit`.

    Attributes:
        precision_, covariance_, location_: The estimate, in the data's units.
        n_iter_: The iterations that were taken.
        costs_: The objective and the gap at each iteration that was certified.
        gap_, converged_: The certificate, and whether it is within `tol`.
        network_: The fit as an `invcov.Network`, with its edges and notices.
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **Estimator._parameter_constraints,
        **LEGACY_CONSTRAINTS,
        "alpha": [Interval(Real, 0, None, closed="both"), "array-like"],
        "covariance": [StrOptions({"precomputed"}), None],
    }

    def __init__(
        self,
        alpha: Any = 0.01,
        *,
        mode: str = "cd",
        covariance: str | None = None,
        tol: float = 1e-4,
        enet_tol: float = 1e-4,
        max_iter: int | None = 100,
        verbose: bool | int = False,
        eps: float = EPSILON,
        assume_centered: bool = False,
        n_jobs: int | None = None,
        weights: Any = None,
        trace: float | str = 0.0,
        penalize_diagonal: bool = False,
        adaptive: bool = False,
        refit: bool = False,
        standardize: bool = False,
        shrink_variances: bool = False,
        correlation: str = "pearson",
        missing: str = "error",
        solver: Any = "auto",
        random_state: Any = None,
    ) -> None:
        self._store(locals())

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit to samples in rows, or to their covariance if that is "precomputed"."""
        return self._fit(X, certify_each=False)

    def _fit(self, X: Any, *, certify_each: bool) -> Self:
        self._validate_params()
        data = self._validate(X)
        if self.covariance == "precomputed":
            dataset = dataset_of_matrix(data, None, self.standardize)
            self.location_ = np.zeros(len(data))
            units = np.sqrt(np.diagonal(data)) if self.standardize else np.ones(len(data))
        else:
            dataset, units = self._dataset(data)
        callback = (lambda iterate: None) if certify_each else None
        self._fit_dataset(dataset, units, quiet=True, alpha=self.alpha, callback=callback)
        return self


def graphical_lasso(
    emp_cov: Any,
    alpha: Any,
    *,
    mode: str = "cd",
    tol: float = 1e-4,
    enet_tol: float = 1e-4,
    max_iter: int | None = 100,
    verbose: bool | int = False,
    return_costs: bool = False,
    eps: float = EPSILON,
    return_n_iter: bool = False,
    weights: Any = None,
    trace: float = 0.0,
    penalize_diagonal: bool = False,
    solver: Any = "auto",
    n_jobs: int | None = None,
) -> tuple[Any, ...]:
    """`GraphicalLasso` on a covariance matrix, with scikit-learn's interface.

    Returns:
        The covariance and the precision; then, if asked for, the objective and gap of each
        iteration, and the number of iterations.
    """
    model = GraphicalLasso(
        alpha,
        mode=mode,
        covariance="precomputed",
        tol=tol,
        enet_tol=enet_tol,
        max_iter=max_iter,
        verbose=verbose,
        eps=eps,
        weights=weights,
        trace=trace,
        penalize_diagonal=penalize_diagonal,
        solver=solver,
        n_jobs=n_jobs,
    )._fit(emp_cov, certify_each=return_costs)
    extras = [model.costs_] * bool(return_costs) + [model.n_iter_] * bool(return_n_iter)
    return (model.covariance_, model.precision_, *extras)
