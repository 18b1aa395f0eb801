"""The estimators do what `fit` does with the same data, in scoring too."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats
from sklearn import covariance as theirs
from sklearn.model_selection import GridSearchCV

import invcov
from tests.judge import chain, normal

TIGHT = {"tol": 1e-9, "enet_tol": 1e-12, "max_iter": 2000}
SAMPLES = chain(120, 5) + 10
GAPPY = np.where(np.random.default_rng(0).random(SAMPLES.shape) < 0.1, np.nan, SAMPLES)
FRAME = pd.DataFrame(SAMPLES + np.arange(120)[:, None] % 3).add_prefix("x")
FRAME["batch"] = list("abc") * 40


def test_rows_with_gaps_are_scored_by_their_marginal_density():
    model = invcov.GraphicalLasso(0.1, missing="pairwise").fit(GAPPY)
    densities, distances = [], []
    for row in GAPPY - model.location_:
        held = ~np.isnan(row)
        covariance = model.covariance_[np.ix_(held, held)]
        densities.append(stats.multivariate_normal(cov=covariance).logpdf(row[held]))
        distances.append(row[held] @ np.linalg.solve(covariance, row[held]))
    assert model.score(GAPPY) == pytest.approx(np.mean(densities))
    assert_allclose(model.mahalanobis(GAPPY), distances)
    assert GridSearchCV(model, {"alpha": [5.0, 0.05]}).fit(GAPPY).best_params_ == {"alpha": 0.05}

    complete = GAPPY[~np.isnan(GAPPY).any(axis=1)]
    assert model.set_params(missing="drop").score(GAPPY) == model.score(complete)
    with pytest.raises(ValueError, match="NaN"):
        model.set_params(missing="error").score(GAPPY)


@pytest.mark.parametrize(
    "options", [{}, {"correlation": "spearman"}, {"missing": "pairwise"}, {"missing": "drop"}]
)
def test_the_unpenalised_score_is_on_the_scale_of_the_others(options):
    model = invcov.GraphicalLassoCV(alphas=[0.1, 1e-7], standardize=True, **options)
    scores = model.fit(0.01 * (GAPPY if "missing" in options else SAMPLES)).cv_results_
    assert scores["mean_test_score"][-1] == pytest.approx(scores["mean_test_score"][-2], abs=1e-3)


@pytest.mark.parametrize("transform", [None, "log", "clr", "difference"])
def test_covariates_and_transforms(transform):
    model = invcov.GraphicalLasso(
        0.1, standardize=True, adjust_for="batch", data_transform=transform
    )
    model = pickle.loads(pickle.dumps(model.fit(FRAME)))
    network = invcov.fit(FRAME, 0.1, adjust_for="batch", transform=transform)
    assert_allclose(model.network_.precision.toarray(), network.precision.toarray(), atol=1e-3)
    # On the fitted rows, the mean distance is ⟨S, K⟩ = p less the penalty.
    penalty = 0.2 * network.edges.precision.abs().sum()
    assert np.nanmean(model.mahalanobis(FRAME)) == pytest.approx(5 - penalty, abs=1e-2)
    assert_allclose(model.mahalanobis(FRAME[:2]), model.mahalanobis(FRAME)[:2])


def test_the_choosers_take_covariates_too():
    chosen = invcov.GraphicalLassoEBIC(adjust_for=["batch"]).fit(FRAME).alpha_
    assert chosen == invcov.fit(FRAME, select=invcov.EBIC(), adjust_for=["batch"]).alpha
    model = invcov.GraphicalLassoCV(adjust_for=["batch"]).fit(FRAME)
    assert model.precision_.shape == (5, 5)
    with pytest.raises(invcov.InputError, match="new group, 'd'"):
        model.score(FRAME.assign(batch="d"))


def test_ordered_words_sparse_matrices_and_dropped_columns():
    codes = np.digitize(SAMPLES, [9.5, 10.5])
    words = pd.DataFrame(
        {
            f"q{j}": pd.Categorical.from_codes(codes[:, j], list("lmh"), ordered=True)
            for j in range(5)
        }
    )
    model = invcov.GraphicalLasso(0.1, unusable="drop")
    expected = model.fit(codes).score(codes)
    for data in (words, sparse.csr_array(codes), np.column_stack([np.ones(120), codes])):
        assert model.fit(data).score(data) == pytest.approx(expected)


@pytest.mark.parametrize("kind", [invcov.GraphicalLasso, invcov.GraphicalLassoCV])
def test_the_checks_of_the_data_warn(kind):
    with pytest.warns(invcov.DataWarning, match="'V6' is the total"):
        kind().fit(np.column_stack([SAMPLES, SAMPLES.sum(axis=1)]))
    with pytest.warns(invcov.DataWarning, match="like a covariance"):
        kind().fit(np.corrcoef(chain(50, 12).T))


def test_a_constant_column_under_a_diagonal_penalty():
    data = np.column_stack([SAMPLES, np.full(120, 0.1)])
    model = invcov.GraphicalLasso(0.1, penalize_diagonal=True).fit(data)
    assert_allclose(model.precision_[5], [0, 0, 0, 0, 0, 10])
    covariance = np.pad(np.cov(SAMPLES.T, bias=True), (0, 1))
    _, precision = invcov.graphical_lasso(covariance, 0.1, penalize_diagonal=True)
    assert_allclose(precision, model.precision_, atol=1e-3)
    chosen = invcov.GraphicalLassoCV(penalize_diagonal=True).fit(data)
    assert chosen.precision_[5, 5] == pytest.approx(
        1 / (SAMPLES.var(axis=0).mean() + chosen.alpha_)
    )


def test_ties_repeats_and_uncentred_constants_are_as_in_scikit_learn():
    noise, options = normal(200, 4), {"alphas": [1.0, 0.5, 0.7, 0.5]}
    ours = invcov.GraphicalLassoCV(**options).fit(noise)
    peer = theirs.GraphicalLassoCV(**options).fit(noise)
    assert ours.alpha_ == peer.alpha_ == 0.5
    for key, expected in peer.cv_results_.items():
        assert_allclose(ours.cv_results_[key], expected)
    data = np.column_stack([chain(120, 4) + 0.3, np.ones(120)])
    ours = invcov.GraphicalLasso(0.1, assume_centered=True).fit(data)
    peer = theirs.GraphicalLasso(0.1, assume_centered=True, **TIGHT).fit(data)
    assert_allclose(ours.precision_, peer.precision_, atol=1e-3)
