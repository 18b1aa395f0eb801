"""Each kind of trouble is named, its advice mends it, and clean data gets no notice."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_iris, load_wine

import invcov
from invcov import simulate
from invcov._checks import examine
from invcov._covariance import prepare
from tests.shared import shared_file, stock_returns


def found(data, **options):
    return examine(prepare(data, **options))


def only(data, **options):
    (finding,) = found(data, **options)
    return finding


def normal(n, p, seed=0):
    return np.random.default_rng(seed).normal(size=(n, p))


def ratings(n=300, p=6, seed=0):
    traits = normal(n, 1, seed + 1) + normal(n, p, seed)
    return pd.DataFrame(np.digitize(traits, [-1.6, -0.5, 0.5, 1.6]) + 1.0).add_prefix("q")


def advised(text):
    """The first option that a notice spells out for `fit`."""
    return dict([re.search(r'(\w+)="(\w+)"', text).groups()])


def n_edges(data, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", invcov.DataWarning)
        alphas = np.geomspace(0.9, 0.02, 12)
        return len(invcov.fit(data, select=invcov.EBIC(), alphas=alphas, **options).edges)


def test_clean_data_gets_nothing():
    assert found(load_wine().data) == found(load_iris().data) == []  # Both are sorted by class.
    models = [simulate.hub(40), simulate.toeplitz(40), simulate.block(40), np.eye(40)]
    models += [simulate.uniform(40, random_state=0), simulate.neighborhood(40, random_state=0)]
    for seed, precision in enumerate(models):
        for n in (15, 60, 400):
            data = simulate.sample(precision, n, random_state=seed)
            data /= data.std(axis=0)
            by_first = data[np.argsort(data[:, 0])]
            for table in (data, by_first, np.round(3 * data + 5), np.round(data, 1) + 100):
                assert found(table) == []
    assert found(ratings()) == found(ratings(), correlation="polychoric") == []
    assert found(np.random.default_rng(0).poisson(2, (250, 300))) == []


def test_the_questionnaire_gets_nothing():
    answers = pd.read_csv(shared_file("data/bfi.csv"))
    assert found(answers) == found(answers, correlation="polychoric") == []


@pytest.mark.parametrize(
    ("make", "codes"),
    [
        (ratings, [999]),
        (ratings, [9]),
        (ratings, [8]),
        (lambda: pd.DataFrame(normal(300, 6)), [-9]),
        (ratings, [-1]),
        (ratings, [98, 99]),
        (ratings, [-9, -8]),
        (ratings, [-99, 999]),
        (lambda: pd.DataFrame(15 + 8 * normal(300, 6)), [-99.99]),
        (lambda: pd.DataFrame(normal(300, 6)), [-9999]),
        (lambda: pd.DataFrame(normal(300, 6)), [-200]),
        (lambda: pd.DataFrame(normal(300, 6)), [1e20]),
        (lambda: pd.DataFrame(np.exp(normal(300, 6) / 4)), [-1]),
        (lambda: pd.DataFrame(np.round(170 + 10 * normal(300, 6))), [-1]),
        (lambda: pd.DataFrame(np.round(170 + 10 * normal(300, 6))), [999]),
        (lambda: pd.DataFrame(normal(40, 400)), [-999]),
    ],
)
def test_missing_codes(make, codes):
    table = make()
    for k, code in enumerate(codes):
        table.iloc[4 * k : 4 * k + 4, 2] = code
    text, grave = only(table)
    assert grave
    assert repr(str(table.columns[2])) in text
    listed = [float(code) for code in re.search(r"--na-values[ =](\S+)", text)[1].split(",")]
    assert listed == codes
    assert found(table.mask(table.isin(listed))) == []


@pytest.mark.parametrize(
    ("derive", "kind"),
    [
        (lambda t: t.sum(axis=1), "the total of 'q0', 'q1'"),
        (lambda t: t.iloc[:, :3].mean(axis=1).round(1), "the mean of 'q0', 'q1', 'q2'."),
        (lambda t: t.iloc[:, :5].mean(axis=1).round(), "the mean of"),
        (lambda t: t.q1, "a copy of 'q1'"),
        (lambda t: 6 - t.q1, "a rescaled copy of 'q1'"),
        (lambda t: (2.2046 * t.q1).round(1), "a rescaled copy of 'q1'"),
        (lambda t: t.q0 + t.q1 + 6 - t.q2, "determined by 'q0', 'q1', 'q2'."),
    ],
)
@pytest.mark.parametrize("gaps", [False, True])
def test_totals_and_copies(derive, kind, gaps):
    table = ratings()
    table["extra"] = derive(table)
    if gaps:
        table = table.mask(np.random.default_rng(0).random(table.shape) < 0.03)
    text, grave = only(table)
    assert grave
    assert f"'extra' is {kind}" in text
    assert "Leave out 'extra' " in text


def test_every_total_of_a_questionnaire_is_named_wherever_it_stands():
    items = pd.DataFrame(normal(200, 1, 1) + normal(200, 9)).add_prefix("q")
    scales = {f"scale{k}": items.iloc[:, 3 * k : 3 * k + 3].sum(axis=1) for k in range(3)}
    table = pd.concat([items.sum(axis=1).rename("all"), items, pd.DataFrame(scales)], axis=1)
    for version in (table, table.round(1)):
        assert "Leave out 'all', 'scale0', 'scale1', 'scale2' " in only(version).text


def test_totals_and_copies_among_more_columns_than_rows():
    table = normal(40, 1500)
    table[:, 1400] = np.round(-3 * table[:, 7], 1)
    table[:, 504] = table[:, 500:504].sum(axis=1)
    table = np.column_stack([table, table.mean(axis=1)])
    assert "Leave out 'V505', 'V1401', 'V1501' " in only(table).text


@pytest.mark.parametrize(("memory", "grave"), [(1.0, True), (0.87, False)])
def test_dependent_rows(memory, grave):
    series = normal(300, 16)
    for row in range(1, 300):
        series[row] += memory * series[row - 1]
    finding = only(series)
    assert finding.grave == grave
    assert found(series, **advised(finding.text)) == []
    assert n_edges(series, **advised(finding.text)) == 0 < n_edges(series)


def test_one_row_that_makes_an_edge():
    table = pd.DataFrame(normal(300, 5), index=pd.date_range("2020-01-01", periods=300))
    table.iloc[40, [1, 3]] = 25
    text = found(table)[0].text
    whole, without = table.corr()[1][3], table.drop(table.index[40]).corr()[1][3]
    assert f"'1' and '3' correlate {whole:.2f}, but {without:z.2f} without row '2020-02-10'" in text
    assert found(table, **advised(text)) == []
    assert (n_edges(table), n_edges(table, **advised(text))) == (1, 0)


def test_the_stock_splits_are_a_notice_and_no_warning():
    rows, _ = found(stock_returns())
    assert "correlate 0.79, but 0.25 without row 611" in rows.text
    assert not rows.grave


def test_counts_and_shares():
    rng = np.random.default_rng(0)
    amounts = rng.lognormal(size=30) * rng.lognormal(sigma=0.5, size=(200, 30))
    reads = rng.poisson(30 * amounts * rng.lognormal(size=(200, 1)))
    amounts[:, 0] *= 30
    percent = np.round(100 * amounts / amounts.sum(axis=1, keepdims=True), 2)
    for table, kind in [(reads, "raw counts"), (percent, "shares of a whole")]:
        text = only(table).text
        assert kind in text
        assert found(table, **advised(text)) == []
        assert n_edges(table, **advised(text)) <= 1 < n_edges(table)


def test_severe_skew():
    table = np.exp(1.2 * normal(500, 4))
    text = found(table)[-1].text
    assert text.startswith("Severe skew")
    assert found(table, **advised(text)) == found(table, transform="log") == []


def test_fit_warns_of_what_is_grave_and_records_everything():
    table = ratings().assign(twin=lambda t: t.q0, income=np.exp(1.5 * normal(300, 1, 5)))
    with pytest.warns(invcov.DataWarning, match="'twin' is a copy") as caught:
        notices = invcov.fit(table, 0.2).notices
    assert len(caught) == 1
    assert [("'income'" in text, "'twin'" in text) for text in notices] == [(1, 0), (0, 1)]


def test_minus_one_next_to_zero_is_a_notice():
    table = (ratings() - 1).mask(np.random.default_rng(0).random((300, 6)) < 0.04, -1)
    assert "--na-values=-1" in only(table).text


def test_totals_far_from_their_parts_in_a_table_without_complete_rows():
    table = ratings(200, 40).mask(np.random.default_rng(0).random((200, 40)) < 0.08)
    assert "'all' is the mean of" in only(table.assign(all=table.mean(axis=1))).text
    table.insert(20, "score", table.iloc[:, :5].sum(axis=1))
    assert "'score' is the total of 'q0', 'q1', 'q2', 'q3', 'q4'." in only(table).text


def test_one_enormous_row_makes_no_copies():
    table = normal(200, 4)
    table[7, :2] = 1e6
    assert not any(finding.grave for finding in found(table))


def test_a_trend_counts_where_the_rows_are_dated():
    table = pd.DataFrame(normal(200, 4) + np.linspace(0, 7, 200)[:, None])
    assert found(table) == []
    assert "difference" in only(table.set_axis(pd.date_range("2020", periods=200))).text
