"""`fit` at a given penalty, with its refinements."""

import numpy as np
import pandas as pd
import pytest

import invcov
from invcov import metrics, simulate
from invcov._components.reweighting import ADAPTIVE_SCALE
from tests.judge import assert_optimal, chain, correlation, normal, penalty_matrix
from tests.shared import stock_returns

SAMPLES = chain(300, 20) * np.geomspace(0.5, 2, 20) + 7
COV = correlation(SAMPLES)


def test_the_stocks():
    network = invcov.fit(stock_returns(), 0.3, penalize_diagonal=True)
    assert network.objective == pytest.approx(543.3692309, abs=1e-6)
    assert network.converged


@pytest.mark.parametrize("solver", ["auto", "block", "gista", "sice", "joint"])
def test_edges_are_named_partial_correlations(solver):
    frame = pd.DataFrame(SAMPLES).add_prefix("x")
    network = invcov.fit(frame, 0.1, trace=0.05, solver=solver)
    precision = network.precision.toarray()
    assert_optimal(precision, COV, penalty_matrix(20, 0.1, trace=0.05))
    source, target, partial, _ = network.edges.iloc[0]
    i, j = network.names.index(source), network.names.index(target)
    assert partial == pytest.approx(-precision[i, j] / np.sqrt(precision[i, i] * precision[j, j]))
    assert (network.alpha, network.trace, network.n_samples) == (0.1, 0.05, 300)
    assert network.selection.empty


def test_unstandardised_and_covariance_input():
    cov = np.cov(SAMPLES, rowvar=False, bias=True)
    for data, options in ((SAMPLES, {}), (cov, {"covariance": True})):
        raw = invcov.fit(data, 0.1, standardize=False, **options).precision.toarray()
        assert_optimal(raw, cov, penalty_matrix(20, 0.1), atol=5e-3)
        assert_optimal(
            invcov.fit(data, 0.1, **options).precision.toarray(), COV, penalty_matrix(20, 0.1)
        )


def test_weights_multiply_alpha_and_a_matrix_is_used_as_given(tmp_path):
    weights = np.ones((20, 20))
    weights[[0, 1, 3, 9], [1, 0, 9, 3]] = np.inf, np.inf, 0, 0
    weighted = invcov.fit(SAMPLES, 0.2, weights=weights, penalize_diagonal=True)
    given = invcov.fit(SAMPLES, 0.2 * weights)
    assert_optimal(weighted.precision.toarray(), COV, 0.2 * weights)
    np.testing.assert_array_equal(weighted.precision.toarray(), given.precision.toarray())
    given.save(tmp_path)
    np.testing.assert_array_equal(invcov.load(tmp_path).alpha, 0.2 * weights)


def test_an_empty_graph_is_said():
    network = invcov.fit(SAMPLES, 0.99)
    assert network.edges.empty
    assert "empty" in network.notices[-1]


def test_one_variable():
    assert invcov.fit(SAMPLES[:, :1], 0.1).precision.toarray() == [[1.0]]


def test_a_covariance_given_as_samples_is_noticed():
    with pytest.warns(invcov.DataWarning, match="covariance=True"):
        invcov.fit(COV, 0.1)


def test_a_repair_is_said():
    with pytest.warns(invcov.DataWarning, match="indefinite.*repaired"):
        network = invcov.fit(normal(12, 30), 0.05, correlation="kendall")
    assert network.converged
    assert any("repaired" in notice for notice in network.notices)


def test_an_unconverged_fit_is_said():
    with pytest.warns(invcov.ConvergenceWarning):
        network = invcov.fit(SAMPLES, 0.01, max_iter=1)
    assert not network.converged
    assert "did not converge" in network.notices[-1]


@pytest.mark.parametrize(("samples", "alpha"), [(SAMPLES, 0.2), (chain(40, 150, block=70), 0.45)])
def test_refit_matches_the_covariance_on_the_same_graph(samples, alpha):
    support = invcov.fit(samples, alpha, trace=0.1).precision.toarray() != 0
    refitted = invcov.fit(samples, alpha, trace=0.1, refit=True, tol=1e-10).precision.toarray()
    np.testing.assert_array_equal(refitted != 0, support)
    np.testing.assert_allclose(
        np.linalg.inv(refitted)[support], correlation(samples)[support], atol=1e-4
    )


@pytest.mark.parametrize("shape", [(5, 12), (10, 60)])
def test_a_refit_that_does_not_exist(shape):
    with pytest.raises(invcov.NoSolutionError, match=r"refit does not exist.*larger alpha"):
        invcov.fit(normal(*shape), 0.02, refit=True)


def test_adaptive_is_a_second_fit_with_weights_from_the_first():
    first = invcov.fit(SAMPLES, 0.2, tol=1e-10).precision.toarray()
    partial = np.abs(first) / np.sqrt(np.outer(first.diagonal(), first.diagonal()))
    penalty = penalty_matrix(20, 0.2) / (1 + partial / ADAPTIVE_SCALE)
    second = invcov.fit(SAMPLES, 0.2, adaptive=True, tol=1e-10).precision.toarray()
    assert_optimal(second, COV, penalty, atol=1e-4)


def test_shrinking_helps_alike_variances_and_spares_unlike_ones():
    def loss(units, shrink):
        true = simulate.hub(100) / np.outer(units, units)
        samples = simulate.sample(true, 40, random_state=0)
        network = invcov.fit(samples, np.inf, standardize=False, shrink_variances=shrink)
        return metrics.kl_loss(true, network.precision)

    alike, unlike = np.ones(100), np.geomspace(0.01, 100, 100)
    assert loss(alike, True) < 0.7 * loss(alike, False)
    assert 0.85 * loss(unlike, False) < loss(unlike, True) < loss(unlike, False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"select": "oracle"}, "ebic, bic, aic, cv, stars"),
        ({"alpha": 0.1, "alphas": [0.1]}, "not both"),
        ({"alphas": []}, "alphas"),
        ({"alphas": [0.1, -1]}, "negative"),
        ({"alphas": 5}, "sequence"),
        ({"alphas": [np.inf, 1], "trace": "auto"}, "infinite"),
        ({"trace": "some"}, "trace"),
        ({"alpha": np.ones((20, 20)), "trace": "auto"}, "as weights"),
        ({"alpha": np.ones((20, 20)), "weights": np.ones((20, 20))}, "used as given"),
        ({"weights": pd.DataFrame(np.ones((20, 20))).add_prefix("x")}, "no column named 'V1'"),
        ({"n_samples": 10}, "covariance=True"),
        ({"shrink_variances": True}, "standardize=False"),
        ({"random_state": -1}, "random_state"),
        ({"refit": "yes"}, "True or False"),
        ({"covariance": True}, "n_samples"),
        ({"covariance": True, "n_samples": 9, "select": "cv"}, "need the samples"),
        ({"covariance": True, "alpha": 0.1, "correlation": "kendall"}, "needs the samples"),
    ],
)
def test_errors_name_the_cause(options, message):
    with pytest.raises(invcov.InputError, match=message):
        invcov.fit(COV if options.get("covariance") else SAMPLES, **options)
