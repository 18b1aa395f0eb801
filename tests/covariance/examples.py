"""Small data sets with a known latent correlation."""

import numpy as np

KINDS = ["pearson", "spearman", "kendall", "nonparanormal", "polychoric"]


def chain(p, rho=0.6):
    return rho ** np.abs(np.subtract.outer(np.arange(p), np.arange(p)))


def latent(n, p, seed=0, rho=0.6):
    return np.random.default_rng(seed).multivariate_normal(np.zeros(p), chain(p, rho), n)


def likert(values, cuts=(-1.0, -0.2, 0.5, 1.2)):
    return np.digitize(values, cuts).astype(float)


def mixed(n, p, seed=0):
    """Ordinal and continuous columns in turn."""
    values = latent(n, p, seed)
    values[:, ::2] = likert(values[:, ::2])
    return values


def with_gaps(values, share, seed=0):
    return np.where(np.random.default_rng(seed + 1).random(values.shape) < share, np.nan, values)


def whole(covariance):
    return covariance.block(slice(None))
