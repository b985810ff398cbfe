"""The page of `ecgfuse predict --report`."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ecgfuse.arrays import Images
from ecgfuse.formats import Source
from ecgfuse.formats.picture import read_picture
from ecgfuse.inference.predictor import Predictor
from ecgfuse.inference.results import UNREADABLE, Prediction
from ecgfuse.inference.wording import duration, summary
from ecgfuse.report.page import render_page
from ecgfuse.report.prediction_excerpts import Excerpts
from ecgfuse.report.prediction_timeline import clock, timeline

Outcome = tuple[Path, Prediction | str]
"""A file, and its prediction or the error that it gave."""

# An excerpt with two views takes about 50 kB.
MOST_EXCERPTS, _MOST_PER_FILE = 20, 4
_MOST_EPISODES, _MOST_COLUMNS = 50, 8


def prediction_page(
    predictor: Predictor,
    outcomes: Sequence[Outcome],
    reopen: Callable[[Path], Source],
    fold: int | None = None,
    open_picture: Callable[[Path], Images] = read_picture,
) -> str:
    """`fold` is the one that the predictions were made with."""
    card, folds = predictor.card, predictor.fold_numbers(fold)
    classes, excerpts = card.answer_classes, Excerpts(predictor, folds)
    styles = {name: f"c{k % 7}{' pale' * (k // 7 % 2)}" for k, name in enumerate(classes)}
    styles.setdefault(UNREADABLE, "unread")
    predicted = {k: each for k, (_, each) in enumerate(outcomes) if isinstance(each, Prediction)}
    chosen = sorted(predicted, key=lambda k: not predicted[k].uncertain)[:MOST_EXCERPTS]
    most = min(MOST_EXCERPTS // max(len(chosen), 1), _MOST_PER_FILE)

    def draw(path: Path, prediction: Prediction) -> dict[str, Any]:
        if card.pictures:
            return {"excerpts": excerpts.of_picture(open_picture(path), prediction, most)}
        source = reopen(path)
        over_time = _over_time(source, prediction, styles)
        return {**over_time, "excerpts": excerpts.of_signal(source, prediction, most)}

    drawn = {k: draw(outcomes[k][0], predicted[k]) for k in sorted(chosen)}
    names = _short_names([path for path, _ in outcomes])
    return render_page(
        "prediction.html",
        card=card,
        classes=classes,
        columns=classes if len(classes) <= _MOST_COLUMNS else (),
        folds=folds,
        files=[
            {"name": name, "drawn": drawn.get(k), **_summary(path, name, outcome, styles)}
            for k, (name, (path, outcome)) in enumerate(zip(names, outcomes, strict=True))
        ],
        left_out=len(predicted) - len(drawn),
        mapped=excerpts.has_maps and any(predicted[k].probabilities for k in drawn),
        smoothed=predictor.smoothed_heads(),
        unmapped=excerpts.unmapped,
    )


def _over_time(source: Source, prediction: Prediction, styles: Mapping[str, str]) -> dict[str, Any]:
    duration_s, spans = source.samples / source.rate_hz, prediction.timeline
    found: dict[str, Any] = {"about": f"{clock(duration_s, duration_s)} at {source.rate_hz:g} Hz."}
    if len(spans) > 1 and prediction.probabilities:
        found["timeline"] = timeline(spans, styles, duration_s)
        found["burden"] = {name: share for name, share in prediction.burden.items() if share}
        found["episodes"] = [
            (
                e.label,
                *(clock(t, duration_s) for t in (e.start_s, e.end_s)),
                duration(e.end_s - e.start_s),
            )
            for e in prediction.episodes[:_MOST_EPISODES]
        ]
        found["more_episodes"] = len(prediction.episodes[_MOST_EPISODES:])
    return found


def _short_names(paths: Sequence[Path]) -> list[str]:
    """Without the folders that all share, which would name the user's machine.

    Bytes that are not text, which a file's name may hold, become `?`.
    """
    parts = [path.absolute().parts for path in paths]
    shared = 0
    while all(len(each) > shared + 1 and each[shared] == parts[0][shared] for each in parts):
        shared += 1
    return ["/".join(each[shared:]).encode(errors="replace").decode() for each in parts]


def _summary(
    path: Path, name: str, outcome: Prediction | str, styles: Mapping[str, str]
) -> dict[str, Any]:
    if isinstance(outcome, str):
        reason = outcome.replace(str(path), name)
        if len(path.parent.parts) > 1:
            # The error may name another file of the same recording.
            reason = reason.replace(str(path.parent), "…")
        return {
            "verdict": "not read",
            "tone": "bad",
            "reason": reason,
            "warnings": [],
            "shares": [],
            "heart_rate": None,
        }
    answer = ", ".join(outcome.labels) or "no finding"
    doubtful = outcome.uncertain and not outcome.reason
    return {
        "verdict": (answer if outcome.probabilities else outcome.label) + " (uncertain)" * doubtful,
        "sentence": summary(outcome),
        "heart_rate": outcome.heart_rate_bpm,
        "labels": outcome.labels,
        "tone": "bad" if outcome.reason else "open" if doubtful else "sure",
        "reason": outcome.reason,
        "warnings": [w for w in outcome.warnings if w != f"{UNREADABLE}: {outcome.reason}"],
        "shares": [(label, p, styles[label]) for label, p in outcome.probabilities.items()],
    }
