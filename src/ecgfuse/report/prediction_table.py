"""Predictions as JSON and CSV."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from ecgfuse.inference.results import Prediction
from ecgfuse.inference.wording import summary

Outcome = tuple[str, Prediction | str] | tuple[str, Prediction | str, Mapping[str, Any]]
"""A file's name, its prediction or its error, and any settings that the user gave for it."""


def as_json(outcomes: Sequence[Outcome]) -> str:
    return json.dumps([_fields(*each) for each in outcomes], indent=2)


def as_csv(outcomes: Sequence[Outcome], classes: Sequence[str], multilabel: bool = False) -> str:
    """Write a row for each file, followed by its timeline's rows if it has several.

    For a model of findings, `labels` is the answer, so it comes before the probabilities.
    """
    import pandas as pd

    from ecgfuse.tables import format_csv

    results, rows = [_fields(*each) for each in outcomes], []
    for result in results:
        timeline = result.get("timeline", [])
        for each in [result, *(timeline if len(timeline) > 1 else [])]:
            rows.append({"file": result["file"], **_cells(each)})
    columns = ["file", "start_s", "end_s", "label", "uncertain"]
    if multilabel:
        columns.append("labels")
    columns += [f"p_{name}" for name in classes]
    if any(row.get("value") is not None for row in rows):
        columns += ["value", "low", "high"]
    columns += ["reason", "warnings", "error", "labels", "heart_rate_bpm", "summary"]
    columns += [f"burden_{name}" for name in classes]
    columns += [f"given_{name}" for result in results for name in result.get("given", {})]
    return format_csv(pd.DataFrame(rows, columns=[*dict.fromkeys(columns)]))


def _fields(
    name: str, outcome: Prediction | str, given: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    settings = {"given": dict(given)} if given else {}
    if isinstance(outcome, str):
        return {"file": name, "error": outcome, **settings}
    return {"file": name, "summary": summary(outcome), **asdict(outcome), **settings}


def _cells(fields: Mapping[str, Any]) -> dict[str, Any]:
    cells, labels = dict(fields), fields.get("labels", [])
    for key, prefix in (("probabilities", "p"), ("burden", "burden")):
        cells |= {f"{prefix}_{name}": value for name, value in fields.get(key, {}).items()}
    cells |= {f"given_{name}": str(value) for name, value in fields.get("given", {}).items()}
    if interval := fields.get("interval"):
        cells["low"], cells["high"] = interval
    if probabilities := fields.get("probabilities"):
        # The most probable finding may be under its threshold, and is then not the answer.
        cells["label"] = max(labels, key=probabilities.get, default="no finding")
    return cells | {"labels": ";".join(labels), "warnings": "; ".join(fields.get("warnings", []))}
