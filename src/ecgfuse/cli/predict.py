"""`ecgfuse predict`."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any

import typer

from ecgfuse.errors import EcgfuseError, say, warn

Result = dict[str, Any]

ModelOption = Annotated[Path, typer.Option(metavar="DIR", help="The saved model's folder.")]
RateOption = Annotated[
    float | None, typer.Option(metavar="HZ", help="The sampling rate of files that state none.")
]
DEFAULT_MODEL = Path("models/model")

_TIMELINE_LINES = 20


def predict(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Files or folders.")],
    model: ModelOption = DEFAULT_MODEL,
    rate: RateOption = None,
    lead: Annotated[
        str | None, typer.Option(metavar="NAME", help="Use this lead in place of the model's.")
    ] = None,
    fold: Annotated[
        int | None, typer.Option(metavar="K", help="Use one fold's model, not the mean of all.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False,
    report: Annotated[
        Path | None,
        typer.Option(metavar="OUT.html", help="Also write a page with traces and explanations."),
    ] = None,
) -> None:
    """Classify recordings. Exits with 1 if any file is bad or unreadable."""
    from ecgfuse.formats import open_recording
    from ecgfuse.inference.prediction import Prediction, predict_source
    from ecgfuse.inference.predictor import Predictor

    if as_json and as_csv:
        raise EcgfuseError("--json and --csv exclude each other. Pass one.")
    if report and report.suffix.lower() not in (".html", ".htm"):
        # In `--report a.csv b.csv` the page would replace a recording.
        raise EcgfuseError(f"--report {report} is not a page. Give a name that ends in .html.")
    predictor = Predictor(model)
    predictor.fold_numbers(fold)
    results = []
    outcomes: list[tuple[Path, Prediction | str]] = []
    for path in _recordings(files):
        try:
            if path.is_dir():
                raise EcgfuseError(f"{path} holds no ECG files. See docs/formats.md for the kinds.")
            prediction = predict_source(predictor, open_recording(path, rate), lead, fold)
            result = asdict(prediction)
        except EcgfuseError as error:
            say(f"error: {error}")
            result = {"error": str(error)}
        results.append({"file": str(path), **result})
        if report:
            outcomes.append((path, result.get("error") or prediction))
    if as_json:
        print(json.dumps(results, indent=2))
    elif as_csv:
        print(_as_csv(results, predictor.card.classes), end="")
    else:
        _print_table([each for each in results if "error" not in each], predictor.card.classes)
    if report:
        from ecgfuse.atomic import write_text
        from ecgfuse.report.prediction_page import prediction_page

        page = prediction_page(predictor, outcomes, lambda p: open_recording(p, rate), lead, fold)
        write_text(report, page)
        say(f"wrote {report}")
    if not all(result.get("probabilities") for result in results):
        raise typer.Exit(1)


def _recordings(paths: Sequence[Path]) -> Iterator[Path]:
    """Each file, each folder's recordings, and each folder that has none."""
    from ecgfuse.formats import find_recordings

    for path in paths:
        yield from (find_recordings(path) if path.is_dir() else []) or [path]


def _as_csv(results: Sequence[Result], classes: Sequence[str]) -> str:
    """A row per file, followed by its timeline's rows if it has several. Those have times."""
    import pandas as pd

    from ecgfuse.tables import format_csv

    rows = []
    for result in results:
        timeline = result.get("timeline", [])
        for each in [result, *(timeline if len(timeline) > 1 else [])]:
            shares = {f"p_{name}": p for name, p in each.get("probabilities", {}).items()}
            warnings = "; ".join(each.get("warnings", []))
            rows.append(each | shares | {"file": result["file"], "warnings": warnings})
    columns = ["file", "start_s", "end_s", "label", "uncertain", *(f"p_{c}" for c in classes)]
    return format_csv(pd.DataFrame(rows, columns=[*columns, "reason", "warnings", "error"]))


def _print_table(results: Sequence[Result], classes: Sequence[str]) -> None:
    from ecgfuse.cli.columns import print_columns

    rows = []
    for result in results:
        shares = [f"{p:.3f}" for p in result["probabilities"].values()]
        rows.append([result["file"], _label(result), *shares])
        runs = [list(run) for _, run in groupby(result["timeline"], key=lambda s: s["label"])]
        if len(result["timeline"]) > 1:
            rows += [
                [f"  {_clock(run[0]['start_s'])} to {_clock(run[-1]['end_s'])}", run[0]["label"]]
                for run in runs[:_TIMELINE_LINES]
            ]
        if len(runs) > _TIMELINE_LINES:
            rows.append([f"  and {len(runs) - _TIMELINE_LINES} more: see --csv"])
    if rows:
        print_columns(["file", "label", *classes], rows)
    for result in results:
        for warning in result["warnings"]:
            warn(f"{result['file']}: {warning}")


def _label(result: Result) -> str:
    return f"{result['label']}{' (uncertain)' * (result['uncertain'] and not result['reason'])}"


def _clock(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"
