"""`ecgfuse predict` and `ecgfuse models`."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecgfuse.cli.columns import print_columns
from ecgfuse.errors import EcgfuseError, say, warn
from ecgfuse.inference.builtin import BUILT_IN, FOLDER, STUDY_MODEL, default_model, find_model
from ecgfuse.inference.results import Prediction
from ecgfuse.inference.wording import clock, other_episodes

if TYPE_CHECKING:
    from ecgfuse.inference.saved import ModelCard

ModelOption = Annotated[
    Path, typer.Option(metavar="NAME|DIR", help="A built-in model, or a saved model's folder.")
]
RateOption = Annotated[
    float | None, typer.Option(metavar="HZ", help="The sampling rate of files that state none.")
]
DEFAULT_MODEL = STUDY_MODEL

_EPISODE_LINES = 20


def predict(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Files or folders.")],
    model: Annotated[
        str | None,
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
    recording: Annotated[
        int | None, typer.Option(metavar="N", help="Which of a file's recordings to read, from 1.")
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
    """Classify recordings or pictures. Exits with 1 if any file is bad or unreadable."""
    from ecgfuse.formats import open_recording
    from ecgfuse.inference.prediction import predict_file
    from ecgfuse.inference.predictor import Predictor
    from ecgfuse.report import prediction_table

    if as_json and as_csv:
        raise EcgfuseError("--json and --csv exclude each other. Pass one.")
    if report and report.suffix.lower() not in (".html", ".htm"):
        # In `--report a.csv b.csv` the page would replace a recording.
        raise EcgfuseError(f"--report {report} is not a page. Give a name that ends in .html.")
    predictor = Predictor(default_model() if model is None else find_model(model))
    predictor.fold_numbers(fold)
    outcomes: list[tuple[Path, Prediction | str]] = []
    for path in _files(files, predictor.card.pictures):
        try:
            if path.is_dir():
                raise EcgfuseError(f"{path} holds no ECG files. See docs/formats.md for the kinds.")
            outcomes.append((path, predict_file(predictor, path, rate, lead, recording, fold)))
        except EcgfuseError as error:
            say(f"error: {error}")
            outcomes.append((path, str(error)))
    named = [(str(path), outcome) for path, outcome in outcomes]
    if as_json:
        print(prediction_table.as_json(named))
    elif as_csv:
        print(prediction_table.as_csv(named, predictor.card.answer_classes), end="")
    else:
        _print_table([(n, each) for n, each in named if not isinstance(each, str)], predictor.card)
    if report:
        from ecgfuse.atomic import write_text
        from ecgfuse.report.prediction_page import prediction_page

        page = prediction_page(
            predictor, outcomes, lambda path: open_recording(path, rate, recording), fold
        )
        write_text(report, page)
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
    elif name in BUILT_IN:
        print((FOLDER / f"{name}.md").read_text("utf-8"), end="")
    else:
        raise EcgfuseError(f"{not_one_of('model', name, BUILT_IN)}.")


def _files(paths: Sequence[Path], pictures: bool) -> Iterator[Path]:
    """Each file, each folder's recordings or pictures, and each folder that has none."""
    from ecgfuse.formats import find_recordings
    from ecgfuse.formats.picture import find_pictures

    find = find_pictures if pictures else find_recordings
    for path in paths:
        yield from (find(path) if path.is_dir() else []) or [path]


def _print_table(predictions: Sequence[tuple[str, Prediction]], card: "ModelCard") -> None:
    classes, rows = card.answer_classes, []
    for name, each in predictions:
        label = ";".join(each.labels) or ("no finding" if each.probabilities else each.label)
        label += " (uncertain)" * (each.uncertain and not each.reason)
        shares = [f"{p:.3f}" for p in each.probabilities.values()] or [""] * len(classes)
        rate = f"{each.heart_rate_bpm:.0f}" if each.heart_rate_bpm else ""
        others = "; ".join(f"{other} {when}" for other, when in other_episodes(each).items())
        rows += [[name, label, *shares, rate, others and f"also {others}"], *_timeline_rows(each)]
    if rows:
        print_columns(["file", "label", *classes, *["bpm"] * (not card.pictures)], rows)
    for name, each in predictions:
        for warning in each.warnings:
            warn(f"{name}: {warning}")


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
