"""Readings as JSON, and as one table with a row for each file."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields, replace
from typing import Any, get_args

from ecgfuse.inference.results import Prediction
from ecgfuse.inference.wording import summary
from ecgfuse.measurement import QUANTITIES
from ecgfuse.measurement.findings import EventKind, Holter
from ecgfuse.reading.result import NOTICE, Reading

Outcome = tuple[str, Reading | str] | tuple[str, Reading | str, Mapping[str, Any]]
"""A file's name, its reading or its error, and any settings that the user gave for it."""

_HOLTER = [each.name for each in fields(Holter) if each.name != "rate_trend"]


def as_json(outcomes: Sequence[Outcome]) -> str:
    """A list with an object for each file."""
    return json.dumps([_object(*each) for each in outcomes], indent=2)


def as_csv(outcomes: Sequence[Outcome]) -> str:
    """A row for each file. Each model adds its answer and its probabilities."""
    import pandas as pd

    from ecgfuse.tables import format_csv

    rows = [_row(*each) for each in outcomes]
    columns = ["file", "urgent", "summary", "warnings", "error", "duration_s", "lead", *QUANTITIES]
    columns += [f"{kind}_events" for kind in get_args(EventKind)]
    columns += [name for row in rows for name in row]
    return format_csv(pd.DataFrame(rows, columns=[*dict.fromkeys(columns)], dtype=object))


def _object(
    name: str, outcome: Reading | str, given: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    settings = {"given": dict(given)} if given else {}
    if isinstance(outcome, str):
        return {"file": name, "error": outcome, **settings}
    return {
        "file": name,
        "notice": NOTICE,
        "summary": outcome.summary,
        "urgent": outcome.urgent,
        "readable": outcome.readable,
        "statements": [asdict(each) for each in outcome.statements],
        "warnings": outcome.warnings,
        "duration_s": outcome.duration_s,
        "lead": outcome.lead,
        "measurements": outcome.measurements.to_dict(),
        "events": [asdict(each) for each in outcome.events],
        "holter": outcome.holter and asdict(outcome.holter),
        "unreadable": outcome.unreadable,
        "predictions": {name: _answer(name, each) for name, each in outcome.predictions.items()},
        "beats": [{"time_s": each.time_s, "label": each.label} for each in outcome.beats],
        **settings,
    }


def _answer(model: str, prediction: Prediction) -> dict[str, Any]:
    if model == "beats":
        # Its timeline would repeat the list of beats at ten times the size.
        prediction = replace(prediction, timeline=[])
    return {"summary": summary(prediction), **asdict(prediction)}


def _row(
    name: str, outcome: Reading | str, given: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    row = {"file": name} | {f"given_{key}": value for key, value in (given or {}).items()}
    if isinstance(outcome, str):
        return row | {"error": outcome}
    counts = Counter(event.kind for event in outcome.events)
    row |= {key: getattr(outcome, key) for key in ("urgent", "summary", "duration_s", "lead")}
    row["warnings"] = "; ".join(outcome.warnings)
    row |= {key: getattr(outcome.measurements, key) for key in QUANTITIES}
    row |= {f"{kind}_events": counts[kind] for kind in get_args(EventKind)}
    row |= {f"st_mv_{lead}": level for lead, level in outcome.measurements.st_mv.items()}
    if outcome.holter:
        row |= {key: getattr(outcome.holter, key) for key in _HOLTER}
    for model, prediction in outcome.predictions.items():
        if model != "beats":
            row[f"{model}_labels"] = (
                ";".join(prediction.labels) if prediction.readable else prediction.label
            )
            row[f"{model}_uncertain"] = prediction.uncertain
            row |= {f"{model}_p_{label}": p for label, p in prediction.probabilities.items()}
    return row
