"""Predictions as JSON and CSV."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from ecgfuse.inference.results import Prediction
from ecgfuse.inference.wording import summary

Outcome = tuple[str, Prediction | str]
"""A file's name, and its prediction or the error that it gave."""


def as_json(outcomes: Sequence[Outcome]) -> str:
    return json.dumps([_fields(*each) for each in outcomes], indent=2)


def as_csv(outcomes: Sequence[Outcome], classes: Sequence[str]) -> str:
    """A row per file, followed by its timeline's rows if it has several. Those have times."""
    import pandas as pd

    from ecgfuse.tables import format_csv

    rows = []
    for result in (_fields(*each) for each in outcomes):
        timeline = result.get("timeline", [])
        for each in [result, *(timeline if len(timeline) > 1 else [])]:
            row = each | {f"p_{name}": p for name, p in each.get("probabilities", {}).items()}
            row |= {f"burden_{name}": share for name, share in each.get("burden", {}).items()}
            row["warnings"] = "; ".join(each.get("warnings", []))
            rows.append(row | {"file": result["file"], "labels": ";".join(each.get("labels", []))})
    columns = ["file", "start_s", "end_s", "label", "uncertain", *(f"p_{c}" for c in classes)]
    columns += ["reason", "warnings", "error", "labels", "heart_rate_bpm", "summary"]
    return format_csv(pd.DataFrame(rows, columns=[*columns, *(f"burden_{c}" for c in classes)]))


def _fields(name: str, outcome: Prediction | str) -> dict[str, Any]:
    if isinstance(outcome, str):
        return {"file": name, "error": outcome}
    return {"file": name, "summary": summary(outcome), **asdict(outcome)}
