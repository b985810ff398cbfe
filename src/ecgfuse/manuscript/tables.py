"""The tables of a manuscript, each as CSV and as LaTeX."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ecgfuse.arrays import Floats, Mask
from ecgfuse.datasets.labels import is_blank
from ecgfuse.datasets.number_cells import read_numbers
from ecgfuse.evaluation.splits import ROLES
from ecgfuse.evaluation.summary import judged_by
from ecgfuse.evaluation.wording import (
    baseline_title,
    capitalised,
    estimate,
    gain,
    heading,
    is_share,
    number,
    percent,
    score_name,
)
from ecgfuse.manuscript.markup import latex
from ecgfuse.params import Params
from ecgfuse.report.results import Json, Results
from ecgfuse.report.settings import flatten

ROLE_NAMES = dict(zip(ROLES, ("Training", "Validation", "Test"), strict=True))

_MOST_LEVELS, _MOST_CLASS_COLUMNS = 8, 4
_PER_CLASS = ("sensitivity", "specificity", "precision", "f1", "auc")
_FURTHER = ("threshold", "calibration_slope", "calibration_intercept", "calibration_error")
_AGREEMENT = ("bias", "lower_limit", "upper_limit")
_BRACKETS = "95% intervals over patients are in brackets."


@dataclass(frozen=True, eq=False)
class Table:
    """`shown` holds text, as it is printed. `values`, if given, holds the numbers behind it."""

    caption: str
    shown: pd.DataFrame
    values: pd.DataFrame | None = None

    def latex(self, name: str) -> str:
        """Return a table that needs the package booktabs, and no other."""

        def row(cells: Sequence[str]) -> str:
            return " & ".join(map(cell, cells)) + r" \\"

        def cell(text: str) -> str:
            # In a wide table, an interval goes under its score.
            value, bracket, bounds = text.partition(" (")
            if self.shown.shape[1] > 4 and bracket and " to " in bounds:
                return rf"\shortstack[r]{{{latex(value)}\\({latex(bounds)}}}"
            return rf"\quad {latex(text)}" if text.startswith(" ") else latex(text)

        lines = [
            r"\begin{table*}",
            r"\centering\footnotesize",
            rf"\caption{{{latex(self.caption)}}}",
            rf"\label{{tab:{name}}}",
            rf"\begin{{tabular}}{{l{'r' * (self.shown.shape[1] - 1)}}}",
            r"\toprule",
            row(list(self.shown)),
            r"\midrule",
            *map(row, self.shown.to_numpy(str).tolist()),
            r"\bottomrule",
            r"\end{tabular}",
            r"\end{table*}",
        ]
        return "\n".join(lines) + "\n"


def tables(results: Results, columns: Mapping[str, NDArray[Any]]) -> dict[str, Table]:
    """`columns` holds each segment's cell in the further columns that describe the cohort."""
    found = {"cohort": _cohort(results, columns), "results": _results(results)}
    if results.task.positive is None and not results.task.numeric:
        found["classes"] = _classes(results)
    if results.baselines:
        found["baselines"] = _baselines(results)
    if any(results.details["subgroups"].values()):
        found["subgroups"] = _subgroups(results)
    return found


def parameter_table(params: Params) -> pd.DataFrame:
    """List the parameters, without the encoders and the training that the study did not use."""
    sections = params.model_dump(mode="json")
    sections["encoders"] = {v: params.encoder_of(v).model_dump(mode="json") for v in params.views}
    if params.frozen:
        sections["training"] = {"epochs": 0}
    rows = [row for key, value in sections.items() for row in flatten(key, value)]
    return pd.DataFrame(rows, columns=["parameter", "value"])


def _cohort(results: Results, columns: Mapping[str, NDArray[Any]]) -> Table:
    task, roles, segments = results.task, results.roles, results.segments
    parts = [("All", np.ones(len(segments), bool))]
    if roles is not None and len(roles) == 1:
        parts += [(name, roles[0] == role) for role, name in ROLE_NAMES.items()]
    elif not task.numeric and len(task.classes) <= _MOST_CLASS_COLUMNS:
        parts += zip(task.classes, (results.targets == 1).T, strict=True)
    names, members = zip(*parts, strict=True)
    people = [segments.index.isin(segments[m].drop_duplicates("group").index) for m in members]
    units = [rows & results.first_of_unit for rows in members]
    rows = [
        ["Patients", *(f"{each.sum():,}" for each in people)],
        ["Recordings", *(f"{segments['recording'][m].nunique():,}" for m in members)],
    ]
    outcome = results.attributes.get("outcome_columns", ())
    if "age" not in outcome:
        rows += _of_numbers("Age, years", segments["age"].to_numpy(float), people)
    if "sex" not in outcome:
        rows += _of_text("Sex", segments["sex"], people)
    if len(results.databases) > 1:
        rows += _of_text("Database", segments["database"], people)
    for name, cells in columns.items():
        rows += _of_column(name, pd.Series(cells), people)
    if task.numeric:
        rows += _of_numbers(f"Outcome: {task.classes[0]}", results.targets[:, 0], units)
    else:
        rows.append([f"Outcome, {results.unit}s", *[""] * len(parts)])
        for name, targets in zip(task.classes, results.targets.T, strict=True):
            known = [each & ~np.isnan(targets) for each in units]
            rows.append(_counts(name, targets == 1, known))
    caption = (
        "The cohort. Values are counts, with percentages in brackets, or medians with quartiles. "
        f"Each patient is described by one recording, and the outcome by every {results.unit}."
    )
    return Table(caption, pd.DataFrame(rows, columns=["Characteristic", *names]))


def _of_column(name: str, cells: pd.Series, parts: Sequence[Mask]) -> Iterator[list[str]]:
    numbers = read_numbers(cells.unique().tolist())
    if not numbers.problems and len(set(numbers.values.values())) > _MOST_LEVELS:
        return _of_numbers(name, cells.map(numbers.values).to_numpy(float), parts)
    cells = cells.str.strip().mask(cells.map(is_blank), "")
    return _of_text(name, cells.groupby(cells.str.casefold()).transform("first"), parts)


def _of_numbers(name: str, values: Floats, parts: Sequence[Mask]) -> Iterator[list[str]]:
    def quartiles(rows: Mask) -> str:
        if not rows.any():
            return "–"
        middle, low, high = map(number, np.quantile(values[rows], [0.5, 0.25, 0.75]))
        return f"{middle} ({low} to {high})"

    missing = np.isnan(values)
    if not missing.all():
        yield [name, *(quartiles(rows & ~missing) for rows in parts)]
        if missing[parts[0]].any():
            yield _counts("missing", missing, parts)


def _of_text(name: str, cells: pd.Series, parts: Sequence[Mask]) -> Iterator[list[str]]:
    missing = (cells == "").to_numpy()
    if missing.all():
        return
    yield [name, *[""] * len(parts)]
    levels = cells[parts[0] & ~missing].value_counts().index[:_MOST_LEVELS]
    for level in sorted(levels):
        yield _counts(level, (cells == level).to_numpy(), parts)
    for rest, rows in ("others", ~missing & ~cells.isin(levels).to_numpy()), ("missing", missing):
        if rows[parts[0]].any():
            yield _counts(rest, rows, parts)


def _counts(name: str, has: Mask, parts: Sequence[Mask]) -> list[str]:
    cells = (f"{has[p].sum():,} ({percent(has[p].mean())})" if p.any() else "–" for p in parts)
    return [f"  {name}", *cells]


def _values(key: str, scores: Json, bounds: Json | None) -> dict[str, Any]:
    return {"score": key, "value": scores[key], "low": None, "high": None, **(bounds or {})}


def _shown(key: str, scores: Json, bounds: Json | None) -> str:
    return estimate(scores[key], bounds, key) if key in scores else "–"


def _results(results: Results) -> Table:
    metrics = results.metrics
    keys = [k for k in (*results.task.headline, *_FURTHER, *_AGREEMENT) if k in metrics]
    shown = [[heading(key), _shown(key, metrics, results.bounds(key))] for key in keys]
    return Table(
        f"Performance on {metrics['units']:,} test {results.unit}s of {metrics['patients']:,} "
        f"patients. {_BRACKETS}",
        pd.DataFrame(shown, columns=["Measure", "Value"]),
        pd.DataFrame([_values(key, metrics, results.bounds(key)) for key in keys]),
    )


def _classes(results: Results) -> Table:
    shown, values = [], []
    for name, scores in results.metrics["per_class"].items():
        bounds = results.details["interval"]["per_class"][name]
        cells = (_shown(key, scores, bounds.get(key)) for key in _PER_CLASS)
        shown.append([name, f"{scores['units']:,}", *cells])
        where = {"class": name, "units": scores["units"]}
        values += [where | _values(k, scores, bounds.get(k)) for k in _PER_CLASS if k in scores]
    noun = "finding" if results.task.multilabel else "class"
    header = [noun.capitalize(), f"{results.unit.capitalize()}s", *map(heading, _PER_CLASS)]
    caption = f"Performance on the test data for each {noun}. {_BRACKETS}"
    return Table(caption, pd.DataFrame(shown, columns=header), pd.DataFrame(values))


def _baselines(results: Results) -> Table:
    keys, shown, values = judged_by(results.task), [], []
    for name, baseline in results.baselines.items():
        row = [capitalised(baseline_title(name))]
        for key in keys:
            by, low, high = (gain(v, key) for v in baseline["gain"][key].values())
            row += [_shown(key, baseline, None), f"{by} ({low} to {high})"]
            where = {"baseline": name, "score": key, "value": baseline[key]}
            values.append(where | {"model": results.metrics[key], **baseline["gain"][key]})
        shown.append(row)
    header = [text for key in keys for text in (heading(key), f"Difference in {score_name(key)}")]
    points = ", in percentage points for accuracy" if is_share(keys[0]) else ""
    return Table(
        "Simpler models on the same test data. A difference is the model's score minus the "
        f"baseline's{points}, with its paired 95% interval over patients.",
        pd.DataFrame(shown, columns=["Baseline", *header]),
        pd.DataFrame(values),
    )


def _subgroups(results: Results) -> Table:
    keys, shown, values = [key for key in results.task.headline if key != "brier"], [], []
    for column, groups in results.details["subgroups"].items():
        shown.append([capitalised(column), "", *[""] * len(keys)])
        for name, scores in groups.items():
            bounds = scores["intervals"]
            cells = (_shown(key, scores, bounds.get(key)) for key in keys)
            shown.append([f"  {name}", f"{scores['patients']:,}", *cells])
            where = {"column": column, "group": name, "patients": scores["patients"]}
            values += [where | _values(k, scores, bounds.get(k)) for k in keys if k in scores]
    return Table(
        f"Performance in subgroups of the test data. {_BRACKETS}",
        pd.DataFrame(shown, columns=["Subgroup", "Patients", *map(heading, keys)]),
        pd.DataFrame(values),
    )
