"""Each kind of correlation against pandas, SciPy and R."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from invcov._covariance import prepare
from tests.covariance.examples import KINDS, latent, mixed, whole, with_gaps
from tests.shared import shared_file

TO_LATENT = {
    "pearson": lambda r: r,
    "spearman": lambda rho: 2 * np.sin(np.pi * rho / 6),
    "kendall": lambda tau: np.sin(np.pi * tau / 2),
}


def matrix(data, **options):
    return whole(prepare(data, **options).covariance())


@pytest.mark.parametrize("kind", TO_LATENT)
@given(seed=st.integers(0, 10**6), n=st.integers(2, 70), gaps=st.sampled_from([0, 0.05, 0.4]))
def test_any_subsample_equals_pandas_with_zero_where_undefined(kind, seed, n, gaps):
    data = with_gaps(mixed(120, 4, seed), gaps, seed)
    samples = prepare(data, correlation=kind)
    expected = TO_LATENT[kind](pandas_correlation(samples.values[:n], kind))
    np.fill_diagonal(expected, 1)
    assert_allclose(whole(samples.covariance(np.arange(n))), expected, atol=1e-12)


def pandas_correlation(values, kind):
    # SciPy's p-value warns about a single sample.
    return pd.DataFrame(values).corr(kind, min_periods=2).fillna(0).to_numpy(copy=True)


@pytest.mark.parametrize("kind", KINDS)
def test_drop_uses_the_complete_rows(kind):
    data = with_gaps(mixed(80, 4), 0.1)
    complete = pd.DataFrame(data).dropna()
    assert_allclose(
        matrix(data, correlation=kind, missing="drop"), matrix(complete, correlation=kind)
    )


@pytest.mark.parametrize("gaps", [0, 0.2])
def test_nonparanormal_correlates_normal_scores(gaps):
    frame = pd.DataFrame(with_gaps(mixed(50, 4), gaps))
    scores = pd.DataFrame(stats.norm.ppf(frame.rank() / (frame.count() + 1)))
    assert_allclose(matrix(frame, correlation="nonparanormal"), scores.corr(), atol=1e-12)


def test_nonparanormal_matches_huge():
    data = pd.read_csv(shared_file("data/fmri.csv"))
    expected = pd.read_csv(shared_file("reference/fmri_nonparanormal_correlation.csv"))
    assert_allclose(matrix(data, correlation="nonparanormal"), expected, atol=1e-9)


def test_polychoric_matches_psych():
    data = pd.read_csv(shared_file("data/bfi.csv"))
    expected = pd.read_csv(shared_file("reference/bfi_polychoric_correlation.csv"))
    # R's optimize stops at about 1e-4.
    assert_allclose(matrix(data, correlation="polychoric", missing="drop"), expected, atol=5e-5)


def test_covariance_divides_by_n():
    data = latent(30, 4) * [1e-12, 1, 5, 1e12]
    assert_allclose(matrix(data, standardize=False), np.cov(data.T, bias=True), rtol=1e-12)


def test_pairwise_covariance_is_the_correlation_in_each_columns_units():
    frame = pd.DataFrame(with_gaps(latent(40, 3) * [1, 10, 100], 0.2))
    units = frame.std(ddof=0)
    assert_allclose(matrix(frame, standardize=False), frame.corr() * np.outer(units, units))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("gaps", [0, 0.1])
def test_units_and_offsets_do_not_matter(kind, gaps):
    # On a binary grid, adding the offset rounds nothing.
    data = with_gaps(np.round(mixed(60, 6) * 256) / 256, gaps)
    moved = data * [1e-12, 1e12, 1, 1, 1e200, 1e-200] + [0, 0, 1e12, -1e12, 0, 0]
    assert_allclose(matrix(moved, correlation=kind), matrix(data, correlation=kind), atol=1e-9)


@pytest.mark.parametrize("outlier", [1e15, -1e15])
def test_an_outlier_outside_the_shared_rows_costs_no_accuracy(outlier):
    data = latent(30, 2)
    data[0] = outlier, np.nan
    assert matrix(data)[0, 1] == pytest.approx(np.corrcoef(data[1:].T)[0, 1], abs=1e-13)


def test_kendall_counts_more_pairs_than_fit_in_32_bits():
    data = latent(70_000, 2)
    expected = TO_LATENT["kendall"](stats.kendalltau(*data.T).statistic)
    assert matrix(data, correlation="kendall")[0, 1] == pytest.approx(expected, abs=1e-12)
