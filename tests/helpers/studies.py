"""Small studies for tests: in this process, or as a folder that DVC runs in."""

import copy
import hashlib
import json
import os
import subprocess
import sys
from pathlib import Path

from ruamel.yaml import YAML

from ecgfuse.options import parse
from ecgfuse.params import Params
from ecgfuse.study.paths import Study
from ecgfuse.workflows import in_process

ROOT = Path(__file__).parents[2]
BIN = Path(sys.executable).parent

TINY = {
    "dataset.limit": 60,
    "views.scalogram.size": 32,
    "views.binary.size": 32,
    "encoders.default.stage": 1,
    "encoders.default.weights": "random",
}
"""Changes that shrink the demo to a few seconds, with no weights to download."""

TRAINED = TINY | {
    "encoders.default": {"kind": "blendnet", "channels": [4, 4]},
    "training.epochs": 2,
    "head.kind": "dense",
}

RHYTHM = {
    "dataset.limit": 120,
    "views": {"rhythm": {"kind": "rhythm"}},
    "fusion.kind": "concat",
}


def changed(settings, changes):
    """A copy of `settings` with the values that dotted keys name replaced."""
    settings = copy.deepcopy(settings)
    for key, value in changes.items():
        *path, last = key.split(".")
        section = settings
        for name in path:
            section = section.setdefault(name, {})
        section[last] = copy.deepcopy(value)
    return settings


def recipe(name="demo", changes=None):
    return changed(YAML(typ="safe").load(ROOT / "recipes" / f"{name}.yaml"), changes or {})


def study_of(folder, changes, name="demo"):
    return Study(parse(Params, recipe(name, changes), "params.yaml"), folder, folder)


def run_study(folder, changes, name="demo"):
    study = study_of(folder, changes, name)
    in_process.prepare(study)
    in_process.fit(study)
    in_process.score(study)
    return study


def metrics(folder, name="test"):
    return json.loads((folder / "metrics" / f"{name}.json").read_text())


def digests(folder, *parts):
    return {
        str(file.relative_to(folder)): hashlib.sha256(file.read_bytes()).hexdigest()
        for part in parts or ("data", "models", "metrics")
        for file in sorted((folder / part).rglob("*"))
        if file.is_file()
    }


def environment(**extra):
    path = f"{BIN}{os.pathsep}{os.environ['PATH']}"
    return os.environ | {"PATH": path, "DVC_NO_ANALYTICS": "1"} | extra


def shell(folder, *command, check=True, **extra):
    done = subprocess.run(
        list(map(str, command)),
        cwd=folder,
        env=environment(**extra),
        capture_output=True,
        text=True,
    )
    assert not check or done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"
    return done


def write_params(folder, settings):
    YAML().dump(settings, folder / "params.yaml")


def commit(folder):
    shell(folder, "git", "add", "--all")
    shell(folder, "git", "commit", "--quiet", "--allow-empty", "-m", "Test")


def init_study(folder, changes, name="demo"):
    shell(folder.parent, "ecgfuse", "init", folder.name, "--recipe", name)
    write_params(folder, recipe(name, changes))
    commit(folder)
    return folder


def stages_run(done):
    """The stages that a DVC command ran, the fingerprint aside."""
    prefix = "Running stage '"
    lines = [line for line in done.stdout.splitlines() if line.startswith(prefix)]
    return {line.removeprefix(prefix).split("'")[0] for line in lines} - {"fingerprint"}
