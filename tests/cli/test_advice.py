"""The flags that errors and notices spell out work when they are typed."""

import json
import re
import shlex
import sys

import numpy as np
import pandas as pd
import pytest

from invcov._cli import main

rng = np.random.default_rng(0)
TRAITS = pd.DataFrame(rng.normal(size=(200, 4)), columns=list("abcd")).eval("b = b + a")
RATINGS = TRAITS.apply(np.digitize, bins=[-1, 0, 1]) + 1


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """The summary, or None after an error; and all that was said."""

    def run(table, flags=""):
        table.to_csv(tmp_path / "data.csv", index=False)
        words = ["fit", str(tmp_path / "data.csv"), "--alpha", "0.25", "--json"]
        monkeypatch.setattr(sys, "argv", ["invcov", *words, *shlex.split(flags)])
        with pytest.raises(SystemExit) as ended:
            main()
        out, said = capsys.readouterr()
        return None if ended.value.code else json.loads(out), said

    return run


@pytest.mark.parametrize(
    ("table", "flag"),
    [
        (RATINGS.mask(rng.random((200, 1)) < [0.04] * 4, 999), "--na-values"),
        (RATINGS.mask(rng.random((200, 1)) < [0.04] * 4, -9), "--na-values"),
        (100 + TRAITS.cumsum(), "--transform"),
        (TRAITS.assign(flat=1, empty=np.nan), "--unusable"),
        (np.exp(2 * TRAITS), "--correlation"),
    ],
)
def test_the_advised_flag_leaves_the_one_real_edge(command, table, flag):
    _, said = command(table)
    summary, said = command(table, re.search(flag + r"[ =][-\w,]+", said)[0])
    assert summary["n_edges"] == 1
    assert " --" not in said


def test_levels_and_a_covariate_in_words(command):
    site = rng.choice(["north", "south"], 200)
    shifted = TRAITS.add(2.0 * (site == "north"), axis=0).apply(np.digitize, bins=[0, 1, 2])
    table = shifted.map(["never", "rarely", "often", "always"].__getitem__).assign(site=site)
    summary, said = command(table)
    assert summary is None
    assert "--levels" in said
    assert command(table, "--levels never,rarely,often,always")[0]["n_edges"] > 1
    summary, _ = command(table, "--levels never,rarely,often,always --adjust-for site")
    assert (summary["n_edges"], summary["n_samples"]) == (1, 199)
