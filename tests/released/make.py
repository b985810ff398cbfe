"""Make 48e2cca.zip. It records what that commit did, so only that commit can run this:

    mkdir ../released && git archive 48e2cca | tar x -C ../released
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
import pandas as pd
from make_interface import RELEASE, changed, interface
from PIL import Image
from ruamel.yaml import YAML
from safetensors.numpy import load_file

import ecgfuse
from ecgfuse.datasets.simulated import simulate
from ecgfuse.inference.predictor import Predictor
from ecgfuse.pipeline import analyses, report
from ecgfuse.pipeline.launch import open_study
from ecgfuse.store import open_store
from ecgfuse.training.export import export_folder
from ecgfuse.workflows import in_process

HERE = Path(__file__).parent
PLANS = YAML(typ="safe").load(HERE / "plans.yaml")
BUILT_IN = RELEASE / "src/ecgfuse/inference/builtin"
LEADS = ["I", "II", "V1"]
RHYTHMS = ["AFIB", "GSVT", "SB", "SR"]
FINDINGS = ["AFIB", "inverted T", "wide QRS"]


def write_csv(file, signals, rate_hz, leads=LEADS):
    file.parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(
        file,
        np.c_[np.arange(signals.shape[1]) / rate_hz, signals.T],
        fmt=["%.3f"] + ["%.2f"] * len(leads),
        delimiter=",",
        header=",".join(["time (s)", *(f"{lead} (mV)" for lead in leads)]),
        comments="",
    )


def write_picture(file, signal):
    Image.fromarray(ecgfuse.render(signal, 100, "trace", size=[24, 40])[0, ..., 0]).save(file)


def write_cohort(folder):
    """The studies' data. One recording has a flat lead, one lacks a lead, and one has a gap."""
    rows, noise = [], []
    for patient in range(36):
        rhythm, name = RHYTHMS[patient % 4], f"p{patient:02}"
        shape = [each for each, step in (("inverted T", 3), ("wide QRS", 5)) if patient % step < 2]
        seconds = 12 if patient in (2, 7) else 4
        signals = simulate(rhythm, 7, patient, 0, seconds, 100, shape).signals[:3]
        if patient == 5:
            signals[2] = 0
        if patient == 7:
            signals[0, 420:780] = np.nan
        kept = 2 if patient == 10 else 3
        write_csv(folder / f"{name}.csv", signals[:kept], 100, LEADS[:kept])
        write_picture(folder / f"{name}.png", signals[1])
        present = {each: int(each in [*shape, rhythm]) for each in FINDINGS}
        if patient == 3:
            present["wide QRS"] = ""
        person = {"patient": name, "sex": "FM"[patient % 2], "age": 40 + patient}
        rows.append({"file": f"{name}.csv", "label": rhythm, **person, **present})
    for patient in range(8):
        samples = np.random.default_rng(patient).normal(0, 0.2, (1, 400))
        write_csv(folder / f"n{patient}.csv", samples, 100, ["II"])
        noise.append({"file": f"n{patient}.csv", "patient": f"n{patient}", "label": "noise"})
    pd.DataFrame(noise).to_csv(folder / "noise.csv", index=False)
    table = pd.DataFrame(rows)
    table.drop(columns="label").to_csv(folder / "findings.csv", index=False)
    table = table.drop(columns=FINDINGS)
    table.to_csv(folder / "rhythms.csv", index=False)
    table.assign(file=table["patient"] + ".png").to_csv(folder / "pictures.csv", index=False)


def write_recordings(folder):
    """Short recordings, one with a flat lead, and a longer one that changes rhythm over a gap."""
    plans = {
        "afib": (250, [("AFIB", 10)]),
        "flat-lead": (200, [("SR", 10)]),
        "sb": (125, [("SB", 10)]),
        "mixed": (100, [("SR", 20), ("AFIB", 13)]),
    }
    for patient, (name, (rate_hz, parts)) in enumerate(plans.items()):
        pieces = [simulate(rhythm, 99, patient, 0, seconds, rate_hz) for rhythm, seconds in parts]
        signals = np.hstack([each.signals[:3] for each in pieces])
        if name == "mixed":
            signals[:, 11 * rate_hz : 19 * rate_hz] = np.nan
        if name == "flat-lead":
            signals[2] = 0
        write_csv(folder / f"{name}.csv", signals, rate_hz)
    write_picture(folder / "afib.png", simulate("AFIB", 99, 0, 0, 4, 100).signals[1])
    whole = simulate("SR", 99, 9, 0, 10, 100)
    write_csv(folder / "all-leads/sr.csv", whole.signals, 100, whole.leads)


def fit(folder, changes):
    folder.mkdir(parents=True)
    YAML().dump(changed(PLANS["study"], changes), folder / "params.yaml")
    study = open_study(folder)
    in_process.prepare(study)
    in_process.fit(study)
    return study


def make_study(folder, changes):
    study = fit(folder, changes)
    in_process.score(study)
    analyses.run(study)
    report.run(study)
    (folder / "metrics" / "report.html").unlink()
    shutil.copyfile(RELEASE / "dvc.yaml", folder / "dvc.yaml")
    shutil.copytree(RELEASE / "stages", folder / "stages", ignore=shutil.ignore_patterns("*.pyc"))
    return study


def answer(model, file, arguments):
    given = file if file.suffix == ".png" else ecgfuse.read(file)
    found = asdict(model.predict(given, **arguments))
    del found["model"]
    return found


def answers(model_folder, recordings):
    model = ecgfuse.load_model(model_folder)
    contents = json.loads((model_folder / "model.json").read_text())
    pictures = contents["card"]["pictures"]
    calls = [(file.name, {}) for file in sorted(recordings.glob("*.png" if pictures else "*.csv"))]
    if len(model.leads) == 1 and not pictures:
        calls.append(("afib.csv", {"lead": "V1"}))
    if len(contents["folds"]) > 1:
        calls.append(("afib.csv", {"fold": 1}))
    return {
        "classes": model.classes,
        "leads": model.leads,
        "calls": [
            {"file": file, "arguments": given, "answer": answer(model, recordings / file, given)}
            for file, given in calls
        ],
    }


def make_fine_tuning(folder):
    """The parameters, and the first values of each kernel that they must start from."""
    folder.mkdir()
    recipe = YAML(typ="safe").load(RELEASE / "recipes/diagnosis.yaml")
    YAML().dump(changed(recipe, PLANS["fine-tuning"]), folder / "params.yaml")
    kernels = {
        file.parent.name: {
            name: values.ravel()[:4].tolist()
            for name, values in load_file(file).items()
            if values.ndim > 2 and name.endswith("weight")
        }
        for file in sorted(BUILT_IN.glob("diagnosis/encoders/*/*.safetensors"))
    }
    write_json(folder / "kernels.json", kernels)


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
    write_cohort(kept / "simulated")
    shutil.copytree(kept / "simulated", work / "simulated")
    write_recordings(kept / "recordings")
    models = {"study": make_study(kept / "study", {}).model}
    for name, changes in PLANS["studies"].items():
        models[name] = make_study(kept / f"study-{name}", changes).model
    for name, changes in PLANS["models"].items():
        models[name] = fit(work / name, changes).model
    models["exported"] = work / "exported"
    export_folder(Predictor(models["study"]), models["exported"])
    (kept / "answers").mkdir()
    for name, folder in models.items():
        shutil.copytree(folder, kept / "models" / name)
        write_json(kept / "answers" / f"{name}.json", answers(folder, kept / "recordings"))
    whole = ecgfuse.read(kept / "recordings/all-leads/sr.csv")
    built_in = {name: ecgfuse.load_model(name).predict(whole) for name in ("diagnosis", "rhythm")}
    write_json(kept / "built-in.json", {k: each.probabilities for k, each in built_in.items()})
    stores = sorted(kept.rglob("*.zarr"))
    write_json(kept / "stores.json", {s.relative_to(kept).as_posix(): contents(s) for s in stores})
    make_fine_tuning(kept / "fine-tuning")
    shutil.copytree(RELEASE / "recipes", kept / "recipes")
    write_json(kept / "interface.json", interface(PLANS["study"]))
    write_zip(kept, HERE / "48e2cca.zip")


if __name__ == "__main__":
    os.environ["ECGFUSE_WORKERS"] = "1"
    with tempfile.TemporaryDirectory() as work:
        main(Path(work))
