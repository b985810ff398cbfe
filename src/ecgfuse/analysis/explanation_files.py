"""The explanations of a study's classes, and the two files that carry them to the report."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ecgfuse.analysis.maps import Maps
from ecgfuse.atomic import write_bytes, write_json
from ecgfuse.inference.weights import load_arrays, pack_arrays
from ecgfuse.signal.excerpt import Excerpt

_MAPS = ("example", "randomised", "mean")


@dataclass(frozen=True, eq=False)
class ClassExplanation:
    """The explanation of one class, from a sample of its test segments.

    `segments` is the size of the sample, and `mean` holds its mean maps. `likeness` says for each
    segment how well its evidence correlates with that from random encoders. `example` holds the
    maps of the most confident segment, and `randomised` its maps from random encoders. These four
    have an entry for each image view. `trace` is None for a picture.
    """

    label: str
    segments: int
    likeness: Mapping[str, Sequence[float]]
    recording: str
    lead: str
    start_s: float
    length_s: float
    probability: float
    trace: Excerpt | None
    example: Mapping[str, Maps]
    randomised: Mapping[str, Maps]
    mean: Mapping[str, Maps]


def write_explanations(folder: Path, explanations: Sequence[ClassExplanation]) -> None:
    listed, arrays = [], {}
    for k, explanation in enumerate(explanations):
        facts, trace = dict(vars(explanation)), explanation.trace and dict(vars(explanation.trace))
        if trace:
            arrays[f"trace{k}"] = {"millivolts": trace.pop("millivolts")}
        for field in _MAPS:
            for v, maps in enumerate(facts.pop(field).values()):
                arrays[f"{field}{k}-{v}"] = {n: a for n, a in vars(maps).items() if a is not None}
        listed.append(facts | {"trace": trace})
    write_json(folder / "explain.json", listed)
    write_bytes(folder / "explain.safetensors", pack_arrays(arrays))


def read_explanations(folder: Path) -> list[ClassExplanation]:
    arrays: Any = load_arrays(folder / "explain.safetensors")
    explanations = []
    for k, facts in enumerate(json.loads((folder / "explain.json").read_bytes())):
        facts["trace"] = facts["trace"] and Excerpt(**arrays[f"trace{k}"], **facts["trace"])
        for field in _MAPS:
            views = enumerate(facts["likeness"])
            facts[field] = {view: Maps(**arrays[f"{field}{k}-{v}"]) for v, view in views}
        explanations.append(ClassExplanation(**facts))
    return explanations
