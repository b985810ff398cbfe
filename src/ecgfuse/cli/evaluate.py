"""`ecgfuse evaluate`."""

import json
from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer

from ecgfuse.cli.columns import print_columns
from ecgfuse.cli.predict import DEFAULT_MODEL, ModelOption, RateOption
from ecgfuse.errors import warn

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
) -> None:
    """Score a saved model on another database, or on your own labelled files."""
    from ecgfuse.inference.builtin import find_model
    from ecgfuse.inference.predictor import Predictor
    from ecgfuse.workflows.external import score_on
    from ecgfuse.workflows.external_data import choose_dataset

    predictor = Predictor(find_model(model))
    keys = {"path": path and str(path), "limit": limit, "rate": rate, "subset": subset}
    options = choose_dataset(predictor.card, dataset, task, lead or (), **keys)
    result = score_on(predictor, options, fold)
    if as_json:
        print(json.dumps(result, indent=2))
    else:
        _print_scores(result)
    for warning in result["warnings"]:
        warn(warning)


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
    rows.append(["calibration_error", f"{result['calibration_error']:.3f}"])
    for key, value in list(result["baselines"]["majority"].items())[:1]:
        rows.append([f"majority's {key}", f"{value:.3f}"])
    print_columns(["", "score", "95% interval"], rows)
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
    if reasons := Counter(each["reason"] for each in result["excluded"]):
        rows = [[f"{count:,}", reason] for reason, count in reasons.most_common(_REASONS)]
        if others := reasons.most_common()[_REASONS:]:
            rows.append([f"{sum(count for _, count in others):,}", "other reasons: see --json"])
        print()
        print_columns(["excluded", "why"], rows)
