"""The manual's examples run, and it covers the public surface."""

import inspect
import re
import shlex
import sys
import tomllib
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


def words_in_code(text):
    """The whole names and flags between backticks: `fit` is not in `refit`, nor in plain prose."""
    spans = re.findall(r"`([^`]+)`", re.sub(r"^```.*?^```", "", text, flags=re.M | re.S))
    return set(re.findall(r"[\w-]+", " ".join(spans)))


def test_only_whole_words_in_code_count():
    assert words_in_code("We fit `refit`, `--n-jobs N`") == {"refit", "--n-jobs", "N"}


def test_every_flag_is_documented():
    documented = words_in_code(text_of("docs/command.md") + text_of("docs/input.md"))
    for command in typer.main.get_command(app).commands.values():
        flags = {parameter.opts[0] for parameter in command.params}
        assert {flag for flag in flags if flag.startswith("--")} - documented == set()


def test_every_public_name_and_argument_is_documented():
    documented = words_in_code(text_of("docs/api.md"))
    assert set(invcov.__all__) - documented == set()
    # The estimators follow scikit-learn, and read_table has a page of its own.
    elsewhere = re.compile("GraphicalLasso|graphical_lasso|read_table|.*(Error|Warning)")
    for name in invcov.__all__:
        value = getattr(invcov, name)
        if callable(value) and not elsewhere.match(name):
            parameters = {p for p in inspect.signature(value).parameters if p[0] != "_"}
            assert parameters - documented == set(), name


def test_the_architecture_page_lists_the_layers_that_are_enforced():
    project = tomllib.loads(text_of("pyproject.toml"))
    layers = project["tool"]["importlinter"]["contracts"][0]["layers"]
    rooms = [room for layer in layers for room in layer.split(" | ")]
    rooms = [room for room in rooms if (ROOT / "src/invcov" / room).is_dir()]
    assert re.findall(r"^\|[^|]*\| `(\w+)/`", text_of("docs/architecture.md"), re.M) == rooms
