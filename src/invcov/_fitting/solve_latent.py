"""`solve_latent`: a certified sparse part less a low-rank part."""

from dataclasses import dataclass, field

from invcov._base.arguments import number
from invcov._base.errors import InputError
from invcov._base.names import names_of
from invcov._base.pickles import public
from invcov._base.types import Floats, Matrix
from invcov._components.latent import estimate_latent
from invcov._components.split import unconverged_message, warn_unconverged
from invcov._fitting.checks import check_covariance, check_options
from invcov._fitting.history import PlainHistory
from invcov._kernels.blocked import gram
from invcov._kernels.linalg import mirror
from invcov._solvers.driver import Record
from invcov._solvers.latent.certificate import LatentProblem
from invcov._solvers.latent.factors import loadings_of


@public
@dataclass(frozen=True, eq=False, kw_only=True)
class LatentSolution(PlainHistory):
    """The precision of the observed variables as `sparse` − `low_rank`, with its proof.

    Attributes:
        sparse: K, the precision given the hidden factors: exactly symmetric, with exact zeros.
        low_rank: L, positive semidefinite and of rank `rank`. K − L is positive definite.
        loadings: Each variable's covariance with each factor, strongest factor first. The factors
            have unit variance and no correlation: (K − L)⁻¹ = K⁻¹ + loadings · loadingsᵀ.
        dual: W. With Z = W − S, |Z_ij| ≤ alpha, Z_ii = 0, and Z + rank_penalty · I is positive
            semidefinite, up to rounding.
        gap: `objective` − (log det W + p), plus an allowance for rounding. The objective is at
            most this far above the optimum.
        converged: Whether `gap` is within `tol`.
        history: As in `Solution`.
    """

    sparse: Floats = field(repr=False)
    low_rank: Floats = field(repr=False)
    loadings: Floats = field(repr=False)
    dual: Floats = field(repr=False)
    alpha: float
    rank_penalty: float
    rank: int
    objective: float
    gap: float
    converged: bool
    n_iter: int
    history: list[Record] = field(repr=False)


@public
def solve_latent(
    cov: Matrix,
    alpha: float,
    rank_penalty: float,
    *,
    tol: float = 1e-6,
    max_iter: int | None = None,
    max_time: float | None = None,
    init: LatentSolution | None = None,
    n_jobs: int | None = None,
) -> LatentSolution:
    """Minimise ⟨S, K − L⟩ − log det(K − L) + alpha Σ_{i≠j} |K_ij| + rank_penalty · tr L, L ⪰ 0.

    Args:
        cov: S, a symmetric covariance or correlation matrix. It is never modified.
        alpha: Makes K sparse.
        rank_penalty: Keeps the rank of L low. Once it is large enough, L is 0 and K is `solve`'s.
        init: An earlier solution to start from.
        tol, max_iter, max_time, n_jobs: As in `solve`.

    Raises:
        InputError: An argument cannot be used.
        NoSolutionError: The objective has no minimum.

    Warns:
        ConvergenceWarning: The gap is above `tol`. The best answer found is returned.
    """
    names = names_of(cov)
    options = check_options("auto", tol, max_iter, max_time, None, n_jobs, names)
    problem = LatentProblem(
        check_covariance(cov, names, options.threads),
        number(alpha, "alpha", zero=True),
        number(rank_penalty, "rank_penalty"),
    )
    if init is not None and not (
        isinstance(init, LatentSolution) and init.sparse.shape == problem.cov.shape
    ):
        raise InputError("init must be a result of solve_latent for as many variables.")
    result = estimate_latent(problem, options, (init.sparse, init.dual) if init else None)
    if not result.converged:
        warn_unconverged(unconverged_message(result, options.limits.tol), stacklevel=2)
    return LatentSolution(
        sparse=result.sparse,
        low_rank=mirror(gram(result.factor)),
        loadings=loadings_of(result.sparse, result.factor),
        dual=result.dual,
        alpha=problem.alpha,
        rank_penalty=problem.rank_penalty,
        rank=result.rank,
        objective=result.objective,
        gap=result.gap,
        converged=result.converged,
        n_iter=result.n_iter,
        history=result.history,
    )
