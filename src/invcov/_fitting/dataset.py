"""The data of a fit, whether it came as samples or as a covariance matrix."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from invcov._base.arguments import flag, is_number, whole_number
from invcov._base.errors import InputError
from invcov._base.names import default_names, names_of
from invcov._base.types import Json
from invcov._checks import examine
from invcov._covariance import Covariance, DenseCovariance, Samples, prepare
from invcov._covariance.unusable import Diagonal
from invcov._fitting.checks import check_covariance
from invcov._kernels.threads import blas_threads


@dataclass(frozen=True, eq=False, kw_only=True)
class Dataset:
    """The covariance to fit, with the samples behind it if there are any."""

    covariance: Covariance
    samples: Samples | None
    names: list[str]
    n_samples: int | None
    notices: list[str]
    warnings: list[str]
    settings: dict[str, Json]


# The options of `fit` that say how samples become a covariance.
_RECORDED = ("standardize", "shrink_variances", "correlation", "missing")
SAMPLE_OPTIONS = (*_RECORDED, "adjust_for", "transform", "pseudocount", "unusable")

_NEED_SAMPLES = {
    "shrink_variances": False,
    "correlation": "pearson",
    "adjust_for": None,
    "transform": None,
    "pseudocount": None,
}


def dataset_for(
    data: ArrayLike, *, covariance: bool, n_samples: int | None, **options: Any
) -> Dataset:
    """`options` are those of `prepare`."""
    if not covariance:
        if n_samples is not None:
            raise InputError("n_samples (--n-samples) goes with covariance=True (--covariance).")
        return dataset_of_samples(data, **options)
    refuse_sample_options(options)
    return dataset_of_matrix(
        data, n_samples, options["standardize"], options["keep_constant"] == Diagonal.GIVEN
    )


def penalises_diagonal(alpha: Any, trace: Any, penalize_diagonal: Any) -> Diagonal:
    """From these arguments of `fit`, which are checked later."""
    penalised = False
    with suppress(TypeError, ValueError):
        if alpha is None or is_number(alpha):
            penalised = bool(penalize_diagonal) and (alpha is None or alpha > 0)
        else:
            diagonal = alpha.diagonal() if hasattr(alpha, "nnz") else np.diagonal(alpha)
            penalised = bool((diagonal > 0).all())
    if not (penalised or (is_number(trace) and trace > 0)):
        return Diagonal.FREE
    return Diagonal.CHOSEN if alpha is None else Diagonal.GIVEN


def refuse_sample_options(options: dict[str, Any]) -> None:
    for name, default in _NEED_SAMPLES.items():
        value = options.get(name, default)
        if value is not None if default is None else value != default:
            option = f"{name}={value!r}" if isinstance(value, str) else name
            raise InputError(f"{option} needs the samples, not their covariance matrix.")


def dataset_of_samples(data: Any, **options: Any) -> Dataset:
    """`options` are those of `prepare`."""
    with blas_threads(1):  # More would still be spinning when the solver's threads start.
        samples = prepare(data, **options)
        covariance, findings = samples.covariance(), examine(samples)
    settings = {name: np.asarray(options[name]).item() for name in _RECORDED if name in options}
    if samples.transform:
        settings["transform"] = samples.transform
    if samples.transform in ("clr", "log"):
        settings["pseudocount"] = float(samples.pseudocount)
    if samples.covariates:
        settings["adjust_for"] = list(samples.covariates)
    if options.get("unusable") == "drop":
        settings["unusable"] = "drop"
    return Dataset(
        covariance=covariance,
        samples=samples,
        names=samples.names,
        n_samples=samples.n_samples,
        notices=samples.notices + [text for text, grave in findings if not grave],
        warnings=samples.warnings + [text for text, grave in findings if grave],
        settings=settings,
    )


def dataset_of_matrix(
    data: Any, n_samples: int | None, standardize: bool, keep_constant: bool = False
) -> Dataset:
    names = names_of(data)
    matrix = check_covariance(data, names, allow_constant=keep_constant)
    if names is not None and len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"The name {twice!r} is used twice. Give each variable its own.")
    if flag(standardize, "standardize") and (matrix.diagonal() != 1).any():
        scale = np.where(matrix.diagonal() > 0, matrix.diagonal(), 1.0) ** -0.5
        matrix = matrix * np.outer(scale, scale)
        np.fill_diagonal(matrix, 1.0)
    covariance = DenseCovariance(matrix)
    covariance.may_be_indefinite = False  # The user's own matrix is solved as it is, or refused.
    return Dataset(
        covariance=covariance,
        samples=None,
        names=names or default_names(len(matrix)),
        n_samples=None if n_samples is None else whole_number(n_samples, "n_samples"),
        notices=list(getattr(data, "attrs", {}).get("notices", [])),
        warnings=[],
        settings={"standardize": bool(standardize), "covariance": True},
    )
