"""`ecgfuse compare`: is one experiment better than another?"""

import json
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ecgfuse.errors import EcgfuseError, warn

if TYPE_CHECKING:
    import pandas as pd

    from ecgfuse.workflows.experiments import Experiment

_SOURCES = "a DVC experiment, a git revision, `workspace`, a study folder or a predictions.csv"


def compare(
    a: Annotated[str, typer.Argument(help=f"The reference: {_SOURCES}.")],
    b: Annotated[str, typer.Argument(help="The experiment to compare, named like A.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Print B's test scores minus A's, with a paired 95% interval over patients."""
    from ecgfuse.evaluation.comparison import compare_predictions

    result = compare_predictions(_predictions(a), _predictions(b), (a, b))
    print(json.dumps(result, indent=2, ensure_ascii=False) if as_json else _table(result))


def _predictions(source: str) -> "pd.DataFrame":
    from ecgfuse.evaluation.predictions import read_predictions
    from ecgfuse.workflows.experiments import PREDICTIONS, Experiment, find_experiment, this_study

    if source == "workspace":
        return _of_experiment(Experiment(source, this_study()))
    path = Path(source).expanduser()
    if path.is_file():
        return read_predictions(path)
    # A branch may share its name with a folder that is no study, such as `docs`.
    if not (path / PREDICTIONS).is_file() and (found := find_experiment(source)):
        return _of_experiment(found)
    if path.is_dir():
        return _of_experiment(Experiment(source, path))
    raise EcgfuseError(f"{source} is not {_SOURCES}. `dvc exp list -A` names the experiments.")


def _of_experiment(experiment: "Experiment") -> "pd.DataFrame":
    from ecgfuse.evaluation.predictions import read_predictions
    from ecgfuse.evaluation.splits import describe_leak
    from ecgfuse.workflows.experiments import PREDICTIONS

    name, content = experiment.name, experiment.read(PREDICTIONS)
    remedy = "Run `dvc repro` on it (for an experiment: `dvc exp apply`, then `dvc exp run`)."
    if not content:
        raise EcgfuseError(f"{name} has no {PREDICTIONS}. {remedy}")
    if experiment.is_outdated("evaluate"):
        raise EcgfuseError(
            f"{name} stopped before the evaluate stage, as sweeps do, so its {PREDICTIONS} is "
            f"another model's. {remedy}"
        )
    metrics = experiment.mapping("metrics/test.json")
    if metrics.get("leaked_patients"):
        warn(f"{name}: {describe_leak(metrics['leaked_patients'])}")
    if metrics.get("simulated"):
        warn(f"{name} was scored on simulated data.")
    with TemporaryDirectory() as folder:
        copy = Path(folder, "predictions.csv")
        copy.write_bytes(content)
        return read_predictions(copy, f"{PREDICTIONS} of {name}")


def _table(result: dict[str, Any]) -> str:
    width = max(map(len, result["scores"]), default=1)
    lines = [
        f"A: {result['a']}",
        f"B: {result['b']}",
        f"{result['units']:,} predictions on {result['patients']:,} patients",
        "",
        f"{'':{width}}  {'A':>6}  {'B':>6}  {'B - A':>7}  95% interval",
    ]
    for key, row in result["scores"].items():
        better = "B" if row["low"] > 0 else "A" if row["high"] < 0 else None
        lines.append(
            f"{key:{width}}  {row['a']:.4f}  {row['b']:.4f}  {row['difference']:+.4f}  "
            f"{row['low']:+.4f} to {row['high']:+.4f}  "
            + (f"{better} is better" if better else "no clear difference")
        )
    return "\n".join(lines)
