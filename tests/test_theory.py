"""The G-ISTA paper's bounds on real solutions and iterates, and where its statements fail."""

import warnings
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import eigvalsh, inv, norm
from numpy.testing import assert_allclose
from scipy import optimize

import invcov
from invcov import InputError, theory


@st.composite
def problems(draw):
    """A covariance, singular or not, and a penalty, in units from 0.01 to 100."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    p, n = draw(st.integers(1, 6)), draw(st.integers(1, 20))
    rows = rng.normal(size=(n, p)) * rng.uniform(0.5, 2, p)
    unit = 10 ** rng.uniform(-2, 2)
    return unit * rows.T @ rows / n, unit * 10 ** rng.uniform(-1.5, 0.5)


def solution(cov, alpha):
    solved = invcov.solve(cov, alpha, penalize_diagonal=True, tol=1e-11)
    assert solved.converged
    return solved.precision


def step_by_definition(precision, cov, alpha, step):
    moved = precision - step * (cov - inv(precision))
    return np.sign(moved) * np.maximum(np.abs(moved) - step * alpha, 0)


def iterates(cov, alpha, step, start, count):
    """The start, and what constant-step G-ISTA makes of it."""
    seen = [start]

    def record(state):
        if state.iteration > 0:
            seen.append(np.array(state.precision))

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", invcov.ConvergenceWarning)
        invcov.solve(
            cov,
            alpha,
            penalize_diagonal=True,
            solver=invcov.GISTA(step=step),
            init=start,
            tol=1e-12,
            max_iter=count,
            callback=record,
        )
    return seen


def inside(matrix, lower, upper, slack=1e-9):
    eigenvalues = eigvalsh(matrix)
    return lower * (1 - slack) <= eigenvalues[0] and eigenvalues[-1] <= upper * (1 + slack)


@given(problems())
def test_solutions_lie_inside_lemma_1(problem):
    assert inside(solution(*problem), *theory.eigenvalue_bounds(*problem), slack=1e-5)


@given(problems())
def test_each_upper_bound_of_lemma_1_holds_and_the_least_is_returned(problem):
    cov, rho = problem
    p = len(cov)
    lower = 1 / (norm(cov, 2) + p * rho)
    bounds = [(p - lower * np.trace(cov)) / rho]
    if np.linalg.matrix_rank(cov) == p:
        bounds.append(np.abs(inv(cov)).sum())
        bounds.append((p - rho * np.sqrt(p) * lower) * norm(inv(cov), 2) - (p - 1) * lower)
    else:
        shifted = inv(cov + rho / 2 * np.eye(p))
        bounds.append(2 * np.abs(shifted).sum() - np.trace(shifted))
    assert eigvalsh(solution(cov, rho))[-1] <= min(bounds) * (1 + 1e-5)
    assert theory.eigenvalue_bounds(cov, rho) == pytest.approx((lower, min(bounds)))


def test_both_bounds_are_attained_by_one_variable():
    assert theory.eigenvalue_bounds([[3.0]], 1.0) == pytest.approx((0.25, 0.25))


def test_the_root_in_gamma_covers_p_alone():
    # Read as √(pα), the bound falls below the solution 1 / (S + ρ) = 1/4.
    cov, rho, lower = 3.0, 1.0, 0.25
    assert (1 - rho * np.sqrt(1 * lower)) / cov < solution(np.array([[cov]]), rho)[0, 0]


@given(lower=st.floats(0.1, 10), ratio=st.floats(1.01, 30))
def test_the_optimal_step_minimises_the_contraction(lower, ratio):
    upper = lower * ratio
    best = optimize.minimize_scalar(
        lambda step: theory.contraction(lower, upper, step),
        bounds=(1e-9, 3 * lower**2),
        options={"xatol": 1e-12},
    )
    assert theory.optimal_step(lower, upper) == pytest.approx(best.x, rel=1e-6)
    assert theory.contraction(lower, upper) == pytest.approx(1 - 2 / (1 + ratio**2))


@given(problem=problems(), seed=st.integers(0, 10**6), share=st.floats(0.01, 2))
def test_theorem_1_bounds_one_step_of_any_size(problem, seed, share):
    best = solution(*problem)
    rows = np.random.default_rng(seed).normal(size=(2 * len(best), len(best)))
    start = best / 2 + rows.T @ rows * best.diagonal().mean() / len(rows)
    eigenvalues = np.concatenate([eigvalsh(best), eigvalsh(start)])
    lower, upper = eigenvalues.min(), eigenvalues.max()
    step = share * theory.optimal_step(lower, upper)
    after = step_by_definition(start, *problem, step)
    allowed = theory.contraction(lower, upper, step) * norm(start - best)
    assert norm(after - best) <= allowed + 1e-5 * upper


def test_the_optimal_step_breaks_theorem_1s_condition_and_can_leave_the_bounds():
    cov, rho, lower, upper = np.array([[0.5]]), 0.5, 1.0, 2.0  # The solution is 1.
    step = theory.optimal_step(lower, upper)
    assert step > lower**2
    assert step_by_definition(np.array([[1.2]]), cov, rho, step)[0, 0] < lower


@given(problem=problems(), share=st.floats(0.05, 1), diagonal=st.booleans())
def test_constant_step_iterates_obey_theorems_2_and_3(problem, share, diagonal):
    cov, alpha = problem
    shifted = cov + alpha * np.eye(len(cov))
    start = np.diag(1 / shifted.diagonal()) if diagonal else inv(shifted)
    start = (start + start.T) / 2
    assert inside(start, *theory.eigenvalue_bounds(cov, alpha))

    lower, upper = theory.iterate_bounds(cov, alpha)
    step = share * lower**2
    path = iterates(cov, alpha, step, start, 15)
    assert all(inside(precision, lower, upper) for precision in path)
    best = solution(cov, alpha)
    errors = np.array([norm(precision - best) for precision in path])
    rate = theory.convergence_rate(cov, alpha, step)
    assert 0 <= rate < 1
    assert (errors[1:] <= rate * errors[:-1] + 1e-6 * norm(best)).all()


def test_the_solver_takes_the_steps_that_the_theorems_describe():
    cov = np.array([[4.0, 1.0, 0.1], [1.0, 1.0, 0.0], [0.1, 0.0, 2.0]])
    step = theory.eigenvalue_bounds(cov, 0.3)[0] ** 2
    path = iterates(cov, 0.3, step, np.eye(3) / 2, 5)
    assert len(path) == 6
    for before, after in pairwise(path):
        assert_allclose(after, step_by_definition(before, cov, 0.3, step), atol=1e-12)


def test_theorem_2_is_false_for_a_start_outside_lemma_1():
    cov, rho, best, start = np.array([[0.5]]), 0.5, 1.0, 0.01
    lower, _ = theory.eigenvalue_bounds(cov, rho)
    printed_upper = best + abs(start - best)
    assert step_by_definition(np.array([[start]]), cov, rho, lower**2)[0, 0] > 40 * printed_upper


def test_the_printed_rate_of_theorem_3_is_false_and_the_corrected_one_nearly_sharp():
    cov, rho = np.eye(2), 0.01
    lower, upper = theory.iterate_bounds(cov, rho)
    step, start, best = lower**2 / 2, lower * np.eye(2), np.eye(2) / (1 + rho)
    observed = norm(step_by_definition(start, cov, rho, step) - best) / norm(start - best)
    printed = 1 - 2 * lower**2 / (lower**2 + upper**2)
    assert printed < 0.07
    assert 0.5 < observed <= theory.convergence_rate(cov, rho, step) < 0.56


def test_the_safe_step_of_section_3_2_1_can_leave_the_cone():
    cov, rho, start = np.array([[9.0]]), 1.0, np.array([[1.0]])
    assert step_by_definition(start, cov, rho, eigvalsh(start)[0] ** 2)[0, 0] < 0
    lower, _ = theory.eigenvalue_bounds(cov, rho)
    assert step_by_definition(start, cov, rho, lower**2)[0, 0] >= lower


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: theory.eigenvalue_bounds(np.eye(2), 0), "alpha must be a finite number above 0"),
        (lambda: theory.eigenvalue_bounds(np.eye(2), np.ones((2, 2))), "alpha must be"),
        (lambda: theory.eigenvalue_bounds([[1, 2], [2, 1]], 0.1), "eigenvalue -1"),
        (lambda: theory.optimal_step(2, 1), "must not exceed"),
        (lambda: theory.contraction(1, 2, -1), "step must be"),
        (lambda: theory.convergence_rate(np.eye(2), 0.5, 0.3), "at most 0.25"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
