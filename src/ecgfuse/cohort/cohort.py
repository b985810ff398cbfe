"""A cohort: every segment of a set of recordings, with its target and its identifiers."""

import math
import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike, NDArray

from ecgfuse.arrays import Floats, Indices, Rows, Shape, batches_of
from ecgfuse.cohort.recordings import PLACE, Recordings
from ecgfuse.datasets.number_cells import read_numbers
from ecgfuse.errors import EcgfuseError
from ecgfuse.inference.leads import LeadLayout, LeadMode
from ecgfuse.inputs import InputKind
from ecgfuse.options import not_one_of
from ecgfuse.signal.segment import Segmenter
from ecgfuse.signal.windows import Windows
from ecgfuse.tasks import Task
from ecgfuse.views.view import View

SEGMENTS = "segments"
_BATCH_SEGMENTS = 1024


@dataclass(frozen=True, eq=False)
class Cohort:
    """`places`, `targets` and each of `rows` have a row for each segment.

    `places` holds a segment's row in `recordings`, the position of its `lead` there, its `start`
    in samples, and its class number as `label` if beats are labelled. `rows` holds the `SEGMENTS`
    themselves and their side arrays. `excluded` lists what was left out, with the reason.
    """

    recordings: Recordings
    places: pd.DataFrame
    segmenter: Segmenter
    rows: Mapping[str, Rows]
    task: Task
    targets: Floats
    leads: tuple[str, ...]
    excluded: pd.DataFrame

    @classmethod
    def of(
        cls,
        recordings: Recordings,
        places: pd.DataFrame,
        segmenter: Segmenter,
        side: Mapping[str, Rows],
        excluded: pd.DataFrame,
    ) -> "Cohort":
        """Return the cohort, without the classes and the leads that have no segment."""
        task = recordings.task
        if "label" in places:
            targets = np.eye(len(task.classes), dtype=np.float32)[places["label"]]
        else:
            targets = recordings.targets[places["recording"]]
        kept = task.kept_classes(targets)
        task = replace(task, classes=tuple(compress(task.classes, kept)))
        leads = tuple(recordings.leads[k] for k in np.unique(places["lead"]))
        rows = {SEGMENTS: _CutSegments(recordings, places, segmenter), **side}
        targets = targets if kept.all() else targets[:, kept]
        return cls(recordings, places, segmenter, rows, task, targets, leads, excluded)

    def __len__(self) -> int:
        return len(self.places)

    @property
    def kind(self) -> InputKind:
        return self.recordings.kind

    @property
    def attributes(self) -> Mapping[str, Any]:
        return self.recordings.attributes

    @cached_property
    def rate_hz(self) -> float:
        return float(self.recordings.table["rate_hz"].iloc[0])

    @property
    def samples(self) -> int:
        """The length of a segment."""
        return self.segmenter.samples(self.rate_hz)

    @cached_property
    def table(self) -> pd.DataFrame:
        """Each segment's `lead` and `start_s`, with the identifiers of its recording."""
        rows, places = self.recordings.table.drop(columns=["rate_hz", *PLACE]), self.places
        if "date" in self.recordings.columns:
            rows = rows.assign(date=self.recordings.columns["date"])
        leads = np.array(self.recordings.leads, object)[places["lead"]]
        table = rows.take(places["recording"]).reset_index(drop=True)
        return table.assign(lead=leads, start_s=places["start"] / self.rate_hz)

    @cached_property
    def _columns(self) -> dict[str, NDArray[Any]]:
        """The cells of the user's table for each recording, as text. Age and sex always exist."""
        table, given = self.recordings.table, self.recordings.columns
        columns = {name: given[name].to_numpy(object) for name in given}
        columns |= {name: table[name].to_numpy(object) for name in ("sex", "database")}
        ages = ["" if math.isnan(age) else f"{age:g}" for age in table["age"]]
        return columns | {"age": np.array(ages, object)}

    def covariate(self, name: str) -> NDArray[Any]:
        """Return a column with its numbers in one plain form, so that each can be read alone."""
        if name not in self._covariates:
            cells = self.column(name)
            found = read_numbers(cells.tolist())
            plain = {} if found.problems else {c: f"{v:.9g}" for c, v in found.values.items()}
            self._covariates[name] = np.array([plain.get(cell, cell) for cell in cells], object)
        return self._covariates[name]

    @cached_property
    def _covariates(self) -> dict[str, NDArray[Any]]:
        return {}

    def column(self, name: str) -> NDArray[Any]:
        """Return each recording's cell in the column of that name, whatever its case."""
        for heading, cells in reversed(self._columns.items()):
            if heading.casefold() == name.casefold():
                return cells
        cause = not_one_of("column", name, self._columns)
        raise EcgfuseError(f"{cause}. The label's own column cannot be used.")

    @cached_property
    def segments(self) -> Indices:
        """The number of each window's segment in each lead, `(windows, leads)`, or -1."""
        recording, lead, start = (self.places[k].to_numpy() for k in ("recording", "lead", "start"))
        window = pd.factorize(recording * (int(np.ptp(start)) + 1) + start - start.min())[0]
        segments = np.full((window.max() + 1, len(self.leads)), -1)
        position = pd.Index(self.leads).get_indexer(self.recordings.leads)[lead]
        segments[window, position] = np.arange(len(self))
        return segments

    def layout(self, mode: LeadMode) -> LeadLayout:
        return LeadLayout(mode, self.segments)

    def windows(self, segments: Indices, columns: Iterable[str] = ()) -> Windows:
        """Read the segments that `segments` `(windows, leads)` numbers. -1 is an absent lead."""
        present = segments >= 0
        side = {name: rows[segments[present]] for name, rows in self.rows.items()}
        recordings = self.places["recording"].to_numpy()[segments.max(axis=1)]
        cells = {name: self.covariate(name)[recordings] for name in columns}
        shared = self.segmenter.shares_beats
        return Windows(side.pop(SEGMENTS), present, self.rate_hz, side, cells, shared)

    def view(self, view: View) -> "RenderedRows":
        """Return the view's rows, which are made when they are read."""
        return RenderedRows(self, self.completed(view))

    def completed(self, view: View) -> View:
        """Return the view with whatever settings it takes from the table's columns."""
        for name in view.needed_columns:
            if name.casefold() in self.attributes.get("outcome_columns", ()):
                raise EcgfuseError(f"the column {name!r} is the outcome. Leave it out of the view.")
        return view.for_columns({name: self.covariate(name) for name in view.needed_columns})

    def held(self, most_bytes: float, scratch: Path | None) -> "Cohort":
        """Return a copy that is quick to read in any order, as training does.

        Its segments are in memory if they take at most `most_bytes`, or else in a mapped file.
        """
        every, shape = np.arange(len(self)), (len(self), self.samples)
        side = {name: rows[every] for name, rows in self.rows.items() if name != SEGMENTS}
        fits = 4 * math.prod(shape) <= most_bytes
        segments = empty_rows(shape, np.float32, None if fits else scratch)
        for batch in batches_of(len(self), _BATCH_SEGMENTS):
            segments[batch] = self.rows[SEGMENTS][batch]
        return replace(self, rows={SEGMENTS: segments, **side})


def empty_rows(shape: Shape, dtype: DTypeLike, scratch: Path | None) -> NDArray[Any]:
    """Return an array in memory, or in a temporary file in the folder `scratch`."""
    if scratch is None:
        return np.empty(shape, dtype)
    scratch.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryFile(dir=scratch) as file:
        return np.memmap(file, dtype, "w+", shape=shape)


@dataclass(frozen=True, eq=False)
class RenderedRows:
    """A view's rows: one for each segment, or for each window if the view is `all_leads`."""

    cohort: Cohort
    view: View

    @property
    def shape(self) -> Shape:
        cohort, view = self.cohort, self.view
        count = len(cohort.segments) if view.all_leads else len(cohort)
        if not cohort.kind.has_signal:
            # `row_shape` would judge a length and a rate, and pictures have neither.
            return count, *self[np.zeros(1, int)].shape[1:]
        return count, *view.row_shape(cohort.samples, cohort.rate_hz, cohort.leads)

    def __getitem__(self, rows: Indices) -> NDArray[Any]:
        cohort, view = self.cohort, self.view
        segments = cohort.segments[rows] if view.all_leads else rows[:, None]
        return cohort.kind.render(view, cohort.windows(segments, view.needed_columns))


class _CutSegments:
    """Segments that are cut from the denoised recordings as they are read."""

    def __init__(self, recordings: Recordings, places: pd.DataFrame, segmenter: Segmenter) -> None:
        table = recordings.table
        block, start, length = (table[name].to_numpy()[places["recording"]] for name in PLACE)
        self._block, self._blocks = block, recordings.blocks
        self._places = np.array([start + places["lead"] * length, length, places["start"]])
        self._kind, self._segmenter = recordings.kind, segmenter
        self._rate_hz = float(table["rate_hz"].iloc[0])
        self.shape: Shape = len(places), segmenter.samples(self._rate_hz)

    def __getitem__(self, rows: Indices) -> NDArray[Any]:
        blocks, parts = self._block[rows], []
        for number in np.unique(blocks).tolist():
            places = self._places[:, rows[blocks == number]]
            parts.append(
                self._kind.take(self._blocks[number], places, self._rate_hz, self._segmenter)
            )
        if len(parts) == 1:
            return parts[0]
        return np.concatenate(parts)[np.argsort(np.argsort(blocks, kind="stable"))]
