"""The segments that the report draws: one of each class, and the worst mistakes."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ecgfuse.arrays import Floats, Images
from ecgfuse.cohort.cohort import Cohort
from ecgfuse.evaluation.predictions import outcomes_of
from ecgfuse.evaluation.wording import label_text, number, percent
from ecgfuse.inference.leads import ExampleRows
from ecgfuse.inputs import PICTURES
from ecgfuse.report.analyses_maps import SIDE, WIDE_SIDE, plain_strip
from ecgfuse.report.images import embed_image
from ecgfuse.signal.excerpt import Excerpt
from ecgfuse.tasks import Task

MOST_CLASSES = 10

_MISTAKES = 6


@dataclass(frozen=True, eq=False)
class Example:
    """A row of the segment table with a `heading`, its images, and the trace around it."""

    row: Mapping[str, Any]
    images: Mapping[str, Images]
    trace: Excerpt | None = None
    length_s: float = 0.0

    def drawn(self, wide: Collection[str]) -> dict[str, Any]:
        """For the `example` macro. The images named in `wide` show all leads, so are larger."""
        start_s = float(self.row["start_s"])
        return {
            **self.row,
            "length_s": self.length_s,
            "strip": self.trace and plain_strip(self.trace, start_s, self.length_s),
            "images": {
                name: embed_image(pixels, WIDE_SIDE if name in wide else SIDE)
                for name, pixels in self.images.items()
            },
        }


def read_examples(
    cohort: Cohort, views: Mapping[str, ExampleRows], rows: pd.DataFrame
) -> list[Example]:
    """Fetch the trace and each of the image `views` for `rows`, which number their `segment`."""
    length_s, found = cohort.samples / cohort.rate_hz, []
    for row in rows.to_dict("records"):
        images = {name: view.read(np.array([row["segment"]]))[0] for name, view in views.items()}
        # Segments may be z-scored, so the trace comes from the denoised recording.
        place = cohort.places.iloc[row["segment"]]
        lead = cohort.recordings.read(place["recording"])[place["lead"]]
        if cohort.kind.has_signal:
            trace = Excerpt(lead, cohort.rate_hz, 0).shown(row["start_s"], length_s)
            found.append(Example(row, images, trace, length_s))
        else:
            found.append(Example(row, {"the file": PICTURES.pixels(lead), **images}))
    return found


def class_examples(segments: pd.DataFrame, targets: Floats, task: Task) -> pd.DataFrame:
    """For each of the commonest classes, choose the first segment with the fewest other findings.

    For a number, choose a low, a middling and a high value.
    """
    if task.numeric:
        places = (np.array([0.1, 0.5, 0.9]) * len(targets)).astype(int)
        rows = pd.unique(np.argsort(targets[:, 0], kind="stable")[places])
    else:
        present = targets == 1
        commonest = np.sort(np.argsort(-present.sum(axis=0), kind="stable")[:MOST_CLASSES])
        findings = np.where(present[:, commonest], present.sum(axis=1, keepdims=True), np.inf)
        rows = pd.unique(findings.argmin(axis=0)[present[:, commonest].any(axis=0)])
    chosen = segments.iloc[rows].assign(segment=rows)
    return chosen.assign(heading=[label_text(label, task) for label in task.labels(targets[rows])])


def worst_mistakes(predictions: pd.DataFrame, task: Task) -> pd.DataFrame:
    """Choose the wrong answers whose output is furthest from the label, one for each patient."""
    errors = np.nan_to_num(outcomes_of(predictions, task).errors, nan=-1)
    wrong = predictions.assign(error=errors.max(axis=1), worst=errors.argmax(axis=1))
    ranked = wrong[wrong["error"] >= 0].sort_values("error", ascending=False, kind="stable")
    chosen = ranked.drop_duplicates("group").head(_MISTAKES)

    def heading(row: Mapping[Any, Any]) -> str:
        name = task.positive or task.classes[row["worst"]]
        label, answer = (label_text(row[column], task) for column in ("label", "predicted"))
        if task.numeric:
            return f"True {label}; predicted {number(row['predicted'])}"
        return f"Labelled {label}; predicted {answer} ({name}: {percent(row[f'p_{name}'])})"

    return chosen.assign(heading=[heading(row) for row in chosen.to_dict("records")])
