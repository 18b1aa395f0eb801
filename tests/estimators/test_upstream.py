"""scikit-learn's own graphical lasso tests, run from its installed package on our classes."""

import pytest

import invcov

upstream = pytest.importorskip("sklearn.covariance.tests.test_graphical_lasso")

globals().update({name: test for name, test in vars(upstream).items() if name.startswith("test_")})


@pytest.fixture(autouse=True)
def _point_at_ours(monkeypatch):
    for name in ("GraphicalLasso", "GraphicalLassoCV", "graphical_lasso"):
        monkeypatch.setattr(upstream, name, getattr(invcov, name))


@pytest.fixture(params=[0, 1, 2, 42])
def global_random_seed(request):
    return request.param
