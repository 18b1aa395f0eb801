"""What the estimators share: validation, our options, and the fitted attributes."""

import math
from dataclasses import replace
from numbers import Integral, Real
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn.covariance import EmpiricalCovariance
from sklearn.utils._param_validation import Interval, StrOptions
from sklearn.utils.validation import validate_data

from invcov._covariance.base import FactoredCovariance
from invcov._dataset import Dataset, dataset_of_samples
from invcov._errors import InputError
from invcov._pipeline import Plan, Result, issue_warnings, run
from invcov._solvers.linalg import inverse
from invcov._types import Floats

# scikit-learn's solver usually lands far inside its loose tolerance, and programs rely on that.
_OVERSHOOT, _TIGHTEST_AIM = 1e-3, 1e-9

LEGACY_CONSTRAINTS: dict[str, Any] = {
    "mode": [StrOptions({"cd", "lars"})],
    "enet_tol": [Interval(Real, 0, None, closed="right")],
    "eps": [Interval(Real, 0, None, closed="both")],
}


class Estimator(EmpiricalCovariance):
    """Subclasses store these parameters in `__init__`, and call `_fit_dataset` from `fit`."""

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        "tol": [Interval(Real, 0, None, closed="right")],
        "max_iter": [Interval(Integral, 0, None, closed="left"), None],
        "verbose": ["verbose"],
        "assume_centered": ["boolean"],
        "trace": [Interval(Real, 0, None, closed="left"), StrOptions({"auto"})],
        "weights": ["array-like", None],
        "penalize_diagonal": ["boolean"],
        "adaptive": ["boolean"],
        "refit": ["boolean"],
        "standardize": ["boolean"],
        "shrink_variances": ["boolean"],
        "correlation": [
            StrOptions({"pearson", "spearman", "kendall", "nonparanormal", "polychoric"})
        ],
        "missing": [StrOptions({"pairwise", "drop", "error"})],
        "solver": "no_validation",
        "n_jobs": [Integral, None],
        "random_state": "no_validation",
    }
    # `score` and `mahalanobis` read this.
    store_precision = True

    def _store(self, parameters: dict[str, Any]) -> None:
        for name, value in parameters.items():
            if name not in ("self", "__class__"):
                setattr(self, name, value)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.missing != "error"
        return tags

    def _validate(self, data: Any) -> Any:
        """A float array, or a data frame if the variables have names."""
        values = validate_data(
            self,
            data,
            dtype=np.float64,
            ensure_min_samples=2,
            ensure_min_features=2,
            ensure_all_finite=True if self.missing == "error" else "allow-nan",
        )
        names = getattr(self, "feature_names_in_", None)
        return values if names is None else pd.DataFrame(values, columns=names, copy=False)

    def _dataset(self, data: Any) -> tuple[Dataset, Floats]:
        """Also sets `location_`, and returns the factors that restore the data's units."""
        standardize = self.standardize or self.correlation != "pearson"
        dataset = dataset_of_samples(
            data,
            standardize=standardize,
            shrink_variances=self.shrink_variances,
            correlation=self.correlation,
            missing=self.missing,
        )
        assert dataset.samples is not None
        values = dataset.samples.values
        self.location_ = np.nanmean(values, axis=0) * (not self.assume_centered) + 0.0
        deviations = np.sqrt(np.nanmean((values - self.location_) ** 2, axis=0))
        units = deviations if standardize else np.ones(len(deviations))
        if not self.assume_centered:
            return dataset, units
        if self.correlation != "pearson" or self.shrink_variances or np.isnan(values).any():
            raise InputError("assume_centered needs complete rows and plain Pearson moments.")
        moments = FactoredCovariance(
            (values / units).T / math.sqrt(len(values)), (deviations / units) ** 2
        )
        return replace(dataset, covariance=moments), units

    def _fit_dataset(
        self, dataset: Dataset, units: Floats, *, quiet: bool = False, **plan: Any
    ) -> Result:
        """With `quiet`, doubts about the data and the grid go to `network_.notices` alone."""
        tol = min(self.tol, 1e6)
        result = run(
            dataset,
            Plan(
                weights=self.weights,
                trace=self.trace,
                penalize_diagonal=self.penalize_diagonal,
                adaptive=self.adaptive,
                refit=self.refit,
                solver=self.solver,
                tol=tol,
                aim=min(tol, max(tol * _OVERSHOOT, _TIGHTEST_AIM)) if quiet else None,
                max_iter=self.max_iter if self.max_iter != 0 else 1,
                n_jobs=self.n_jobs,
                random_state=self.random_state,
                progress=bool(self.verbose),
                **plan,
            ),
        )
        issue_warnings(replace(result, data_warnings=[]) if quiet else result, stacklevel=4)
        self.network_ = network = result.network
        self.precision_ = network.precision.toarray() / np.outer(units, units)
        self.covariance_ = inverse(self.precision_)
        self.n_iter_, self.gap_, self.converged_ = (
            result.estimate.n_iter,
            network.gap,
            network.converged,
        )
        # scikit-learn's objective has this constant in it.
        constant = 2 * len(units) * math.log(2 * math.pi)
        certified = (row for row in result.estimate.history if math.isfinite(row.objective))
        self.costs_ = [(row.objective + constant, row.gap) for row in certified]
        if self.verbose:
            print(f"[{type(self).__name__}] {self.n_iter_} iterations, duality gap {self.gap_:.3e}")
        return result
