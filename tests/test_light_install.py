"""The light install, in an environment that holds its dependencies and nothing else."""

import json
import re
import subprocess
import sys
import tomllib
from importlib.metadata import distribution
from pathlib import Path

import httpx
import numpy as np
import pytest
from packaging.requirements import Requirement
from released_files import SECOND, unpack
from served import listed, serving, upload
from studies import ROOT, shell

from ecgfuse.datasets.simulated import simulate

FULL, LIGHT = (
    tomllib.loads((folder / "pyproject.toml").read_text("utf-8"))["project"]
    for folder in (ROOT, ROOT / "predict-only")
)


def light_distributions():
    """What pip would install, in the versions that are installed here."""
    found, waiting = {}, list(LIGHT["dependencies"])
    while waiting:
        wanted = Requirement(waiting.pop())
        if not wanted.marker or wanted.marker.evaluate({"extra": ""}):
            each = distribution(wanted.name)
            if each.name.lower() not in found:
                found[each.name.lower()] = each
                waiting += each.requires or []
    return found


def test_it_is_the_same_release_with_some_of_the_same_dependencies():
    assert set(LIGHT["dependencies"]) < set(FULL["dependencies"])
    assert (LIGHT["name"], LIGHT["version"]) == (FULL["name"], FULL["version"] + "+light")
    assert all(LIGHT[key] == FULL[key] for key in ("requires-python", "scripts", "license"))
    assert not {"torch", "dvc", "xgboost", "xgboost-cpu"} & set(light_distributions())


@pytest.mark.slow
def test_it_takes_at_most_800_megabytes():
    installed = [*light_distributions().values(), distribution("pip")]
    files = [Path(each.locate_file(file)) for each in installed for file in each.files]
    files += (ROOT / "src").rglob("*.*")
    assert sum(file.stat().st_size for file in files if file.is_file()) <= 800e6


def install(folder, source):
    """Install `source` in the environment `folder`, and return the version that it then has."""
    python = folder / "bin/python"
    shell(ROOT, sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", source)
    (found,) = folder.glob("lib/*/site-packages/ecgfuse-*.dist-info")
    return found.stem.removeprefix("ecgfuse-")


def new_environment(folder):
    """It links to our copies of the light install's dependencies, to save downloading them."""
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True)
    (packages,) = folder.glob("lib/*/site-packages")
    for each in light_distributions().values():
        for top in {file.parts[0] for file in each.files} - {"..", "__pycache__"}:
            if not (packages / top).exists():
                (packages / top).symlink_to(each.locate_file(top))
    return folder


@pytest.fixture(scope="module")
def light(tmp_path_factory):
    folder = tmp_path_factory.mktemp("light")
    # This builds the wheel from the source archive, and so tests both.
    shell(ROOT / "predict-only", "python", "-m", "build", "--outdir", folder)
    environment = new_environment(folder / "venv")
    install(environment, next(folder.glob("*.whl")))
    return environment


@pytest.fixture
def run(light, tmp_path):
    ecg = simulate("SR", 0, 0)
    np.savez(tmp_path / "ecg.npz", **dict(zip(ecg.leads, ecg.signals, strict=True)), fs=ecg.rate_hz)
    return lambda *words, check=True: shell(
        tmp_path, light / "bin/ecgfuse", *words, check=check, PYTHONPATH=""
    )


@pytest.mark.slow
def test_it_predicts_interprets_and_converts_with_reports(run, tmp_path):
    run("convert", "ecg.npz", "--out", "ecg.hea")
    run("convert", "ecg.hea", "--out", "ecg.edf")
    (answer,) = json.loads(run("predict", "ecg.edf", "--json", "--report", "a.html").stdout)
    assert answer["label"] == "sinus" and "Grad-CAM" in (tmp_path / "a.html").read_text("utf-8")
    done = run("interpret", "ecg.hea", "--json", "--report", "b.html", "--annotations", "marks")
    assert "qrs_ms" in done.stdout and "<svg" in (tmp_path / "b.html").read_text("utf-8")
    assert any((tmp_path / "marks").iterdir())


@pytest.mark.slow
def test_every_module_that_it_may_load_later_finds_its_packages(light):
    """Readers, the digitiser and the server import their packages only when they are used."""
    script = """
import importlib, pkgutil
for name in ("formats", "paper", "reading", "measurement", "web", "views", "signal"):
    package = importlib.import_module(f"ecgfuse.{name}")
    for each in pkgutil.walk_packages(package.__path__, f"ecgfuse.{name}."):
        print(importlib.import_module(each.name).__file__)
"""
    files = shell(light, light / "bin/python", "-c", script, PYTHONPATH="").stdout.split()
    assert files and all(file.startswith(str(light)) for file in files)


@pytest.mark.slow
def test_an_exported_model_predicts_and_another_says_what_to_do(run, tmp_path):
    models = unpack(tmp_path / "released", SECOND) / "models"
    assert "ecg.npz" in run("predict", "ecg.npz", "--model", models / "exported").stdout
    done = run("predict", "ecg.npz", "--model", models / "study", check=False)
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert "ecgfuse export --folder" in done.stdout + done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("words", [["init", "study"], ["export", "--out", "m.onnx"], ["audit"]])
def test_another_command_says_in_one_line_what_to_install(run, words, tmp_path):
    done = run(*words, check=False)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1 and re.match(
        f"error: `ecgfuse {words[0]}` needs .*pip install", line
    )
    assert [file.name for file in tmp_path.iterdir()] == ["ecg.npz"]


@pytest.mark.slow
def test_from_git_it_replaces_the_full_install_and_the_full_install_replaces_it(tmp_path):
    if not (ROOT / ".git").exists():
        pytest.skip("not a git checkout")
    folder, url = new_environment(tmp_path / "venv"), f"git+{ROOT.as_uri()}"
    assert install(folder, ROOT) == FULL["version"]
    assert install(folder, f"{url}#subdirectory=predict-only") == LIGHT["version"]
    assert "rhythm" in shell(folder, folder / "bin/ecgfuse", "models", PYTHONPATH="").stdout
    assert install(folder, url) == FULL["version"]


@pytest.mark.slow
def test_it_serves_the_page(light, run, tmp_path):
    with (
        serving(tmp_path, python=light / "bin/python", PYTHONPATH="") as (address, _),
        httpx.Client(base_url=address, timeout=120, trust_env=False) as client,
    ):
        client.get("/")
        upload(client, {"ecg.npz": (tmp_path / "ecg.npz").read_bytes()})
        assert "Sinus rhythm" in str(listed(client))
