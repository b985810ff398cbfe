"""Run a grid of parameters as DVC experiments, up to the `train` stage."""

import re
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from ecgfuse.errors import EcgfuseError, say
from ecgfuse.workflows.experiments import new_name, run_experiment


@dataclass(frozen=True)
class Trial:
    """An experiment, its value of each parameter, and its `metrics/validation.json`."""

    name: str
    point: Mapping[str, str]
    scores: Mapping[str, Any]
    seconds: float


def run_grid(grid: Sequence[str]) -> Iterator[Trial | None]:
    """A trial for each combination, or None where it fails, whose error is then printed."""
    axes = dict(map(parse_axis, grid))
    points = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    prefix = new_name("sweep")
    for number, point in enumerate(points, start=1):
        say(f"{number}/{len(points)}: {' '.join(f'{k}={v}' for k, v in point.items())}")
        name, start = f"{prefix}-{number}", time.perf_counter()
        try:
            yield Trial(name, point, _run(name, point), time.perf_counter() - start)
        except EcgfuseError as error:
            say(f"error: {error}")
            yield None


def ranked(trials: Sequence[Trial], score: str, lower_is_better: bool) -> list[Trial]:
    """Put the best first, and last those whose validation data do not define `score`."""
    sign = 1 if lower_is_better else -1
    return sorted(trials, key=lambda t: (score not in t.scores, sign * t.scores.get(score, 0)))


def parse_axis(text: str) -> tuple[str, list[str]]:
    """Split `key=a,b`. Commas within brackets or braces belong to a value."""
    key, _, listed = text.partition("=")
    if key.startswith("~") and not listed:
        return key, [""]
    if not key or not listed:
        raise EcgfuseError(f"{text!r} is not a grid. Write KEY=A,B, such as fusion.alpha=0.3,0.7.")
    values, depth = [""], 0
    for piece in re.split(r"([\[\]{},])", listed):
        depth += (piece in ("[", "{")) - (piece in ("]", "}"))
        if piece == "," and not depth:
            values.append("")
        else:
            values[-1] += piece
    return key, values


def as_overrides(point: dict[str, str]) -> list[str]:
    # `++` sets a key whether or not params.yaml spells it out. The schema catches a misspelt one.
    return [
        key if key.startswith("~") else f"++{key.lstrip('+')}={value}"
        for key, value in point.items()
    ]


def _run(name: str, point: dict[str, str]) -> dict[str, Any]:
    return run_experiment(name, as_overrides(point), "train").mapping("metrics/validation.json")
