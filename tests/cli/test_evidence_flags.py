"""The flags for the test, a number of edges and the bootstrap."""

import json
import sys

import pandas as pd
import pytest

import invcov
from invcov._cli import main
from tests.judge import chain

DATA = pd.DataFrame(chain(120, 10)).add_prefix("x")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    DATA.to_csv(tmp_path / "data.csv", index=False)

    def run(flags):
        monkeypatch.setattr(
            sys, "argv", ["invcov", "fit", str(tmp_path / "data.csv"), *flags.split()]
        )
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code or 0, *capsys.readouterr()

    return run


def test_flags_reach_their_options(run):
    summary = json.loads(run("--select fdr --level 0.2 --json")[1])
    assert summary["n_edges"] == len(invcov.fit(DATA, select=invcov.FDR(0.2)).edges)
    assert summary["settings"]["rule"] == {"level": 0.2}
    summary = json.loads(run("--edges 7 --bootstrap 4 --block-size 3 --seed 1 --json")[1])
    expected = invcov.bootstrap(DATA, 4, 1, block_size=3, n_edges=7)
    assert summary["n_edges"] == 7
    assert summary["bootstrap"]["stability"] == pytest.approx(expected.stability.to_dict())


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--level 0.1", "--select fdr"),
        ("--block-size 4", "--bootstrap"),
        ("--edges 5 --alpha 0.1", "--edges"),
        ("--bootstrap 1", "at least 2"),
    ],
)
def test_errors(run, flags, message):
    code, _, error = run(flags)
    assert code == 2
    assert message in error
