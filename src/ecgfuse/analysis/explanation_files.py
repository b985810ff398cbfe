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
    """Of a sample of one class's `segments`: their `mean` maps, the `likeness` of each one's
    evidence to that from random encoders, and the most confident `example`. All are by image
    view. A picture has no `trace`."""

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
