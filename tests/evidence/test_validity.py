"""The test's promises, on data whose truth is known. The full study is a benchmark."""

import numpy as np
import pytest
from scipy.signal import lfilter

import invcov
from tests.judge import chain, normal
from tests.shared import bfi_complete, shared_file, stock_returns

pytestmark = pytest.mark.filterwarnings("ignore::invcov.DataWarning")


def with_gaps(x, rng):
    return np.where(rng.random(x.shape) < np.where(np.arange(x.shape[1]) % 6, 0.05, 0.6), np.nan, x)


def as_answers(x, rng):
    return np.array([np.digitize(z, np.sort(rng.uniform(-1.3, 1.3, 4))) for z in x.T]).T


# Each keeps the graph of the data that it is applied to, under the options beside it.
KINDS = {
    "normal": (lambda x, rng: x, {}),
    "heavy tails": (lambda x, rng: x / np.sqrt(rng.chisquare(4, (len(x), 1))), {}),
    "skewed": (lambda x, rng: np.exp(2 * x), {"correlation": "spearman"}),
    "ordinal": (as_answers, {"correlation": "polychoric"}),
    "ordinal, by ranks": (as_answers, {"correlation": "nonparanormal"}),
    "gaps": (with_gaps, {}),
    "time series": (lambda x, rng: lfilter([1], [1, -0.7], x, axis=0), {}),
    "smoothed": (lambda x, rng: lfilter(np.ones(4), [1], x, axis=0), {}),
}


def chain_partials(p, r=0.6):
    precision = np.linalg.inv(r ** np.abs(np.subtract.outer(range(p), range(p))))
    scale = precision.diagonal() ** -0.5
    return -precision * np.outer(scale, scale)


def ends(table):
    return (table[end].str[1:].astype(int).to_numpy() - 1 for end in ("source", "target"))


@pytest.mark.parametrize("kind", KINDS)
def test_few_false_edges_most_true_ones_and_intervals_that_cover(kind):
    (change, options), truth = KINDS[kind], chain_partials(24)
    false = found = covered = 0
    for seed in range(6):
        data = change(chain(1500, 24, seed), np.random.default_rng(seed))
        table = invcov.fit(data, select="fdr", **options).evidence
        i, j = ends(table)
        true = j - i == 1
        false, found = false + (~true).sum(), found + true.sum()
        covered += ((table["low"] <= truth[i, j]) & (truth[i, j] <= table["high"]))[true].sum()
    assert false <= 0.08 * (false + found)
    assert found >= 0.9 * 6 * 23
    assert covered >= 0.88 * found


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(250, 20), (60, 70)])
def test_edges_in_noise_are_not_confirmed(kind, shape):
    change, options = KINDS[kind]
    tables = [
        invcov.fit(
            change(normal(*shape, s), np.random.default_rng(s)), n_edges=30, **options
        ).evidence
        for s in range(100, 103)
    ]
    assert sum(map(len, tables)) > 80
    assert sum(table["confirmed"].sum() for table in tables) <= 1


def test_sparse_skewed_counts_give_no_edges():
    rng = np.random.default_rng(0)
    counts = rng.poisson(np.exp(rng.normal(-1, 1.5, (100, 300))))
    assert len(invcov.fit(counts, select="fdr").edges) <= 1


def test_p_values_of_noise_are_not_too_small():
    p_values = np.concatenate(
        [invcov.fit(normal(300, 12, seed), 0.0).evidence["p_value"] for seed in range(30)]
    )
    assert 0.03 < (p_values < 0.05).mean() < 0.06
    assert (p_values < 0.005).mean() < 0.01


def test_intervals_allow_for_lucky_edges():
    truth, covered = chain_partials(200, 0.4), []
    for seed in range(3):
        table = invcov.fit(chain(70, 200, seed, strength=0.4), select="fdr").evidence
        i, j = ends(table)
        assert (table["low"] * table["high"] > 0).all()
        covered += ((table["low"] <= truth[i, j]) & (truth[i, j] <= table["high"]))[
            j - i == 1
        ].tolist()
    assert len(covered) > 100
    assert np.mean(covered) > 0.9


def test_a_covariate_is_held_fixed_and_costs_its_freedom():
    batch = np.arange(60) % 20
    data = normal(60, 10) + 3 * normal(20, 1, seed=1)[batch]
    adjusted = invcov.fit(data, 0.0, adjust_for=batch.astype(str)[:, None]).evidence
    assert not adjusted["confirmed"].any()
    assert (adjusted["high"] - adjusted["low"]).median() > 2 * 1.96 / np.sqrt(45) * 0.9


@pytest.mark.parametrize("name", ["stocks", "golub", "bfi"])
def test_real_data_with_each_column_shuffled(name):
    data = {
        "stocks": stock_returns,
        "golub": lambda: np.load(shared_file("data/golub.npy")),
        "bfi": lambda: bfi_complete().to_numpy(),
    }[name]()
    assert len(invcov.fit(np.random.default_rng(0).permuted(data, axis=0), select="fdr").edges) <= 1
