"""What every covariance promises, and the repair of indefinite ones."""

import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from invcov import InputError
from invcov._covariance import DenseCovariance, prepare, repair
from tests.covariance.examples import KINDS, chain, latent, likert, mixed, whole, with_gaps

SELECTORS = st.lists(st.integers(-6, 5), max_size=8).map(np.array) | st.slices(6)


def check_promises(covariance):
    matrix = whole(covariance)
    assert np.isfinite(matrix).all()
    assert_array_equal(matrix, matrix.T)
    assert_array_equal(matrix.diagonal(), covariance.diagonal)
    if covariance.factor is not None:
        assert covariance.factor.flags.c_contiguous
        assert_allclose(covariance.factor @ covariance.factor.T, matrix, atol=1e-12)
    if not covariance.may_be_indefinite:
        assert np.linalg.eigvalsh(matrix)[0] > -1e-10
    return matrix


@pytest.fixture(scope="module")
def covariances():
    found = [DenseCovariance(chain(6) * 3)]
    for kind in KINDS:
        for gaps in (0, 0.1):
            samples = prepare(with_gaps(mixed(40, 6), gaps), correlation=kind)
            found += [samples.covariance(), samples.held_out(slice(30), slice(30, None))]
    return [(covariance, check_promises(covariance)) for covariance in found]


@given(rows=SELECTORS, columns=SELECTORS)
def test_tiles_are_parts_of_the_matrix(covariances, rows, columns):
    as_index = [s if isinstance(s, slice) else s.astype(int) for s in (rows, columns)]
    for covariance, matrix in covariances:
        tile = covariance.tile(rows, columns)
        assert tile.flags.c_contiguous
        assert tile.dtype == np.float64
        assert_allclose(tile, matrix[as_index[0]][:, as_index[1]], atol=1e-12)


@pytest.mark.parametrize("kind", KINDS[:4])
def test_blocks_larger_than_a_batch(kind):
    data = np.random.default_rng(0).normal(size=(12, 800))
    data[0, ::9] = np.nan
    covariance = prepare(data, correlation=kind).covariance()
    matrix = whole(covariance)
    assert_array_equal(matrix, matrix.T)
    assert_allclose(covariance.tile(slice(700, None), slice(None)), matrix[700:], atol=1e-12)


@pytest.mark.parametrize("kind", ["pearson", "nonparanormal"])
def test_complete_data_has_a_factor(kind):
    covariance = prepare(latent(9, 4), correlation=kind).covariance()
    assert covariance.factor.shape == (4, 9)
    assert_array_equal(covariance.diagonal, 1)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("gaps", [False, True])
def test_wide_data_needs_memory_like_its_own(kind, gaps):
    data = np.random.default_rng(0).normal(size=(12, 20_000))
    data[0, ::3] = np.nan if gaps else data[0, ::3]
    prepare(data[:, :3], correlation=kind).covariance().tile([0], [1])  # imports and compiles
    tracemalloc.start()
    try:
        prepare(data, correlation=kind).covariance().tile(slice(3), slice(None))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 30 * data.nbytes


@pytest.mark.parametrize("kind", KINDS)
def test_a_subsample_may_hold_a_constant_or_miss_a_pair(kind):
    data = mixed(60, 5)
    data[:20, 0] = 2
    data[:10, 1] = data[10:20, 2] = data[:20, 4] = np.nan
    samples = prepare(data, correlation=kind)
    matrix = check_promises(samples.covariance(np.arange(20)))
    assert_array_equal(matrix[[0, 4]], np.eye(5)[[0, 4]])
    assert matrix[1, 2] == 0
    check_promises(samples.held_out(np.arange(20), np.arange(20, 60)))


@pytest.mark.parametrize("constants", [1, 5])
def test_a_constant_in_a_subsample_keeps_its_overall_variance(constants):
    data = latent(20, 7) * 3
    data[:3, :constants] = 1
    matrix = check_promises(prepare(data, standardize=False).covariance([0, 1, 2]))
    assert_allclose(matrix[0], np.eye(7)[0] * data[:, 0].var())


def test_an_empty_subsample_is_refused():
    with pytest.raises(InputError, match="no rows"):
        prepare(latent(9, 2)).covariance([])


@pytest.mark.parametrize("kind", KINDS)
def test_samples_survive_pickling(kind):
    samples = prepare(with_gaps(mixed(40, 3), 0.1), correlation=kind)
    copy = pickle.loads(pickle.dumps(samples))
    assert_array_equal(whole(copy.covariance()), whole(samples.covariance()))


@given(seed=st.integers(0, 10**6), p=st.integers(3, 12))
def test_repair_keeps_the_diagonal_and_ignores_units(seed, p):
    rng = np.random.default_rng(seed)
    upper = np.triu(rng.uniform(-1, 1, (p, p)), 1)
    upper[0, 1:3], upper[1, 2] = 0.9, -0.9
    correlation = upper + upper.T + np.eye(p)
    scale = 10.0 ** rng.uniform(-12, 12, p)
    units = np.outer(scale, scale)

    repaired, smallest = repair(correlation * units)
    assert smallest == pytest.approx(np.linalg.eigvalsh(correlation)[0])
    assert_array_equal(repaired, repaired.T)
    assert_array_equal(repaired.diagonal(), units.diagonal())
    assert np.linalg.eigvalsh(repaired / units)[0] > -1e-12
    assert_allclose(repaired / units, repair(correlation)[0], atol=1e-10)
    assert repair(repaired)[1] is None


def test_repair_of_equal_correlations_stops_at_the_boundary():
    # Equal correlations among p variables are semidefinite down to -1 / (p - 1).
    repaired, _ = repair(1.5 * np.eye(5) - 0.5)
    assert_allclose(repaired, 1.25 * np.eye(5) - 0.25)


@pytest.mark.parametrize("n", [3, 200])
def test_semidefinite_matrices_need_no_repair(n):
    matrix = np.corrcoef(latent(n, 60).T)
    repaired, smallest = repair(matrix)
    assert repaired is matrix
    assert smallest is None


@given(seed=st.integers(0, 10**6), n=st.integers(1, 40), rho=st.sampled_from([0, 0.9, 1 - 1e-8]))
def test_small_or_separated_ordinal_subsamples_give_correlations(seed, n, rho):
    data = latent(100, 6, seed, rho)
    data[:, ::2] = likert(data[:, ::2])
    samples = prepare(with_gaps(data, 0.1, seed), correlation="polychoric")
    assert np.abs(check_promises(samples.covariance(np.arange(n)))).max() <= 1 + 1e-12
