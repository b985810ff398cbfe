"""Several files as a table that can be sorted, with a count of how they fared."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from ecgfuse.evaluation.wording import counted, number, percent
from ecgfuse.inference.results import Prediction
from ecgfuse.report.answer.case import Case
from ecgfuse.report.answer.words import TONES, words_of

# `answer.css` has rules to sort by up to twelve columns.
_MOST_CLASSES = 8
_MEASURED = {"heart_rate_bpm": "Rate", "pr_ms": "PR", "qrs_ms": "QRS", "qtc_ms": "QTc"}
_COUNTED = {"urgent": "urgent", "uncertain": "uncertain", "unreadable": "unreadable"}

Cell = tuple[float, str]
"""A value to sort by, and its text."""


def batch_table(cases: Sequence[Case], links: Sequence[str | None]) -> dict[str, Any]:
    """Lay out the `batch` macro. `links` holds the address of each file's own part, if any.

    Reports hold no scripts, so each row carries its place in every order, and CSS moves it there.
    """
    words, cells = [words_of(case) for case in cases], [_cells(case) for case in cases]
    columns = [*dict.fromkeys(name for row in cells for name in row)]
    keys: list[list[Any]] = [
        [case.name.casefold() for case in cases],
        [(TONES.index(each.tone), each.headline) for each in words],
        *([row[name][0] if name in row else None for row in cells] for name in columns),
    ]
    orders = [_places(column, reverse) for column in keys for reverse in (False, True)]
    tones: Counter[str] = Counter(each.tone for each in words)
    counts = [f"{tones[tone]:,} {name}" for tone, name in _COUNTED.items() if tones[tone]]
    return {
        "count": f"{counted(len(cases), 'file')}: {len(cases) - tones['failed']:,} read"
        + (f" ({', '.join(counts)})" if counts else "")
        + f", {tones['failed']:,} not read.",
        "columns": ["File", "Answer", *columns],
        "rows": [
            {
                "name": case.name,
                "link": links[k],
                "words": words[k],
                "cells": [cells[k][name][1] if name in cells[k] else "–" for name in columns],
                "places": [order[k] for order in orders],
            }
            for k, case in enumerate(cases)
        ],
    }


def _cells(case: Case) -> dict[str, Cell]:
    if case.reading:
        values = {name: getattr(case.reading.measurements, key) for key, name in _MEASURED.items()}
        if case.reading.holter:
            values["Rate"] = case.reading.holter.mean_bpm
        return {name: (value, f"{value:.0f}") for name, value in values.items() if value}
    if not isinstance(prediction := case.result, Prediction):
        return {}
    cells = {}
    if len(prediction.probabilities) <= _MOST_CLASSES:
        cells = {label: (p, percent(p)) for label, p in prediction.probabilities.items()}
    if prediction.value is not None and prediction.interval:
        numbers = zip(
            ("Value", "From", "To"), (prediction.value, *prediction.interval), strict=True
        )
        cells = {name: (value, number(value)) for name, value in numbers}
    if bpm := prediction.heart_rate_bpm:
        cells["Beats a minute"] = bpm, f"{bpm:.0f}"
    return cells


def _places(keys: Sequence[Any], reverse: bool) -> list[int]:
    """Each row's place when sorted by `keys`. Rows without a key come last either way."""
    known = [k for k, key in enumerate(keys) if key is not None]
    places = {k: n for n, k in enumerate(sorted(known, key=keys.__getitem__, reverse=reverse))}
    return [places.get(k, len(keys)) for k in range(len(keys))]
