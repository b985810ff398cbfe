"""The manual agrees with the code. test_walkthrough.py runs its tutorials."""

import re
import runpy
import shlex
import shutil
import tomllib
from itertools import product

import pytest
from dvc.utils.hydra import apply_overrides
from ruamel.yaml import YAML
from studies import ROOT

from ecgfuse.datasets.options import DatasetOptions
from ecgfuse.params import load_params
from ecgfuse.workflows.sweep import as_overrides, parse_axis

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.parametrize("name", ["parameters", "commands", "reference"])
def test_the_generated_reference_is_current(name):
    page = runpy.run_path(str(ROOT / "docs" / f"{name}.py"))["page"]()
    assert page == (ROOT / "docs" / f"{name}.md").read_text(), f"run python docs/{name}.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^#)]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


@pytest.mark.parametrize("name", ["methods", "results", "trust", "evaluation"])
def test_every_experiment_has_valid_parameters(name, tmp_path):
    recipe, checked = "demo", 0
    for line in (
        "".join(blocks(ROOT / "docs" / f"{name}.md", "sh")).replace("\\\n", "").splitlines()
    ):
        words, points = shlex.split(line, comments=True), []
        if words[:2] == ["ecgfuse", "use"]:
            recipe = words[2]
        elif words[:2] == ["ecgfuse", "sweep"]:
            axes = dict(map(parse_axis, words[2:]))
            points = [
                as_overrides(dict(zip(axes, v, strict=True))) for v in product(*axes.values())
            ]
        elif words[:3] == ["dvc", "exp", "run"]:
            points = [[words[k + 1] for k, word in enumerate(words) if word == "-S"]]
        for overrides in points:
            params = shutil.copy(ROOT / "recipes" / f"{recipe}.yaml", tmp_path / "params.yaml")
            apply_overrides(params, overrides)
            checked += load_params(params) != load_params(ROOT / "recipes" / f"{recipe}.yaml")
    assert checked


def test_the_examples_of_data_sets_are_valid():
    examples = map(YAML(typ="safe").load, blocks(ROOT / "docs" / "databases.md", "yaml"))
    assert [DatasetOptions(**each["dataset"]).name for each in examples] == ["ptbxl", "pool"]


def test_the_packages_are_listed_in_the_order_of_their_imports():
    section = (ROOT / "docs" / "architecture.md").read_text().split("## Packages")[1]
    listed = re.findall(r"\w+", " ".join(re.findall(r"^- (.*?):", section, re.MULTILINE)))
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]
    assert listed == [name for name in contracts["contracts"][0]["layers"] if "|" not in name]


def test_the_page_on_python_runs():
    names = {}
    exec("".join(blocks(ROOT / "docs" / "python.md", "python")), names)
    assert names["scores"].mean() > 0.7 and len(names["features"]) == len(names["y"])
