"""The estimators behave as scikit-learn's do."""

import inspect
import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn import covariance as theirs
from sklearn.base import clone
from sklearn.datasets import load_wine
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis, QuadraticDiscriminantAnalysis
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)

import invcov
from tests.judge import chain, normal

SAMPLES = chain(150, 12) * np.geomspace(0.7, 1.5, 12) + 0.3
ESTIMATORS = [
    invcov.GraphicalLasso(),
    invcov.GraphicalLassoCV(),
    invcov.GraphicalLassoEBIC(),
    invcov.GraphicalLassoStARS(n_subsamples=5, random_state=0),
]
TIGHT = {"tol": 1e-9, "enet_tol": 1e-12, "max_iter": 2000}

pytestmark = pytest.mark.filterwarnings("ignore::invcov.DataWarning")


@parametrize_with_checks(ESTIMATORS)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("name", ["GraphicalLasso", "GraphicalLassoCV", "graphical_lasso"])
def test_signatures_begin_with_scikit_learns(name):
    def described(function):
        return [
            (p.name, p.kind, p.default) for p in inspect.signature(function).parameters.values()
        ]

    expected = described(getattr(theirs, name))
    assert described(getattr(invcov, name))[: len(expected)] == expected


@pytest.mark.parametrize("centred", [False, True])
def test_attributes_and_methods_match(centred):
    ours = invcov.GraphicalLasso(0.1, assume_centered=centred).fit(SAMPLES)
    peer = theirs.GraphicalLasso(0.1, assume_centered=centred, **TIGHT).fit(SAMPLES)
    for name in ("covariance_", "precision_", "location_"):
        np.testing.assert_allclose(getattr(ours, name), getattr(peer, name), atol=2e-4)
    np.testing.assert_allclose(ours.mahalanobis(SAMPLES), peer.mahalanobis(SAMPLES), rtol=1e-3)
    assert ours.score(SAMPLES) == pytest.approx(peer.score(SAMPLES), abs=1e-3)
    assert ours.costs_[-1][0] == pytest.approx(peer.costs_[-1][0], abs=1e-6)
    assert ours.error_norm(peer.covariance_) < 1e-7
    assert {name for name in vars(peer) if name.endswith("_")} <= set(vars(ours))


@pytest.mark.parametrize("options", [{}, {"alphas": [0.01, 0.3, 0.05], "cv": 3}])
def test_cross_validation_makes_the_same_choice(options):
    ours = invcov.GraphicalLassoCV(**options).fit(SAMPLES)
    peer = theirs.GraphicalLassoCV(**options, **TIGHT).fit(SAMPLES)
    assert ours.alpha_ == pytest.approx(peer.alpha_)
    assert list(ours.cv_results_) == list(peer.cv_results_)
    for key, expected in peer.cv_results_.items():
        np.testing.assert_allclose(ours.cv_results_[key], expected, atol=1e-3)


def test_it_converges_on_few_samples_and_a_small_penalty():
    assert invcov.GraphicalLasso(0.001).fit(normal(10, 50)).gap_ <= 1e-4


@pytest.mark.parametrize(
    ("estimator", "select"),
    [(ESTIMATORS[2], "ebic"), (ESTIMATORS[3], invcov.StARS(n_subsamples=5))],
)
def test_they_give_the_answer_of_fit_in_the_units_of_the_data(estimator, select):
    model, network = estimator.fit(SAMPLES), invcov.fit(SAMPLES, select=select, random_state=0)
    assert model.alpha_ == network.alpha
    units = np.outer(SAMPLES.std(axis=0), SAMPLES.std(axis=0))
    np.testing.assert_allclose(model.precision_ * units, network.precision.toarray())
    np.testing.assert_allclose(model.covariance_.diagonal(), SAMPLES.var(axis=0), rtol=1e-3)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_names_and_pickling(estimator):
    check_dataframe_column_names_consistency(type(estimator).__name__, estimator)
    frame = pd.DataFrame(SAMPLES).add_prefix("x")
    model = pickle.loads(pickle.dumps(estimator.fit(frame)))
    assert model.network_.names == list(model.feature_names_in_) == list(frame.columns)
    assert model.score(frame) == estimator.score(frame)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_in_pipelines_searches_and_discriminant_analysis(estimator):
    samples, classes = load_wine(return_X_y=True)
    pipeline = make_pipeline(StandardScaler(), estimator)
    trace = f"{pipeline.steps[1][0]}__trace"
    search = GridSearchCV(pipeline, {trace: [0.1, 50.0]}, cv=2, error_score="raise").fit(SAMPLES)
    assert search.best_params_ == {trace: 0.1}
    analyses = [LinearDiscriminantAnalysis(solver="lsqr", covariance_estimator=estimator)]
    if "covariance_estimator" in QuadraticDiscriminantAnalysis().get_params():
        analyses.append(
            QuadraticDiscriminantAnalysis(solver="eigen", covariance_estimator=estimator)
        )
    for analysis in analyses:
        assert (
            make_pipeline(StandardScaler(), analysis).fit(samples, classes).score(samples, classes)
            > 0.95
        )


def test_our_options():
    samples = SAMPLES.copy()
    samples[0, 0] = np.nan
    options = {"correlation": "spearman", "missing": "pairwise", "penalize_diagonal": True}
    model = invcov.GraphicalLasso(0.2, **options).fit(samples)
    assert model.network_.objective == pytest.approx(
        invcov.fit(samples, 0.2, **options).objective, abs=1e-6
    )
    with pytest.raises(ValueError, match="assume_centered"):
        model.set_params(assume_centered=True).fit(samples)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_every_parameter_is_checked_and_named(estimator):
    # scikit-learn words the error about cv, and a fit at a given alpha needs no seed.
    unchecked = {"cv", "random_state"} if hasattr(estimator, "mode") else set()
    for name in set(estimator.get_params()) - unchecked:
        with pytest.raises(ValueError, match=f"{name}|penalty"):
            clone(estimator).set_params(**{name: "nonsense"}).fit(SAMPLES)
