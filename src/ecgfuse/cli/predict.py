"""`ecgfuse predict` and `ecgfuse models`."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecgfuse.cli.columns import print_columns
from ecgfuse.cli.covariates import GivenCovariates
from ecgfuse.cli.files import (
    CsvOption,
    FilesArgument,
    FileSettings,
    GainOption,
    JsonOption,
    LayoutOption,
    LeadNamesOption,
    RateOption,
    RecordingOption,
    ReportOption,
    SpeedOption,
    answer_each,
    check_outputs,
)
from ecgfuse.errors import EcgfuseError, say, warn
from ecgfuse.inference.builtin import (
    BUILT_IN,
    STUDY_MODEL,
    built_in_folder,
    default_model,
    find_model,
)
from ecgfuse.inference.results import Prediction
from ecgfuse.inference.wording import clock, other_episodes

if TYPE_CHECKING:
    from ecgfuse.inference.saved import ModelCard

ModelOption = Annotated[
    Path, typer.Option(metavar="NAME|DIR", help="A built-in model, or a saved model's folder.")
]
DEFAULT_MODEL = STUDY_MODEL

_MOST_COLUMNS = 30
_EPISODE_LINES = 20


def predict(
    files: FilesArgument,
    model: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME|DIR",
            help="A built-in model, or a saved model's folder. By default models/model if it is "
            "there, and else rhythm.",
        ),
    ] = None,
    rate: RateOption = None,
    lead: Annotated[
        str | None, typer.Option(metavar="NAME", help="Use this lead in place of the model's.")
    ] = None,
    recording: RecordingOption = None,
    lead_names: LeadNamesOption = None,
    layout: LayoutOption = None,
    speed: SpeedOption = None,
    gain: GainOption = None,
    fold: Annotated[
        int | None, typer.Option(metavar="K", help="Use one fold's model, not the mean of all.")
    ] = None,
    covariate: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="A covariate that the model needs. Repeat it."),
    ] = None,
    covariates: Annotated[
        Path | None,
        typer.Option(metavar="TABLE", help="A table of covariates with a `file` column."),
    ] = None,
    as_json: JsonOption = False,
    as_csv: CsvOption = False,
    report: ReportOption = None,
) -> None:
    """Classify recordings or pictures. Exits with 1 if any file is bad or unreadable."""
    from ecgfuse.inference.prediction import predict_picture, predict_source
    from ecgfuse.inference.predictor import Predictor
    from ecgfuse.report import prediction_table

    check_outputs(as_json, as_csv, report)
    if len(named_models := [*dict.fromkeys(model or ())]) > 1:
        raise EcgfuseError(
            f"--model was given more than once ({', '.join(named_models)}), and predict runs one "
            "model. Run it once for each, or use `ecgfuse interpret` for all the built-in models."
        )
    predictor = Predictor(find_model(model[0]) if model else default_model())
    predictor.fold_numbers(fold)
    card, settings = predictor.card, FileSettings(rate, recording, lead_names, layout, speed, gain)
    patients = GivenCovariates(covariate or (), covariates, card.covariates)

    def classify(path: Path) -> Prediction:
        if card.pictures:
            return predict_picture(predictor, path, fold, patients.of(path))
        return predict_source(predictor, settings.open(path), lead, fold, None, patients.of(path))

    outcomes, given = answer_each(files, classify, card.pictures), settings.given(lead=lead)
    named = [(str(path), outcome, given) for path, outcome in outcomes]
    if as_json:
        print(prediction_table.as_json(named))
    elif as_csv:
        print(prediction_table.as_csv(named, card.answer_classes, card.multilabel), end="")
    else:
        _print_table([(name, each) for name, each, _ in named if not isinstance(each, str)], card)
    if report:
        from ecgfuse.atomic import write_text
        from ecgfuse.report.prediction_page import prediction_page

        write_text(report, prediction_page(predictor, outcomes, settings.open, fold, given))
        say(f"wrote {report}")
    if any(isinstance(each, str) or each.reason for _, each in outcomes):
        raise typer.Exit(1)


def models(
    name: Annotated[str | None, typer.Argument(help="Print this model's card.")] = None,
) -> None:
    """List the built-in models, or print the card of one: its data, scores and known failures."""
    from ecgfuse.options import not_one_of

    if name is None:
        print_columns(["model", "what it tells"], [*BUILT_IN.items()])
        say("Research software, not a medical device. `ecgfuse models NAME` prints a model's card.")
    elif folder := built_in_folder(name):
        print(folder.with_name(f"{folder.name}.md").read_text("utf-8"), end="")
    else:
        raise EcgfuseError(f"{not_one_of('model', name, BUILT_IN)}.")


def _print_table(predictions: Sequence[tuple[str, Prediction]], card: "ModelCard") -> None:
    numeric, rows = card.task_kind.numeric, []
    # With too many classes for a column each, only those of the answer are listed, in words.
    listed = len(card.answer_classes) > _MOST_COLUMNS
    columns = () if listed else card.answer_classes
    headings = ["value", "interval"] if numeric else ["label", *columns]
    for name, each in predictions:
        label = ";".join(each.labels) or ("no finding" if each.probabilities else each.label)
        if each.uncertain and each.readable:
            label += " (uncertain)"
        details = [f"{p:.3f}" for c, p in each.probabilities.items() if c in columns]
        if each.interval:
            details = ["{:.4g} to {:.4g}".format(*each.interval)]
        details = details or [""] * (len(headings) - 1)
        rate = f"{each.heart_rate_bpm:.0f}" if each.heart_rate_bpm else ""
        others: list[str] = [*dict.fromkeys(event.kind for event in each.events)]
        others += [f"{other} {when}" for other, when in other_episodes(each).items()]
        note = f"also {'; '.join(others)}" if others else ""
        rows.append([name, label, *details, rate, note])
        rows += _listed_rows(each) if listed else _timeline_rows(each)
    if rows:
        print_columns(["file", *headings, "" if card.pictures else "bpm"], rows)
    for name, each in predictions:
        for warning in each.warnings:
            warn(f"{name}: {warning}")


def _listed_rows(prediction: Prediction) -> list[list[str]]:
    return [
        ["", f"  {prediction.probabilities[label]:.3f}  {prediction.name_of(label)}"]
        for label in prediction.labels
    ]


def _timeline_rows(prediction: Prediction) -> list[list[str]]:
    """The episodes and the burden if the answer changes, or for a model of beats their counts."""
    episodes = prediction.episodes
    if prediction.burden and not episodes:
        counts = Counter(label for span in prediction.timeline for label in span.labels)
        return [["  segments", "", *(f"{counts[name]:,}" for name in prediction.burden)]]
    if len({(each.start_s, each.end_s) for each in episodes}) < 2:
        return []
    rows = [
        [f"  {clock(e.start_s)} to {clock(e.end_s)}", e.label] for e in episodes[:_EPISODE_LINES]
    ]
    if len(episodes) > _EPISODE_LINES:
        rows.append([f"  and {len(episodes) - _EPISODE_LINES} more: see --json"])
    return [*rows, ["  share of the time", "", *(f"{p:.1%}" for p in prediction.burden.values())]]
