"""Eigenvalue bounds and convergence rates from the G-ISTA paper (Guillot et al. 2012).

They concern the problem with every entry penalised, the diagonal included:

    minimise over K ≻ 0:  −log det K + ⟨S, K⟩ + alpha Σ |K_ij|

The paper writes ρ for `alpha`, α and β for the bounds `lower` and `upper`, and ζ for `step`.
"""

import math

import numpy as np

from invcov._base import arguments as check
from invcov._base.errors import InputError
from invcov._base.matrices import symmetric
from invcov._base.types import Floats, Matrix

__all__ = ["contraction", "convergence_rate", "eigenvalue_bounds", "iterate_bounds", "optimal_step"]


def eigenvalue_bounds(cov: Matrix, alpha: float) -> tuple[float, float]:
    """Lemma 1: `(lower, upper)` around every eigenvalue of the solution.

    `cov` must be positive semidefinite, and `alpha` positive.
    """
    cov = symmetric(cov, "cov")
    alpha = check.number(alpha, "alpha")
    p = len(cov)
    eigenvalues, vectors = np.linalg.eigh(cov)
    rounding = 64 * p * np.finfo(np.float64).eps * np.abs(eigenvalues).max()
    if eigenvalues[0] < -rounding:
        raise InputError(
            f"cov has the eigenvalue {eigenvalues[0]:.3g}. "
            "The bounds need a positive semidefinite matrix."
        )
    # The solution's inverse is S + U with |U_ij| ≤ alpha, and such a U has norm at most p·alpha.
    lower = 1 / (eigenvalues[-1] + p * alpha)
    # At the solution ⟨S, K⟩ + alpha‖K‖₁ = p, and no eigenvalue exceeds ‖K‖₁.
    from_trace = (p - lower * np.trace(cov)) / alpha
    if eigenvalues[0] > rounding:
        gamma = _gamma_definite(eigenvalues, vectors, alpha, lower)
    else:
        gamma = _gamma_singular(np.maximum(eigenvalues, 0), vectors, alpha)
    # The bounds meet at p = 1, where rounding could cross them.
    return float(lower), float(max(lower, min(from_trace, gamma)))


def iterate_bounds(cov: Matrix, alpha: float) -> tuple[float, float]:
    """Theorem 2: `(lower, upper)` around every eigenvalue of every G-ISTA iterate.

    They hold for steps of at most lower², from a start inside `eigenvalue_bounds`, such as
    (S + alpha·I)⁻¹ or the diagonal matrix of 1 / (S_ii + alpha).
    """
    lower, upper = eigenvalue_bounds(cov, alpha)
    return lower, upper + math.sqrt(len(symmetric(cov, "cov"))) * (upper - lower)


def optimal_step(lower: float, upper: float) -> float:
    """Theorem 1: the step 2 / (lower⁻² + upper⁻²), which has the smallest `contraction`.

    It exceeds lower², so nothing guarantees that the next iterate stays within the bounds.
    """
    lower, upper = _ordered(lower, upper)
    return 2 * lower**2 / (1 + (lower / upper) ** 2)


def contraction(lower: float, upper: float, step: float | None = None) -> float:
    """Theorem 1: a bound on the factor by which one step multiplies the Frobenius error.

    It is max(|1 − step / lower²|, |1 − step / upper²|), and holds when the eigenvalues of the
    iterate and of the solution lie within the bounds. `step` defaults to `optimal_step`.
    """
    lower, upper = _ordered(lower, upper)
    step = optimal_step(lower, upper) if step is None else check.number(step, "step")
    return max(abs(1 - step / lower**2), abs(1 - step / upper**2))


def convergence_rate(cov: Matrix, alpha: float, step: float | None = None) -> float:
    """Theorem 3, corrected: the contraction of every iteration of constant-step G-ISTA.

    It is 1 − step / upper², with the bounds and the conditions of `iterate_bounds`. `step`
    defaults to lower², the largest allowed. The rate that the paper prints is that of the
    optimal step, which the theorem excludes, and is false for smaller ones.
    """
    lower, upper = iterate_bounds(cov, alpha)
    step = lower**2 if step is None else check.number(step, "step")
    if step > lower**2 * (1 + 1e-12):
        raise InputError(f"The rate holds for a step of at most {lower**2:.6g}; got {step:.6g}.")
    return contraction(lower, upper, step)


def _gamma_definite(eigenvalues: Floats, vectors: Floats, alpha: float, lower: float) -> float:
    p = len(eigenvalues)
    # S⁻¹ minimises the smooth part, so the solution can only win by a smaller ‖·‖₁.
    from_inverse = np.abs((vectors / eigenvalues) @ vectors.T).sum()
    # λ_min(S) tr K ≤ p − alpha‖K‖₁, and the other p − 1 eigenvalues are at least `lower`.
    from_spectrum = (p - alpha * math.sqrt(p) * lower) / eigenvalues[0] - (p - 1) * lower
    return float(min(from_inverse, from_spectrum))


def _gamma_singular(eigenvalues: Floats, vectors: Floats, alpha: float) -> float:
    # This inverse minimises the smooth part plus (alpha / 2) tr K; compare the solution with it.
    inverse = (vectors / (eigenvalues + alpha / 2)) @ vectors.T
    return float(2 * np.abs(inverse).sum() - np.trace(inverse))


def _ordered(lower: float, upper: float) -> tuple[float, float]:
    lower, upper = check.number(lower, "lower"), check.number(upper, "upper")
    if lower > upper:
        raise InputError(f"lower ({lower:g}) must not exceed upper ({upper:g}).")
    return lower, upper
