"""Make 85fc13f.zip. It records what that commit did, so only that commit can run this:

    git worktree add ../released 85fc13f
    PYTHONPATH=../released/src python tests/released/make.py

Every recording here is simulated. The fixtures are zipped, which keeps DVC, ruff and git's line
endings away from them.
"""

import hashlib
import json
import os
import shutil
import tempfile
import zipfile
from dataclasses import asdict
from pathlib import Path

import numpy as np
from make_interface import RELEASE, changed, interface
from ruamel.yaml import YAML
from safetensors.numpy import load, save

import ecgfuse
from ecgfuse.datasets.simulated import simulate
from ecgfuse.pipeline import analyses, encoders, features, report, split, train, whole
from ecgfuse.pipeline.launch import open_study
from ecgfuse.store import open_store

HERE = Path(__file__).parent
PLANS = YAML(typ="safe").load(HERE / "plans.yaml")
LEADS = ["I", "II", "V1"]


def write_recordings(folder):
    """Three short recordings, and a longer one that changes rhythm and has a gap."""
    folder.mkdir()
    plans = {
        "afib": (500, [("AFIB", 10)]),
        "gsvt": (360, [("GSVT", 10)]),
        "sb": (250, [("SB", 10)]),
        "mixed": (200, [("SR", 20), ("AFIB", 13)]),
    }
    for patient, (name, (rate_hz, parts)) in enumerate(plans.items()):
        pieces = [simulate(rhythm, 99, patient, 0, seconds, rate_hz) for rhythm, seconds in parts]
        signals = np.hstack([each.signals[:3] for each in pieces])
        if name == "mixed":
            signals[:, 11 * rate_hz : 19 * rate_hz] = np.nan
        np.savetxt(
            folder / f"{name}.csv",
            np.c_[np.arange(signals.shape[1]) / rate_hz, signals.T],
            fmt=["%.5f", "%.3f", "%.3f", "%.3f"],
            delimiter=",",
            header=",".join(["time (s)", *(f"{lead} (mV)" for lead in LEADS)]),
            comments="",
        )


def fit(folder, changes):
    folder.mkdir(parents=True)
    YAML().dump(changed(PLANS["study"], changes), folder / "params.yaml")
    study = open_study(folder)
    whole.prepare(study)
    split.run(study)
    encoders.run(study)
    for file in study.encoders.rglob("*.safetensors"):
        if file.stat().st_size > 2**20:
            shrink(file)
    for view in study.params.views:
        features.run(study, view)
    train.run(study)
    return study


def shrink(file):
    """Repeat each tensor's first values through all of it, so that a large network zips well."""
    arrays = load(file.read_bytes())
    large = {key: np.resize(v.ravel()[:1009], v.shape) for key, v in arrays.items() if v.ndim > 1}
    file.write_bytes(save(arrays | large))


def make_study(folder):
    study = fit(folder, {})
    whole.score(study)
    analyses.run(study)
    report.run(study)
    (folder / "metrics" / "report.html").unlink()
    shutil.copyfile(RELEASE / "dvc.yaml", folder / "dvc.yaml")
    shutil.copytree(RELEASE / "stages", folder / "stages", ignore=shutil.ignore_patterns("*.pyc"))


def answers(model_folder, recordings):
    model = ecgfuse.load_model(model_folder)
    calls = [(file.name, {}) for file in sorted(recordings.iterdir())]
    if len(model.leads) == 1:
        calls.append(("afib.csv", {"lead": "V1"}))
    if len(json.loads((model_folder / "model.json").read_text())["folds"]) > 1:
        calls.append(("afib.csv", {"fold": 1}))
    return {
        "classes": model.classes,
        "leads": model.leads,
        "calls": [
            {
                "file": file,
                "arguments": arguments,
                "answer": asdict(model.predict(ecgfuse.read(recordings / file), **arguments)),
            }
            for file, arguments in calls
        ],
    }


def contents(store):
    """The attributes of a store, and the shape and checksum of each of its arrays."""
    group, arrays = open_store(store), {}
    for name, node in sorted(group.members(max_depth=None)):
        if hasattr(node, "shape"):
            digest = hashlib.sha256(repr(node[...].tolist()).encode()).hexdigest()
            arrays[name] = {"shape": node.shape, "sha256": digest}
    return {"attributes": dict(group.attrs), "arrays": arrays}


def write_json(file, value):
    file.write_text(json.dumps(value, indent=1) + "\n")


def write_zip(folder, target):
    with zipfile.ZipFile(target, "w") as archive:
        for file in sorted(filter(Path.is_file, folder.rglob("*"))):
            entry = zipfile.ZipInfo(file.relative_to(folder).as_posix())
            archive.writestr(entry, file.read_bytes(), zipfile.ZIP_DEFLATED, 9)


def main(work):
    kept = work / "kept"
    make_study(kept / "study")
    write_recordings(kept / "recordings")
    shutil.copytree(kept / "study/models/model", kept / "models/study")
    for name, changes in PLANS["models"].items():
        shutil.copytree(fit(work / name, changes).model, kept / "models" / name)
    (kept / "answers").mkdir()
    for folder in sorted((kept / "models").iterdir()):
        write_json(kept / "answers" / f"{folder.name}.json", answers(folder, kept / "recordings"))
    stores = sorted((kept / "study").rglob("*.zarr"))
    write_json(
        kept / "stores.json",
        {store.relative_to(kept / "study").as_posix(): contents(store) for store in stores},
    )
    shutil.copytree(RELEASE / "recipes", kept / "recipes")
    write_json(kept / "interface.json", interface(PLANS["study"]))
    write_zip(kept, HERE / "85fc13f.zip")


if __name__ == "__main__":
    os.environ["ECGFUSE_WORKERS"] = "1"
    with tempfile.TemporaryDirectory() as work:
        main(Path(work))
