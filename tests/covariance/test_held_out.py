"""The matrices that score a fit on other rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.preprocessing import StandardScaler

from invcov._covariance import prepare
from tests.covariance.examples import KINDS, chain, latent, likert, whole, with_gaps


@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize("n_test", [1, 10])
def test_pearson_gives_the_gaussian_likelihood_of_the_test_rows(standardize, n_test):
    data = latent(40, 4) * [1, 2, 3, 4] + 100
    train, test = np.arange(n_test, 40), np.arange(n_test)
    samples = prepare(data, standardize=standardize)
    fitted = whole(samples.covariance(train))
    precision = np.linalg.inv(fitted)
    score = np.linalg.slogdet(precision)[1] - np.vdot(
        whole(samples.held_out(train, test)), precision
    )

    scaled = StandardScaler(with_std=standardize).fit(data[train]).transform(data[test])
    density = np.mean(stats.multivariate_normal(cov=fitted).logpdf(scaled))
    assert score == pytest.approx(2 * density + 4 * np.log(2 * np.pi))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("gaps", [0, 0.3])
def test_single_rows_average_to_the_estimate_of_all_rows(kind, gaps):
    values = latent(150, 2)
    data = with_gaps(likert(values, [0.2]) if kind == "polychoric" else values, gaps)
    samples = prepare(data, correlation=kind)
    rows = np.arange(len(samples.values))
    folds = [whole(samples.held_out(np.delete(rows, row), [row])) for row in rows]
    assert_allclose(np.mean(folds, axis=0), whole(samples.covariance()), atol=0.06)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("gaps", [0, 0.2])
def test_the_score_prefers_the_truth_to_an_overfitted_or_empty_graph(kind, gaps):
    values = latent(400, 10)
    data = with_gaps(likert(values) if kind == "polychoric" else values, gaps)
    samples = prepare(data, correlation=kind)
    train = np.arange(80)
    held_out = whole(samples.held_out(train, np.arange(80, 400)))

    def score(covariance):
        return -np.linalg.slogdet(covariance)[1] - np.trace(np.linalg.solve(covariance, held_out))

    assert score(chain(10)) > score(whole(samples.covariance(train)))
    assert score(chain(10)) > score(np.eye(10))
