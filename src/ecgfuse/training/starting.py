"""Each view's branch with its starting weights, which may be a saved model's."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np
import torch
from safetensors import SafetensorError
from safetensors.torch import load_file

from ecgfuse.arrays import Shape
from ecgfuse.cohort.cohort import Cohort
from ecgfuse.errors import EcgfuseError, warn
from ecgfuse.evaluation.overlap import describe_overlap
from ecgfuse.inference.builtin import advice_on_release
from ecgfuse.inference.encoders import Backbone
from ecgfuse.inference.leads import model_keys
from ecgfuse.inference.weights import weights_file
from ecgfuse.networks.branch import Branch
from ecgfuse.networks.extractor import feature_shape
from ecgfuse.training.settings import Settings


def build_branch(
    settings: Settings, view: str, leads: tuple[str, ...], home: Path
) -> tuple[Branch, Shape]:
    """Return a view's branch for a model of `leads`, and the shape of its features."""
    # The seed follows the view's name, so that a branch does not depend on the other views.
    torch.manual_seed(int(np.random.default_rng([settings.seed, *view.encode()]).integers(2**31)))
    encoder, shape = settings.encoder_of(view), settings.view_shape(view, leads)
    file = encoder.starting_file(home)
    if file is None or (isinstance(encoder, Backbone) and file.suffix == ".safetensors"):
        branch = encoder.build(shape, home)
    else:
        branch = encoder.build(shape, None)
        saved = _model_weights(settings, view, file) if file.suffix == ".json" else file
        _load(branch, saved, view, encoder.weights)
    try:
        return branch, feature_shape(branch, shape)
    except RuntimeError:
        raise EcgfuseError(
            f"params.yaml: view {view!r}, of shape {shape}, is too small for its encoder "
            f"{encoder.kind}. Enlarge the view or choose a shallower encoder."
        ) from None


def warn_of_sources(settings: Settings, cohort: Cohort, home: Path) -> None:
    """Warn where a model that an encoder starts from saw these patients, or another rate."""
    files = {settings.encoder_of(view).starting_file(home) for view in settings.views}
    for file in sorted(each for each in files if each and each.suffix == ".json"):
        card = _read_model(file)["card"]
        if overlap := describe_overlap(card["dataset"], cohort.attributes["dataset"]):
            warn(f"{file.parent}: {overlap}")
        theirs, ours = card["denoise"]["rate_hz"], settings.denoise.rate_hz
        if theirs != ours:
            warn(f"{file.parent} was trained at {theirs:g} Hz, and denoise.rate_hz is {ours:g}.")


def _read_model(file: Path) -> Any:
    """Read the model as plain JSON, since its heads and other views may need what is absent."""
    try:
        contents = json.loads(file.read_bytes())
        if {"encoders", "views", "dataset"} <= set(contents["card"]) and contents["files"]:
            return contents
    except (OSError, ValueError, KeyError, TypeError):
        pass
    raise EcgfuseError(
        f"{file.parent} is not a saved model: its model.json is missing or damaged. "
        "Correct `weights` in params.yaml."
    )


def _model_weights(settings: Settings, view: str, file: Path) -> Path:
    """Return the first fold's weights for the model's view of this name, or else of this kind."""
    contents, folder = _read_model(file), file.parent
    card, kind = contents["card"], settings.encoder_of(view).kind
    alike = [
        name
        for name, options in card["views"].items()
        if (options["kind"], card["encoders"][name]["kind"]) == (settings.views[view].kind, kind)
    ]
    if view not in alike and len(alike) != 1:
        found = (
            f"{n} ({v['kind']}, {card['encoders'][n]['kind']})" for n, v in card["views"].items()
        )
        raise EcgfuseError(
            f"{folder} has no one view that matches {view!r}. Give that view the name, kind and "
            f"encoder of one of these: {', '.join(found)}."
        )
    name = view if view in alike else alike[0]
    frozen = card["frozen"] or card["encoders"][name].get("frozen", False)
    keys = model_keys(card["lead_mode"], len(card["leads"]))
    if len(keys) > 1 and not frozen:
        raise EcgfuseError(
            f"{folder} has a network for each lead. Start from a model with shared or joint leads."
        )
    weights = folder / "encoders" / weights_file(name, frozen, 0, keys[0])
    digest = contents["files"].get(weights.relative_to(folder).as_posix())
    if not weights.is_file() or hashlib.sha256(weights.read_bytes()).hexdigest() != digest:
        raise EcgfuseError(f"{weights} is missing or damaged. Copy the model's folder again.")
    return weights


def _load(branch: Branch, file: Path, view: str, weights: str) -> None:
    try:
        saved = load_file(file)
    except (OSError, SafetensorError):
        raise EcgfuseError(
            f"{file} does not exist or is damaged. Correct `weights` in params.yaml."
        ) from None
    ours, theirs = (
        {k: [*v.shape] for k, v in each.items()} for each in (branch.state_dict(), saved)
    )
    for name in ours | theirs:
        if ours.get(name) != theirs.get(name):
            raise EcgfuseError(
                f"{file} does not fit the encoder of view {view!r}: {name} is "
                f"{theirs.get(name, 'absent')} there and {ours.get(name, 'absent')} here. Use the "
                "leads and the encoder's settings that it was trained with, as in its model.json. "
                f"{advice_on_release(weights)}".rstrip()
            )
    branch.load_state_dict(saved)
