"""The papers' methods take the steps that the papers describe."""

import numpy as np
import pytest

import invcov
from invcov._solvers import gista, sice
from invcov._solvers.joint import shrink_singular_values, soft_threshold
from tests.judge import assert_certified, chain, correlation, normal

COV = correlation(chain(100, 12))
SHIFTED = COV - 0.1 * np.eye(12)  # With alpha 0.1 on the diagonal, it needs no rescaling.


def soft(matrix, amount):
    return np.sign(matrix) * np.maximum(np.abs(matrix) - amount, 0)


def iterates(cov, alpha, **options):
    seen = []
    invcov.solve(cov, alpha, penalize_diagonal=True, callback=seen.append, **options)
    return [step.precision for step in seen]


def smooth_part(cov, precision):
    if np.linalg.eigvalsh(precision)[0] <= 0:
        return np.inf
    return (cov * precision).sum() - np.linalg.slogdet(precision)[1]


def below_the_model(cov, old, new, length):
    step, gradient = new - old, cov - np.linalg.inv(old)
    model = smooth_part(cov, old) + (step * gradient).sum() + (step**2).sum() / (2 * length)
    return smooth_part(cov, new) <= model


def test_gista_follows_algorithm_1():
    precision, length = np.eye(12), 1.0
    for actual in iterates(SHIFTED, 0.1, solver="gista")[:8]:
        inverse = np.linalg.inv(precision)
        while True:
            following = soft(precision - length * (SHIFTED - inverse), length * 0.1)
            if below_the_model(SHIFTED, precision, following, length):
                break
            length /= 2
        np.testing.assert_allclose(actual, following, atol=1e-10)
        step = following - precision
        length = (step**2).sum() / (step * (inverse - np.linalg.inv(following))).sum()
        precision = following


def test_gista_constant_step_is_in_the_units_of_the_problem():
    cov, precision = 3 * COV, np.eye(12) / 3.3
    for actual in iterates(cov, 0.3, solver=invcov.GISTA(step=0.01))[:5]:
        precision = soft(precision - 0.01 * (cov - np.linalg.inv(precision)), 0.01 * 0.3)
        np.testing.assert_allclose(actual, precision, atol=1e-12)


def test_gista_refuses_a_constant_step_that_is_too_long():
    with pytest.raises(invcov.InputError, match="constant step 50"):
        invcov.solve(COV, 0.1, solver=invcov.GISTA(step=50))


def test_gista_falls_back_on_the_safe_step(monkeypatch):
    errors, original = [], gista._largest_eigenvalue

    def spy(inverse, metric):
        value = original(inverse, metric)
        errors.append(value / np.linalg.eigvalsh(inverse * np.outer(metric, metric))[-1] - 1)
        return value

    monkeypatch.setattr(gista, "_largest_eigenvalue", spy)
    solution = invcov.solve(COV, 0.05, solver=invcov.GISTA(shrink=0.99, max_backtracks=1))
    assert_certified(solution, COV, 0.05)
    assert 0 < np.abs(errors).max() < 0.1


def test_sice_diminishes_and_recovers(monkeypatch):
    outcomes = {"factor": [], "_descended": []}
    for name, log in outcomes.items():
        original = getattr(sice, name)

        def spy(*arguments, original=original, log=log):
            log.append(original(*arguments))
            return log[-1]

        monkeypatch.setattr(sice, name, spy)
    cov = correlation(normal(40, 30)[:, np.arange(45) % 30])
    assert_certified(invcov.solve(cov, 0.01, solver="sice"), cov, 0.01)
    assert -np.inf in outcomes["factor"]
    assert set(outcomes["_descended"]) == {True, False}


def test_joint_follows_section_2_2_2():
    cov, precision, curvature = COV - 0.3 * np.eye(12), np.eye(12), 1.0
    for actual in iterates(cov, 0.1, trace=0.2, solver="joint")[:6]:
        while True:
            moved = precision - (cov - np.linalg.inv(precision)) / curvature
            left, values, right = np.linalg.svd(moved)
            following = soft(
                left * np.maximum(values - 0.2 / curvature, 0) @ right, 0.1 / curvature
            )
            if below_the_model(cov, precision, following, 1 / curvature):
                break
            curvature *= 1.5
        np.testing.assert_allclose(actual, following, atol=1e-10)
        precision = following


@pytest.mark.parametrize("amount", [0.0, 0.05, 1.0])
@pytest.mark.parametrize("matrix", [COV, COV - np.eye(12)])
def test_proximal_operators(matrix, amount):
    left, values, right = np.linalg.svd(matrix)
    expected = left * np.maximum(values - amount, 0) @ right
    np.testing.assert_allclose(shrink_singular_values(matrix, amount)[0], expected, atol=1e-12)
    np.testing.assert_allclose(soft_threshold(matrix, amount), soft(matrix, amount), atol=1e-15)
