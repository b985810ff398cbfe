"""Which figures a study gets, and their captions."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from ecgfuse.arrays import Mask
from ecgfuse.datasets.choosing import NOT_CHOSEN
from ecgfuse.evaluation.wording import capitalised, counted, heading, is_share, score_name
from ecgfuse.manuscript.drawing import (
    Estimate,
    Step,
    draw_chart,
    draw_confusion,
    draw_flow,
    draw_forest,
)
from ecgfuse.manuscript.tables import ROLE_NAMES
from ecgfuse.report.charts import Axis
from ecgfuse.report.results import Results
from ecgfuse.report.study_charts import learning_charts, score_charts

_MOST_REASONS, _LONGEST_REASON = 6, 110


def figures(results: Results, curves: pd.DataFrame | None) -> Iterator[tuple[str, Figure, str]]:
    """Yield each figure with its name and its caption."""
    yield "flow", _flow(results), "The recordings that were included and excluded."
    charts = score_charts(results) | ({} if curves is None else learning_charts(curves))
    for name, chart in charts.items():
        yield name, draw_chart(chart), f"{chart.title}. {chart.caption}"
    if "confusion" in results.details:
        figure = draw_confusion(results.details["confusion"], results.task.classes)
        caption = f"The test {results.unit}s by label and answer, shaded by their share of the row."
        yield "confusion", figure, caption
    main, rows = results.task.headline[0], list(_subgroups(results))
    if rows and main in results.metrics:
        figure = draw_forest(
            rows, Axis(heading(main), percent=is_share(main)), results.metrics[main]
        )
        caption = (
            f"The {score_name(main)} in subgroups, with 95% intervals and the number of patients. "
            "The dashed line marks that of all the test data."
        )
        yield "subgroups", figure, caption


def wholly_excluded(results: Results) -> pd.Series:
    """Return the reason of each recording that has no segment in the study."""
    excluded = results.excluded.drop_duplicates("recording")
    return excluded["reason"][~excluded["recording"].isin(results.segments["recording"])]


def _subgroups(results: Results) -> Iterator[Estimate]:
    main = results.task.headline[0]
    for column, groups in results.details["subgroups"].items():
        if scored := {name: scores for name, scores in groups.items() if main in scores}:
            yield Estimate(capitalised(column))
        for name, scores in scored.items():
            title = f"{name} ({scores['patients']:,})"
            yield Estimate(title, scores[main], **(scores["interval"] or {}))


def _flow(results: Results) -> Figure:
    segments, roles, reasons = results.segments, results.roles, wholly_excluded(results)
    assert roles is not None
    found, published = results.attributes["found"], results.attributes.get("full_set") or 0
    included = segments["recording"].nunique()
    steps = []
    if published > found:
        unread = [f"{published - found:,} were not read"]
        steps.append(Step(f"{counted(published, 'record')} in the database", unread))
    # A long record may be cut into several recordings.
    if found != included + len(reasons):
        steps.append(Step(f"{counted(found, 'record')} read"))
    steps.append(Step(f"{counted(included + len(reasons), 'recording')} assessed", _why(reasons)))

    def size(rows: Mask | slice) -> str:
        recordings, patients = (segments[key][rows].nunique() for key in ("recording", "group"))
        return f"{counted(recordings, 'recording')}\n{counted(patients, 'patient')}"

    steps.append(Step(f"Included\n{size(slice(None))}"))
    if len(roles) == 1:
        ends = [f"{name}\n{size(roles[0] == role)}" for role, name in ROLE_NAMES.items()]
    else:
        ends = [f"Tested in one of {len(roles)} folds\n{size((roles == 'test').any(axis=0))}"]
    return draw_flow(steps, ends)


def _why(reasons: pd.Series) -> list[str]:
    if reasons.empty:
        return ["None excluded"]
    # The sentences after the first tell the user what to do.
    reasons = reasons.replace(NOT_CHOSEN, "its class was not studied")
    counts = reasons.str.split(". ", regex=False).str[0].str.rstrip(".").value_counts()
    lines = [f"{len(reasons):,} excluded:"]
    for reason, count in counts.head(_MOST_REASONS).items():
        text = str(reason)
        short = text if len(text) <= _LONGEST_REASON else f"{text[:_LONGEST_REASON]}…"
        lines.append(f"• {short} ({count:,})")
    if len(counts) > _MOST_REASONS:
        lines.append(f"• of another reason ({counts.iloc[_MOST_REASONS:].sum():,})")
    return lines
