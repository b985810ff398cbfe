"""`ecgfuse compare`: is one experiment better than another?"""

import json
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ecgfuse.cli.columns import print_columns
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
    if as_json:
        print(json.dumps(result, indent=2, ensure_ascii=False))
    else:
        _print(result)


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


def _print(result: dict[str, Any]) -> None:
    print(f"A: {result['a']}\nB: {result['b']}")
    print(f"{result['units']:,} predictions on {result['patients']:,} patients\n")
    verdicts = {"a": "A is better", "b": "B is better", None: "no clear difference"}
    rows = [
        [
            key,
            *(f"{row[side]:.4f}" for side in "ab"),
            f"{row['difference']:+.4f}",
            f"{row['low']:+.4f} to {row['high']:+.4f}",
            verdicts[result["better"][key]],
        ]
        for key, row in result["scores"].items()
    ]
    print_columns(["", "A", "B", "B - A", "95% interval"], rows)
