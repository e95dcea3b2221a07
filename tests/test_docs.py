"""The manual's generated pages, links, commands and examples stay true."""

import re
import runpy
import shlex
import tomllib
from pathlib import Path

import click
import pytest

from windfm_assets.cli import main
from windfm_lib.settings import Farm

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
each_page = pytest.mark.parametrize("page_path", PAGES, ids=lambda path: path.name)


def blocks(page_path, language):
    return re.findall(
        rf"^```(?:{language})\n(.*?)^```", page_path.read_text("utf-8"), re.MULTILINE | re.DOTALL
    )


def test_generated_pages_are_current():
    for name, text in runpy.run_path(ROOT / "docs" / "generate_reference.py")["pages"]().items():
        assert (ROOT / "docs" / name).read_text("utf-8") == text, "run docs/generate_reference.py"


@each_page
def test_links_lead_somewhere(page_path):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page_path.read_text("utf-8")):
        linked = page_path.parent / target if target else page_path
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings]


def test_commands_are_accepted_as_written(bid_farm, monkeypatch):
    monkeypatch.chdir(bid_farm.folder)
    lines = [
        line for path in PAGES for block in blocks(path, "sh|console|bash") for line in block.splitlines()
    ]
    commands = [shlex.split(line, comments=True)[1:] for line in lines if re.match(r"\S*windfm ", line)]
    assert len(commands) > 10
    for name, *arguments in commands:
        arguments = ["farm.toml" if one.endswith(".toml") else one for one in arguments]
        main.commands[name].make_context(name, arguments, click.Context(main))
    scripts = {
        script for path in PAGES for script in re.findall(r"benchmarks/\w+\.py", path.read_text("utf-8"))
    }
    assert [script for script in scripts if not (ROOT / script).exists()] == []


@pytest.mark.parametrize(
    "page_path", [path for path in PAGES if blocks(path, "python")], ids=lambda path: path.name
)
def test_python_examples_run(page_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    for block in blocks(page_path, "python"):
        exec(compile(block, page_path, "exec"), names)


@pytest.mark.parametrize(
    "page_path", [path for path in PAGES if blocks(path, "toml")], ids=lambda path: path.name
)
def test_settings_examples_load(page_path):
    least = {"name": "a", "capacity_mw": 50, "timezone": "UTC"}
    for block in blocks(page_path, "toml"):
        tables = tomllib.loads(block)
        Farm.model_validate(least | tables | {"scada": {"files": "a.csv", **tables.get("scada", {})}})
