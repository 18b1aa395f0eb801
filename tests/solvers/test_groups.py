"""Several groups: optima of other programs, an independent certificate, and hard problems."""

import pickle

import numba
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import invcov
from invcov._solvers.groups import pair
from tests.group_judge import excess_over_dual_set, group_gap, pair_cost
from tests.shared import shared_file, stock_returns

PENALTIES = ["group", "fused", "chain"]
minimise = numba.njit(lambda penalty, scratch: pair.minimise(penalty, scratch))


def correlations(parts):
    stack = np.array([np.corrcoef(part, rowvar=False) for part in parts])
    return (stack + stack.transpose(0, 2, 1)) / 2


def drawn(count, size, rows, seed=0):
    rng = np.random.default_rng(seed)
    mixing = np.eye(size) + rng.normal(0, 0.5, (size, size)) * (rng.random((size, size)) < 3 / size)
    return correlations(rng.standard_normal((count, rows, size)) @ mixing)


def bfi():
    items = pd.read_csv(shared_file("data/bfi.csv")).dropna()
    gender = pd.read_csv(shared_file("data/bfi_groups.csv")).iloc[:, 0]
    return correlations([part for _, part in items.groupby(gender)])


def stocks():
    return correlations(np.split(stock_returns()[:1256, :100], 4))


@pytest.mark.parametrize(
    ("data", "arguments", "optimum"),  # From GGLasso 0.3.1 and JGL 2.3.2.
    [
        (bfi, (0.05, 0.02, "group"), 39.9643419731),
        (bfi, (0.05, 0.02, "fused"), 39.1851911200),
        (bfi, (0.025, 0.01, "group", [805 / 2436, 1631 / 2436]), 20.0222767619),
        (stocks, (0.2, 0.05, "group"), 347.5649342608),
        (stocks, (0.2, 0.05, "chain"), 345.6445124828),
    ],
)
def test_the_optima_of_other_programs(data, arguments, optimum):
    covs = data()
    solution = invcov.solve_groups(covs, *arguments, tol=1e-9)
    assert group_gap(solution, covs, *arguments) <= 1e-9
    assert solution.objective == pytest.approx(optimum, abs=3e-9)


@given(st.integers(0, 10**6), st.integers(1, 7), st.sampled_from(PENALTIES))
def test_a_pair_is_minimised_under_unequal_curvatures(seed, count, penalty):
    rng, scratch = np.random.default_rng(seed), pair.make_pair(count)
    for _ in range(30):
        alpha, coupling = rng.choice([0, 0.1, 0.6], 2).tolist()
        pull = scratch.numbers[pair.PULL] = rng.normal(size=count).round(rng.choice([0, 9]))
        curvature = scratch.numbers[pair.CURVATURE] = np.exp(rng.normal(0, 2, count))
        moved = minimise(pair.PairPenalty(alpha, coupling, PENALTIES.index(penalty)), scratch)
        x = scratch.numbers[pair.ENTRY]
        slope = pull - curvature * x
        assert moved == x.any()
        assert excess_over_dual_set(slope, alpha, coupling, penalty) <= 1e-11
        assert slope @ x == pytest.approx(pair_cost(x, alpha, coupling, penalty), abs=1e-9)


@given(
    st.integers(0, 10**6),
    st.integers(1, 5),
    st.integers(1, 20),
    st.sampled_from([4, 15, 200]),
    st.sampled_from(PENALTIES),
)
def test_any_small_problem_is_certified(seed, count, size, rows, penalty):
    rng = np.random.default_rng(seed)
    units = np.exp(rng.normal(0, 0.5, (count, size)))
    covs = drawn(count, size + 1, rows, seed)[:, 1:, 1:] * (units[:, :, None] * units[:, None, :])
    arguments = *rng.uniform(0.02, 0.3, 2), penalty, rng.uniform(0.2, 2, count)
    assert group_gap(invcov.solve_groups(covs, *arguments), covs, *arguments) <= 1e-6


@pytest.mark.parametrize("penalty", PENALTIES)
def test_without_coupling_the_groups_are_fitted_apart(penalty):
    covs, weights = drawn(3, 60, 50), [1, 2, 0.5]
    for coupling in (0, 1e-12):
        together = invcov.solve_groups(covs, 0.2, coupling, penalty, weights, tol=1e-10)
        assert group_gap(together, covs, 0.2, coupling, penalty, weights) <= 1e-10
        for cov, weight, precision in zip(covs, weights, together.precisions, strict=True):
            apart = invcov.solve(cov, 0.2 / weight, tol=1e-10).precision
            np.testing.assert_allclose(precision, apart, atol=1e-4)
            np.testing.assert_array_equal(precision != 0, apart != 0)


@pytest.mark.parametrize("penalty", ["fused", "chain"])
def test_ties_are_exact(penalty):
    covs, off = drawn(4, 30, 100), ~np.eye(30, dtype=bool)
    some = invcov.solve_groups(covs, 0.05, 0.03, penalty, tol=1e-10).precisions[:, off]
    steps = np.abs(np.diff(some, axis=0))[some[1:] != 0]
    assert 0.1 < np.mean(steps == 0) < 0.95
    assert steps[steps > 0].min() > 1e-7
    every = invcov.solve_groups(covs, 0.05, 1e6, penalty)
    assert group_gap(every, covs, 0.05, 1e6, penalty) <= 1e-6
    assert every.precisions[0, off].any()
    assert (every.precisions[:, off] == every.precisions[0, off]).all()


@pytest.mark.parametrize("penalty", PENALTIES)
def test_components_and_lone_variables_share_one_certificate(penalty):
    covs = drawn(3, 200, 400)
    solution = invcov.solve_groups(covs, 0.35, 0.05, penalty)
    assert group_gap(solution, covs, 0.35, 0.05, penalty) <= 1e-6
    assert 0 < np.count_nonzero((solution.duals[0] != 0).sum(axis=0) == 1) < 200
    assert solution.history[-1].objective == solution.objective


@pytest.mark.parametrize(
    "arguments", [(0.01, 0.01, "group"), (0, 0.05, "group"), (0, 0.05, "fused"), (0.01, 1, "chain")]
)
def test_fewer_rows_than_variables_in_every_group(arguments):
    covs = drawn(3, 24, 12)
    assert group_gap(invcov.solve_groups(covs, *arguments), covs, *arguments) <= 1e-6


def test_indefinite_covariances_are_solved_or_refused():
    upper = np.triu(np.random.default_rng(0).uniform(-0.6, 0.6, (3, 30, 30)), 1)
    covs = upper + upper.transpose(0, 2, 1) + np.eye(30)
    assert group_gap(invcov.solve_groups(covs, 0.2, 0.05, "fused"), covs, 0.2, 0.05, "fused") < 1e-6
    with pytest.raises(invcov.NoSolutionError, match="indefinite"):
        invcov.solve_groups(covs, 0.05, 0.05, "fused")
    with pytest.raises(invcov.NoSolutionError, match="singular"):
        invcov.solve_groups(drawn(2, 30, 8), 0, 0.05, "chain")


@pytest.mark.parametrize("limit", [{"max_iter": 1}, {"max_time": 0}, {"tol": 1e-300}])
def test_a_solve_that_is_cut_short_is_still_valid(limit):
    covs = drawn(3, 24, 15)
    with pytest.warns(invcov.ConvergenceWarning):
        solution = invcov.solve_groups(covs, 0.03, 0.02, "chain", **limit)
    assert not solution.converged
    assert group_gap(solution, covs, 0.03, 0.02, "chain") < np.inf


def test_a_warm_start_is_quicker_and_survives_a_pickle():
    covs = drawn(3, 60, 50)
    first = invcov.solve_groups(covs, 0.1, 0.05)
    written = pickle.dumps(first)
    assert b"invcov._" not in written
    assert invcov.solve_groups(covs, 0.1, 0.05, init=pickle.loads(written)).n_iter <= 2
    lower = invcov.solve_groups(covs, 0.05, 0.01, "fused", init=first)
    assert group_gap(lower, covs, 0.05, 0.01, "fused") <= 1e-6


def test_frames_are_matched_by_name():
    covs, names = drawn(2, 5, 40), list("abcde")
    frames = [pd.DataFrame(cov, names, names) for cov in covs]
    shuffled = invcov.solve_groups([frames[0], frames[1].iloc[::-1, ::-1]], 0.05, 0.05)
    np.testing.assert_array_equal(
        shuffled.precisions, invcov.solve_groups(covs, 0.05, 0.05).precisions
    )
    with pytest.raises(invcov.InputError, match=r"covs\[1\].*no column named 'a'"):
        invcov.solve_groups([frames[0], frames[1].rename(columns={"a": "z"})], 0.05, 0.05)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"covs": np.eye(3)}, "one for each group"),
        ({"covs": []}, "one for each group"),
        ({"covs": [np.eye(3), np.eye(4)]}, "same variables"),
        ({"covs": [np.eye(2), [[1, np.nan], [np.nan, 1]]]}, r"covs\[1\].*NaN"),
        ({"alpha": -1}, "alpha"),
        ({"coupling": np.nan}, "coupling"),
        ({"penalty": "lasso"}, "group, fused, chain"),
        ({"weights": [1]}, "each of 2 groups"),
        ({"weights": [1, 0]}, "above 0"),
        ({"init": np.eye(3)}, "init"),
    ],
)
def test_bad_arguments(change, message):
    arguments = {"covs": [np.eye(3)] * 2, "alpha": 0.1, "coupling": 0.1} | change
    with pytest.raises(invcov.InputError, match=message):
        invcov.solve_groups(**arguments)
