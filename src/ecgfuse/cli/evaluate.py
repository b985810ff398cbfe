"""`ecgfuse evaluate`."""

import json
from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer

from ecgfuse.cli.columns import print_columns
from ecgfuse.cli.predict import DEFAULT_MODEL, ModelOption, RateOption
from ecgfuse.errors import EcgfuseError, say, warn

_PER_CLASS = ("sensitivity", "specificity", "precision", "f1", "auc")
_REASONS = 3


def evaluate(
    dataset: Annotated[
        str, typer.Option(metavar="NAME", help="See `ecgfuse datasets`; `custom` is your files.")
    ],
    model: ModelOption = DEFAULT_MODEL,
    path: Annotated[
        Path | None,
        typer.Option(metavar="TABLE", help="For `custom`: a label table, or a folder of classes."),
    ] = None,
    task: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The labels; by default those that suit the model."),
    ] = None,
    limit: Annotated[
        int | None, typer.Option(metavar="N", help="Use only the first N records.")
    ] = None,
    lead: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Use this lead in place of the model's, once for each."),
    ] = None,
    subset: Annotated[
        str | None,
        typer.Option(
            metavar="ROLE", help="Use only the official train, validation or test records."
        ),
    ] = None,
    rate: RateOption = None,
    fold: Annotated[
        int | None, typer.Option(metavar="K", help="Use one fold's model, not the mean of all.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    label: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN",
            help="For `custom`: the table's column of labels; by default `label`, or the one "
            "that a model of a number was trained on.",
        ),
    ] = None,
    digitize: Annotated[
        bool, typer.Option("--digitize", help="For `custom`: read paper ECGs as signals.")
    ] = False,
    subgroup: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="With --out: score this column's groups apart too."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write a full report and each record's prediction here."),
    ] = None,
) -> None:
    """Score a saved model on another database, or on your own labelled files."""
    from ecgfuse.inference.builtin import find_model
    from ecgfuse.inference.predictor import Predictor
    from ecgfuse.workflows.external import score_on
    from ecgfuse.workflows.external_data import choose_dataset
    from ecgfuse.workflows.out_folder import check_folder, write_folder

    if out:
        check_folder(out, "evaluate", ["report.html", "predictions.csv", "test.json"])
    elif subgroup:
        raise EcgfuseError("--subgroup adds to the report. Pass --out with a folder for that.")
    predictor = Predictor(find_model(model))
    keys = {"path": path and str(path), "limit": limit, "rate": rate, "subset": subset}
    keys |= {"label": label, "digitize": digitize}
    options = choose_dataset(predictor.card, dataset, task, lead or (), **keys)
    evaluation = score_on(predictor, options, fold, subgroup or ())
    result = evaluation.scores
    if as_json:
        print(json.dumps(result, indent=2))
    else:
        _print_scores(result)
    for warning in result["warnings"]:
        warn(warning)
    if out:
        write_folder(out, "evaluate", evaluation.files())
        say(f"Open {out / 'report.html'}. {out / 'predictions.csv'} has each prediction.")


def _interval(low: float, high: float) -> str:
    """Resampling one patient, or a perfect score, gives no interval."""
    return f"{low:.3f} to {high:.3f}" if low < high else "-"


def _print_scores(result: dict[str, Any]) -> None:
    leaked = "unknown" if result["leaked_patients"] is None else result["leaked_patients"]
    print(
        f"{result['dataset']}, task {result['task']}: {result['units']:,} {result['unit']}s of "
        f"{result['patients']:,} patients; leaked patients: {leaked}\n"
    )
    rows = [
        [key, f"{result[key]:.3f}", _interval(**bounds)]
        for key, bounds in result["interval"].items()
    ]
    rows += [[k, f"{result[k]:.3f}"] for k in ("threshold", "calibration_error") if k in result]
    for name, baseline in result["baselines"].items():
        rows += [[f"{name}'s {key}", f"{value:.3f}"] for key, value in baseline.items()][:1]
    print_columns(["", "score", "95% interval"], rows)
    if result["per_class"]:
        _print_classes(result)
    if reasons := Counter(each["reason"] for each in result["excluded"]):
        rows = [[f"{count:,}", reason] for reason, count in reasons.most_common(_REASONS)]
        if others := reasons.most_common()[_REASONS:]:
            rows.append([f"{sum(count for _, count in others):,}", "other reasons: see --json"])
        print()
        print_columns(["excluded", "why"], rows)


def _print_classes(result: dict[str, Any]) -> None:
    print()
    print_columns(
        ["class", f"{result['unit']}s", *_PER_CLASS],
        [
            [name, f"{own['units']:,}", *(f"{own[k]:.3f}" if k in own else "-" for k in _PER_CLASS)]
            for name, own in result["per_class"].items()
        ],
    )
    if "confusion" in result:
        print()
        answers = dict(zip(result["per_class"], result["confusion"], strict=True))
        answers |= result.get("partly_known", {})
        rows = [[label, *map("{:,}".format, row)] for label, row in answers.items() if any(row)]
        print_columns(["label \\ predicted", *result["per_class"]], rows)
