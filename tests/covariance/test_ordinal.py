"""Polychoric and polyserial correlations against likelihoods maximised by SciPy."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats
from scipy.special import ndtr

from invcov._covariance import prepare
from tests.covariance.examples import chain, latent, likert, mixed, whole, with_gaps

SEEDS = st.integers(0, 10**6)


def estimate(data):
    return whole(prepare(data, correlation="polychoric").covariance())


def intervals(column):
    """The latent interval of each sample."""
    series = pd.Series(column)
    lower = stats.norm.ppf((series.rank(method="min") - 1) / len(series))
    return lower, stats.norm.ppf(series.rank(method="max") / len(series))


def argmax(log_likelihood):
    options = {"xatol": 1e-8}
    return optimize.minimize_scalar(
        lambda rho: -log_likelihood(rho), bounds=(-0.999, 0.999), options=options
    ).x


def given_x(x, lower, upper, rho):
    root = np.sqrt(1 - rho**2)
    return ndtr((upper - rho * x) / root) - ndtr((lower - rho * x) / root)


def rectangle(left, right, lower, upper, rho):
    def slice_at(x):
        return np.exp(-(x**2) / 2) * given_x(x, lower, upper, rho)

    return integrate.fixed_quad(slice_at, max(left, -8), min(right, 8), n=200)[0]


def from_table(table):
    cells = np.indices(np.shape(table)).reshape(2, -1).T
    return np.repeat(cells, np.ravel(table), axis=0)


@settings(max_examples=12)
@given(seed=SEEDS, rho=st.floats(-0.85, 0.85))
def test_polychoric_maximises_the_likelihood_of_the_shared_rows(seed, rho):
    values = latent(200, 2, seed, rho)
    data = with_gaps(np.column_stack([likert(values[:, 0]), likert(values[:, 1], [0, 0.8])]), 0.1)
    x, y = pd.DataFrame(data).dropna().to_numpy().T
    boxes = np.column_stack([*intervals(x), *intervals(y)])
    boxes, counts = np.unique(boxes, axis=0, return_counts=True)
    best = argmax(lambda r: counts @ np.log([rectangle(*box, r) + 1e-300 for box in boxes]))
    assert estimate(data)[0, 1] == pytest.approx(best, abs=1e-6)


@given(seed=SEEDS, rho=st.floats(-0.9, 0.9))
def test_polyserial_maximises_the_likelihood_of_the_shared_rows(seed, rho):
    data = latent(100, 2, seed, rho)
    data[:, 0] = likert(data[:, 0])
    data = with_gaps(data, 0.1)
    y, x = pd.DataFrame(data).dropna().to_numpy().T
    scores, bounds = stats.zscore(x), intervals(y)
    best = argmax(lambda r: np.log(given_x(scores, *bounds, r) + 1e-300).sum())
    assert estimate(data)[0, 1] == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_one_answer_in_the_far_corner_is_weighed_exactly(sign):
    table = 400 * np.eye(5, dtype=int) + 30 * (np.eye(5, k=1) + np.eye(5, k=-1)).astype(int)
    table[4, 0] = 1
    data = from_table(table)
    boxes = np.column_stack([*intervals(data[:, 0]), *intervals(data[:, 1])])
    boxes, counts = np.unique(boxes, axis=0, return_counts=True)
    best = argmax(lambda r: counts @ np.log([rectangle(*box, r) + 1e-300 for box in boxes]))
    assert estimate(data * [1, sign])[0, 1] == pytest.approx(sign * best, abs=1e-6)


@pytest.mark.parametrize("agree", [1, 20, 50, 90, 99])
def test_median_splits_follow_sheppards_formula(agree):
    data = from_table([[agree, 100 - agree], [100 - agree, agree]])
    assert estimate(data)[0, 1] == pytest.approx(-np.cos(np.pi * agree / 100), abs=1e-8)


def test_mixed_columns_recover_the_latent_correlation():
    data = mixed(8000, 5)
    found = estimate(data)
    assert_allclose(found, chain(5), atol=0.035)
    assert found[1, 3] == pytest.approx(np.corrcoef(data.T)[1, 3])


def test_an_empty_cell_of_two_rare_items_is_not_perfect_correlation():
    assert -0.3 < estimate(from_table([[96, 2], [2, 0]]))[0, 1] < 0


def test_copies_of_a_column_correlate_almost_perfectly():
    values = latent(500, 1)
    found = estimate(np.hstack([likert(values), likert(values), -likert(values), values]))
    assert_allclose(found[0, 1:], [1, -1, 1], atol=0.01)
    assert (np.abs(found[0, 1:]) < 1).all()


def test_which_columns_are_ordinal():
    steps = np.arange(84)
    frame = pd.DataFrame(
        {
            "seven": steps % 7,
            "eight": steps % 8,
            "halves": steps % 3 / 2,
            "declared": pd.Categorical(steps % 12, ordered=True),
        }
    )
    (notice,) = prepare(frame, correlation="polychoric").notices
    assert notice == (
        "Taken as ordinal: columns 'seven', 'halves', 'declared'. "
        "Taken as continuous: column 'eight'."
    )


def test_few_continuous_samples_are_not_ordinal():
    data = latent(6, 3)
    assert "No column" in prepare(data, correlation="polychoric").notices[0]
    assert_allclose(estimate(data), np.corrcoef(data.T))


def test_a_subsample_does_not_change_which_columns_are_ordinal():
    data = np.round(latent(300, 2) * 3)
    rows = np.flatnonzero((np.abs(data) <= 2).all(axis=1))
    found = whole(prepare(data, correlation="polychoric").covariance(rows))
    assert_allclose(found, np.corrcoef(data[rows].T))
