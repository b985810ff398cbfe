"""pyproject.toml and constraints.txt agree with what the code imports."""

import ast
import re
import runpy
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

ROOT = Path(__file__).parents[1]
CONSTRAINTS = runpy.run_path(str(ROOT / ".ci" / "constraints.py"))


def name_of(requirement):
    name = re.match(r"[\w.-]+", requirement)[0]
    return re.sub(r"[_.]", "-", name).lower().removesuffix("-cpu")


def imported():
    modules = set()
    for file in (ROOT / "src").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                modules.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                modules.add(node.module)
    tops = {module.split(".")[0] for module in modules} - sys.stdlib_module_names
    owners = packages_distributions()
    return {name_of(owner) for top in tops for owner in owners.get(top, [top])}


def test_every_required_package_is_imported():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert set(map(name_of, project["dependencies"])) - imported() == set()


def test_every_required_package_has_a_lower_bound_and_a_pin():
    lowest = CONSTRAINTS["lowest"]()
    assert all(re.match(r"[\w.-]+==\d", requirement) for requirement in lowest)
    assert set(map(name_of, lowest)) <= set(map(name_of, CONSTRAINTS["tested"]({})[1:]))


def test_installing_keeps_a_pytorch_that_is_there():
    pins = CONSTRAINTS["tested"]({"torch": "2.9.1+cpu", "numpy": "1.0"})
    assert [pin for pin in pins if re.match("torch|nvidia|triton", pin)] == ["torch==2.9.1+cpu"]
    assert "numpy==1.0" not in pins and any(pin.startswith("numpy==") for pin in pins)
