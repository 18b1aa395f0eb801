"""Evidence, centralities and the bootstrap in a result folder."""

import json
from pathlib import Path

import pandas as pd
import pytest

import invcov
from tests.judge import chain
from tests.networks import AWKWARD_NAMES

pytestmark = pytest.mark.usefixtures("quick_report")
HERE = Path(__file__).parent


@pytest.fixture(scope="module")
def network():
    return invcov.fit(pd.DataFrame(chain(200, 8), columns=AWKWARD_NAMES), 0.1)


def test_evidence_comes_back_to_the_last_bit(network, tmp_path):
    network.save(tmp_path)
    loaded = invcov.load(tmp_path)
    pd.testing.assert_frame_equal(loaded.evidence, network.evidence, check_exact=True)
    pd.testing.assert_frame_equal(loaded.nodes, network.nodes, check_exact=True)
    assert loaded.bootstrap is None
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["n_confirmed"] == network.evidence["confirmed"].sum() > 0


def test_names_stay_text_in_every_table(network, tmp_path):
    network.save(tmp_path)
    for name, expected in [
        ("evidence", network.evidence),
        ("nodes", network.nodes),
        ("partial-correlations", network.partial_correlation),
    ]:
        table = pd.read_csv(tmp_path / f"{name}.csv", keep_default_na=False)
        numbers = table.iloc[:, 2 if name == "evidence" else 1 :].to_numpy(float)
        assert numbers == pytest.approx(expected.select_dtypes(["number", bool]).to_numpy(float))
        texts = [*table.columns, *table.iloc[:, 0]]
        assert not [text for text in texts if text.lstrip().startswith(("=", "@"))]


def test_a_users_own_table_of_a_new_name_is_left_alone(network, tmp_path, caplog):
    network.save(tmp_path)
    (tmp_path / "nodes.csv").write_text("mine")
    for _ in range(2):
        network.save(tmp_path)
    assert (tmp_path / "nodes.csv").read_text() == "mine"
    assert "nodes.csv was not saved" in caplog.text


@pytest.mark.parametrize(
    "damage", [lambda b: b[:100], lambda b: b"", lambda b: b.replace(b"<f8", b">f8")]
)
def test_damaged_statistics_are_refused(network, tmp_path, damage):
    network.save(tmp_path)
    path = tmp_path / "invcov-statistics.npz"
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(invcov.InputError, match=r"statistics\.npz is damaged"):
        invcov.load(tmp_path)


def test_version_1_loads_as_untested():
    network = invcov.load(HERE / "version_1")
    assert network.evidence["q_value"].isna().all()
    assert len(network.evidence) == 3
    assert "Fit it again" in repr(network)
