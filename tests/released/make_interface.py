"""List the commands, flags, parameters and names of commit 48e2cca, for make.py."""

import copy
from inspect import signature
from pathlib import Path
from typing import Literal, get_args, get_origin

import typer.main

import ecgfuse
from ecgfuse.cli import app
from ecgfuse.datasets.catalog import DATABASES
from ecgfuse.errors import EcgfuseError
from ecgfuse.inference.encoders import ENCODERS
from ecgfuse.inference.heads import HEADS
from ecgfuse.options import parse
from ecgfuse.params import Params, load_params
from ecgfuse.signal.denoise import STEPS
from ecgfuse.signal.segment import SEGMENTERS
from ecgfuse.training.options import Top
from ecgfuse.views import VIEWS

RELEASE = Path(ecgfuse.__file__).parents[2]

KINDS = {"segment": SEGMENTERS, "views.a": VIEWS, "encoders.default": ENCODERS, "head": HEADS}
SECTIONS = ("split", "training", "fusion", "calibration", "evaluate", "analyses")
# Values that the schema takes as plain text or numbers.
OTHER_VALUES = [
    *(
        ("segment", {"kind": "beats", "detector": name})
        for name in ("hamilton", "pan-tompkins", "elgendi", "kalidas", "neurokit")
    ),
    *(
        ("training", {"epochs": 1, "top": name})
        for name in ("inception-v3", "resnet152v2", "densenet169", "mobilenet-v2")
    ),
    ("dataset", {"name": "chapman", "leads": "all", "classes": ["AFIB", "SR"]}),
    ("dataset", {"name": "chapman", "leads": "V1", "max_seconds": 5}),
    ("views.a", {"kind": "trace", "size": [32, 64], "range_mv": 2}),
    ("encoders.default", {"kind": "timm", "stage": 2, "weights": "own.safetensors"}),
    ("denoise", {"steps": [{"kind": "butterworth", "low_hz": 1}]}),
    ("dataset", {"name": "ptbxl", "subset": ["train", "test"], "min_patients": 9}),
    ("encoders.default", {"kind": "blendnet", "weights": "diagnosis"}),
    ("encoders.default", {"kind": "timm", "frozen_stages": 2}),
    ("training", {"epochs": 1, "augment": {"ectopy": {"of": "SR", "becomes": "GSVT"}}}),
]
# A setting is tried with each of these in turn, until the whole file is valid.
SURROUNDINGS = [
    {},
    {"training.epochs": 1},
    {"views.a": {"kind": "signal"}, "encoders.default": {"kind": "identity"}},
    {"views.a": {"kind": "signal"}, "training.epochs": 1},
    {"encoders.default": {"kind": "identity"}},
    {"views.b": {"kind": "trace"}},
    {"evaluate.unit": "segment", "segment": {"kind": "beats"}},
    {"dataset": {"name": "ptbxl"}},
    {"dataset": {"name": "chapman-ptbxl"}},
    {"dataset.leads": "all", "fusion.leads": "joint", "segment.zscore": False},
    {"fusion.leads": "joint", "encoders.default": {"kind": "identity"}},
    {"segment": {"kind": "beats", "context_s": 150}, "encoders.default": {"kind": "identity"}},
]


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


def literals(annotation):
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [value for inner in get_args(annotation) for value in literals(inner)]


def variants(options, given):
    """`given`, and `given` with each named value of each key."""
    yield given
    for key, field in options.model_fields.items():
        yield from (given | {key: v} for v in literals(field.annotation) if v != field.default)


def settings():
    for key, table in KINDS.items():
        for kind, options in table.items():
            yield from ((key, each) for each in variants(options, {"kind": kind}))
    for key in SECTIONS:
        for each in variants(Params.model_fields[key].annotation, {}):
            yield key, each | ({"epochs": 1} if "resample" in each else {})
    yield from (("training.top", each) for each in variants(Top, {}))
    for kind in STEPS.keys() - {"butterworth"}:
        yield "denoise", {"steps": [{"kind": kind}]}
    for name, database in DATABASES.items():
        given = {"name": name} | ({"path": "labels.csv"} if name == "custom" else {})
        if name == "pool":
            given["parts"] = [{"name": "chapman"}, {"name": "ptbxl"}]
        yield from (("dataset", given | {"task": task}) for task in [None, *database.tasks])
    yield from OTHER_VALUES


def case(plain, key, value):
    """A params.yaml with `value` under `key`, and the same with every default spelt out."""
    for surroundings in SURROUNDINGS:
        given = changed(changed(plain, surroundings), {key: value})
        try:
            meaning = parse(Params, given, key).model_dump(mode="json")
        except EcgfuseError:
            continue
        return {"name": f"{key}: {value}", "given": given, "meaning": meaning}
    raise ValueError(f"{key}: {value} is valid nowhere")


def interface(study):
    plain = {key: {} for key in study} | {
        "version": 1,
        "seed": 0,
        "dataset": {"name": "simulated"},
        "segment": {"kind": "window"},
        "views": {"a": {"kind": "trace"}},
        "encoders": {"default": {"kind": "timm"}},
        "head": {"kind": "logistic"},
    }
    return {
        "commands": {
            name: [flag for each in command.params for flag in each.opts if flag.startswith("-")]
            for name, command in typer.main.get_command(app).commands.items()
        },
        "public": ecgfuse.__all__,
        "arguments": {
            name: list(signature(getattr(ecgfuse, name)).parameters)
            for name in ("Recording", "load_model", "read", "render")
        },
        "databases": list(DATABASES),
        "recipes": {
            file.stem: load_params(file).model_dump(mode="json")
            for file in sorted((RELEASE / "recipes").glob("*.yaml"))
        },
        "parameters": sorted(
            (case(plain, key, value) for key, value in settings()), key=lambda each: each["name"]
        ),
    }
