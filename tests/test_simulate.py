"""The models against their definitions in the papers."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

from invcov import InputError, simulate

SEEDS = st.integers(0, 10**6)


def off_diagonal(matrix):
    return matrix[np.triu_indices(len(matrix), 1)]


def graph(matrix):
    return nx.from_numpy_array(np.triu(matrix, 1))


@given(p=st.integers(1, 60), seed=SEEDS)
def test_every_model_is_symmetric_and_positive_definite(p, seed):
    for matrix in (
        simulate.uniform(p, density=0.2, random_state=seed),
        simulate.neighborhood(p, random_state=seed),
        simulate.neighborhood(p, weight=0.5, random_state=seed),
        simulate.perturbed(p, random_state=seed).covariance,
        simulate.hub(p),
        simulate.hub(p, n_hubs=1),
        simulate.block(p),
        simulate.toeplitz(p),
    ):
        assert matrix.shape == (p, p)
        assert_array_equal(matrix, matrix.T)
        assert np.linalg.eigvalsh(matrix)[0] > 9e-5


@pytest.mark.parametrize(
    "draw",
    [
        lambda seed: simulate.uniform(30, random_state=seed),
        lambda seed: simulate.neighborhood(30, random_state=seed),
        lambda seed: simulate.perturbed(30, random_state=seed).covariance,
        lambda seed: simulate.sample(np.eye(3), 5, random_state=seed),
    ],
)
def test_the_seed_decides_the_draw(draw):
    assert_array_equal(draw(1), draw(np.random.default_rng(1)))
    assert not np.array_equal(draw(1), draw(2))


@pytest.mark.parametrize("density", [0.03, 0.15])
def test_uniform(density):
    precision = simulate.uniform(300, density=density, random_state=0)
    pairs = off_diagonal(precision)
    assert stats.binomtest(np.count_nonzero(pairs), len(pairs), density).pvalue > 0.001
    assert stats.kstest(pairs[pairs != 0], stats.uniform(-1, 2).cdf).pvalue > 0.001
    assert np.ptp(precision.diagonal()) == 0
    assert np.linalg.eigvalsh(precision)[0] == pytest.approx(1)


@pytest.mark.parametrize(("p", "sizes"), [(50, {2, 3}), (100, {5}), (200, {10})])
def test_hub_is_twenty_stars(p, sizes):
    precision = simulate.hub(p)
    whole = graph(precision)
    groups = list(nx.connected_components(whole))
    assert len(groups) == 20
    assert {len(group) for group in groups} == sizes
    assert nx.is_forest(whole)
    assert all(whole.degree[min(group)] == len(group) - 1 for group in groups)
    assert set(precision.ravel()) == {0, 1 / (max(sizes) + 1), 1}


@pytest.mark.parametrize(("weight", "most"), [(0.245, 4), (0.25, 3)])
def test_neighborhood_caps_the_degree(weight, most):
    precision = simulate.neighborhood(100, weight=weight, random_state=0)
    assert max(degree for _, degree in graph(precision).degree) == most
    assert set(precision.ravel()) == {0, weight, 1}


def test_neighborhood_joins_pairs_with_the_stated_chance():
    # A coordinate of the difference of two uniform points is triangular.
    expected = stats.triang(0.5, -1, 2).expect(lambda d: np.exp(-4 * d**2)) ** 2
    uncapped = simulate.neighborhood(500, weight=0.001, random_state=0)
    found = np.mean(off_diagonal(uncapped) != 0)
    assert found == pytest.approx(expected / np.sqrt(2 * np.pi), rel=0.06)


def test_toeplitz():
    precision = simulate.toeplitz(7)
    assert_allclose(precision[0], [2, 0.75, 0.5625, 0.421875, 0.31640625, 0, 0])
    assert_array_equal(precision[1:, 1:], precision[:-1, :-1])


@pytest.mark.parametrize(("p", "blocks"), [(50, 5), (100, 5), (200, 10)])
def test_block(p, blocks):
    assert_array_equal(simulate.block(p), np.kron(np.eye(blocks), simulate.toeplitz(p // blocks)))


@pytest.mark.parametrize("p", [100, 300])
def test_perturbed(p):
    covariance, signs = simulate.perturbed(p, random_state=0)
    assert set(off_diagonal(signs)) == {-1, 0, 1}
    assert_array_equal(signs.diagonal(), 1)
    assert np.mean(off_diagonal(signs) != 0) == pytest.approx(0.01, rel=0.4)
    noise = off_diagonal(covariance - np.linalg.inv(signs))
    assert stats.kstest(noise, stats.triang(0.5, -0.15, 0.3).cdf).pvalue > 0.001
    assert np.linalg.eigvalsh(covariance)[0] == pytest.approx(1e-4, rel=1e-4)


def test_samples_have_the_inverse_as_covariance():
    precision = simulate.uniform(5, density=0.8, random_state=0)
    rows = simulate.sample(sparse.csr_array(precision), 100_000, random_state=1)
    assert rows.shape == (100_000, 5)
    assert_allclose(rows.T @ rows / len(rows), np.linalg.inv(precision), atol=0.01)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: simulate.toeplitz(0), "p must be a whole number"),
        (lambda: simulate.hub(2.5), "p must be a whole number"),
        (lambda: simulate.hub(5, n_hubs=6), "n_hubs must be a whole number from 1 to 5"),
        (lambda: simulate.block(5, n_blocks=0), "n_blocks"),
        (lambda: simulate.uniform(5, density=3), "density .* at most 1"),
        (lambda: simulate.uniform(5, random_state=-1), "random_state"),
        (lambda: simulate.neighborhood(5, weight=0), "weight"),
        (lambda: simulate.perturbed(5, noise=np.nan), "noise"),
        (lambda: simulate.perturbed(2, density=1), "No invertible matrix"),
        (lambda: simulate.sample([[1, 2], [2, 1]], 5), "not positive definite"),
        (lambda: simulate.sample([[1, 0.5], [0, 1]], 5), "not symmetric"),
        (lambda: simulate.sample(np.eye(2), 0), "n must be"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
