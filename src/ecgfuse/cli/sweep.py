"""`ecgfuse sweep`."""

import hashlib
import json
import re
import time
from itertools import product
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from ecgfuse.cli.columns import print_columns
from ecgfuse.cli.tools import run_tool
from ecgfuse.errors import EcgfuseError, say

Metric = Literal["accuracy", "balanced_accuracy", "macro_f1", "macro_auc", "log_loss"]
_SHOWN = ("accuracy", "balanced_accuracy", "macro_f1", "macro_auc", "log_loss")


def sweep(
    grid: Annotated[
        list[str],
        typer.Argument(
            metavar="KEY=A,B...", help="Each parameter with its values: fusion.alpha=0.3,0.7"
        ),
    ],
    rank_by: Annotated[Metric, typer.Option(help="The validation score to rank by.")] = "macro_f1",
) -> None:
    """Run a grid as DVC experiments, and rank them by validation score.

    Each stops after `train`, so no test data is scored. The workspace is left as it is.
    """
    from ecgfuse.params import load_params

    load_params(Path("params.yaml"))
    axes = dict(map(_axis, grid))
    points = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    prefix = "sweep-" + hashlib.sha256(f"{grid}{time.time()}".encode()).hexdigest()[:5]
    done, failed = [], 0
    for number, point in enumerate(points, start=1):
        say(f"{number}/{len(points)}: {' '.join(f'{k}={v}' for k, v in point.items())}")
        name, start = f"{prefix}-{number}", time.perf_counter()
        try:
            scores = _run(name, point)
        except EcgfuseError as error:
            say(f"error: {error}")
            failed += 1
        else:
            done.append((name, point, scores, time.perf_counter() - start))
    done.sort(key=lambda each: each[2][rank_by] * (1 if rank_by == "log_loss" else -1))
    if done:
        rows = [
            [name, *point.values(), *(f"{scores[key]:.4f}" for key in _SHOWN), f"{seconds:.0f}"]
            for name, point, scores, seconds in done
        ]
        print_columns(["experiment", *axes, *_SHOWN, "seconds"], rows)
        say(f"Validation scores. To test the best: dvc exp apply {done[0][0]} && dvc repro")
    if failed:
        raise typer.Exit(1)


def _axis(text: str) -> tuple[str, list[str]]:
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


def _overrides(point: dict[str, str]) -> list[str]:
    # `++` sets a key whether or not params.yaml spells it out. The schema catches a misspelt one.
    return [
        key if key.startswith("~") else f"++{key.lstrip('+')}={value}"
        for key, value in point.items()
    ]


def _run(name: str, point: dict[str, str]) -> dict[str, Any]:
    flags = [part for override in _overrides(point) for part in ("--set-param", override)]
    run_tool("dvc", "exp", "run", "train", "--temp", "--name", name, *flags)
    commit = run_tool("git", "for-each-ref", "--format=%(objectname)", f"refs/exps/**/{name}")
    scores: dict[str, Any] = json.loads(
        run_tool("git", "show", f"{commit.strip()}:./metrics/validation.json")
    )
    return scores
