"""The manual's examples run, and it covers the public surface."""

import inspect
import re
import shlex
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
import typer

import invcov
from invcov._cli import app, main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text_of(name):
    return (ROOT / name).read_text(encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_resolve(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, namespace = text_of(page), {}
    for language, code in re.findall(r"^```(python|sh)\n(.*?)^```", text, re.M | re.S):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        for command in re.findall(r"^invcov .*", code, re.M) if language == "sh" else []:
            monkeypatch.setattr(sys, "argv", shlex.split(command, comments=True))
            with pytest.raises(SystemExit) as ended:
                main()
            assert not ended.value.code, command
    plt.close("all")
    for target in re.findall(r"\]\(([^)#:]+)[)#]", text):
        assert (page.parent / target).exists(), target


def test_every_flag_is_documented():
    manual = text_of("docs/command.md") + text_of("docs/input.md")
    for command in typer.main.get_command(app).commands.values():
        flags = [parameter.opts[0] for parameter in command.params]
        assert [flag for flag in flags if flag.startswith("--") and flag not in manual] == []


def test_every_public_name_and_argument_is_documented():
    reference = text_of("docs/api.md")
    assert [name for name in invcov.__all__ if name not in reference] == []
    for function in (invcov.fit, invcov.solve, invcov.GISTA, invcov.StARS, invcov.CV, invcov.EBIC):
        assert [
            name for name in inspect.signature(function).parameters if name not in reference
        ] == []
