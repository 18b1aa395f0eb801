"""What the estimators share: validation, our options, and the fitted attributes."""

import math
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from sklearn.covariance import EmpiricalCovariance
from sklearn.utils.validation import validate_data

from invcov._base.arguments import flag, number, one_of
from invcov._base.errors import InputError
from invcov._base.types import Floats
from invcov._covariance.base import FactoredCovariance
from invcov._fitting.dataset import Dataset, dataset_of_samples
from invcov._fitting.pipeline import Result, issue_warnings, run
from invcov._fitting.planning import plan_for
from invcov._kernels.linalg import inverse

# scikit-learn's solver usually lands far inside its loose tolerance, and programs rely on that.
_OVERSHOOT, _TIGHTEST_AIM = 1e-3, 1e-9

# Parameters that go to the plan as they are.
_PLAN_OPTIONS = (
    "weights",
    "trace",
    "penalize_diagonal",
    "adaptive",
    "refit",
    "solver",
    "n_jobs",
    "random_state",
)


class Estimator(EmpiricalCovariance):
    """Subclasses store these parameters in `__init__`, and call `_fit_dataset` from `fit`."""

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

    def _check_parameters(self) -> None:
        """Those that `fit` lacks. The rest are checked by the plan."""
        flag(self.assume_centered, "assume_centered")
        if not isinstance(self.verbose, Integral | np.bool_) or int(self.verbose) < 0:
            raise InputError(f"verbose must be True, False or a level; got {self.verbose!r}.")
        if hasattr(self, "mode"):
            one_of(self.mode, "mode", ("cd", "lars"))
            number(_finite(self.enet_tol), "enet_tol")
            number(_finite(self.eps), "eps", zero=True)

    def _validate(self, data: Any) -> Any:
        """A float array, or a data frame if the variables have names."""
        self._check_parameters()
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
        standardize = flag(self.standardize, "standardize") or self.correlation != "pearson"
        options = {
            name: getattr(self, name) for name in ("shrink_variances", "correlation", "missing")
        }
        dataset = dataset_of_samples(data, **options | {"standardize": standardize})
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
        self, dataset: Dataset, units: Floats, *, quiet: bool = False, **choice: Any
    ) -> Result:
        """With `quiet`, doubts about the data and the grid go to `network_.notices` alone."""
        tol = number(_finite(self.tol), "tol")
        plan = plan_for(
            dataset,
            **{name: getattr(self, name) for name in _PLAN_OPTIONS},
            **choice,
            tol=tol,
            aim=min(tol, max(tol * _OVERSHOOT, _TIGHTEST_AIM)) if quiet else None,
            max_iter=self.max_iter if self.max_iter != 0 else 1,
            progress=bool(self.verbose),
        )
        result = run(dataset, plan)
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


def _finite(tolerance: Any) -> Any:
    """scikit-learn allows an infinite tolerance."""
    return min(tolerance, 1e6) if isinstance(tolerance, Real) else tolerance
