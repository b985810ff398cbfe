"""How a model reads the leads of a window: one at a time, or side by side."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ecgfuse.arrays import Floats, Indices, Mask, Rows
from ecgfuse.views.view import View

LeadMode = Literal["shared", "separate", "joint"]
ALL_LEADS = "all"
ANY_LEAD = "any"
"""The one lead of a model that was trained on several, each on its own."""


def model_keys(mode: LeadMode, leads: int) -> list[str]:
    """Name a fold's models. Positions name them, because a lead's name may not suit a file."""
    return [f"lead{k}" for k in range(leads)] if mode == "separate" else [ALL_LEADS]


@dataclass(frozen=True, eq=False)
class ExampleRows:
    """A view, or its features, for each of a model's examples.

    Example i is row `index[i]` of `rows`. Where leads are read side by side, `index` is
    `(examples, leads)`, with -1 for a lead that is absent.
    """

    rows: Rows
    index: Indices

    @property
    def by_lead(self) -> bool:
        return self.index.ndim == 2

    def read(self, examples: Indices, present: Mask | None = None) -> NDArray[Any]:
        """Return a row for each example, or for each of its leads that is `present`."""
        index = self.index[examples]
        if self.by_lead:
            index = index[index >= 0 if present is None else present]
        return np.asarray(self.rows[index])

    def features(self, examples: Indices) -> Floats:
        """Return a row for each example. An absent lead is NaN, which heads read as the mean."""
        values = self.read(examples)
        if not self.by_lead:
            return values
        joined = np.full((len(examples), self.index.shape[1], values[0].size), np.nan, np.float32)
        joined[self.index[examples] >= 0] = values.reshape(len(values), -1)
        return joined.reshape(len(examples), -1)


@dataclass(frozen=True, eq=False)
class LeadLayout:
    """`segments` `(windows, leads)` numbers each window's segments, with -1 for an absent lead.

    An example is what a model answers on: a window if `mode` is joint, and otherwise a segment.
    """

    mode: LeadMode
    segments: Indices

    @classmethod
    def of(cls, mode: LeadMode, present: Mask) -> "LeadLayout":
        """Return the layout of a batch of `Windows`, whose segments come window by window."""
        return cls(mode, np.where(present, present.cumsum().reshape(present.shape) - 1, -1))

    @cached_property
    def _places(self) -> Indices:
        window, lead = np.nonzero(self.segments >= 0)
        return np.array([window, lead])[:, self.segments[window, lead].argsort()]

    @property
    def window_of_segment(self) -> Indices:
        return np.asarray(self._places[0])

    @cached_property
    def examples(self) -> Indices:
        """The segments of each example, `(examples, leads)` or `(examples, 1)`."""
        return self.segments if self.mode == "joint" else np.arange(self._places.shape[1])[:, None]

    @property
    def example_of_segment(self) -> Indices:
        return self.window_of_segment if self.mode == "joint" else self.examples[:, 0]

    @property
    def segment_of_example(self) -> Indices:
        """One segment of each example, which stands for its target and its identifiers."""
        return np.asarray(self.examples.max(axis=1))

    def by_model(self, segments: Indices | None = None) -> dict[str, Indices]:
        """Return the examples that each of a fold's models reads, of all segments or of some."""
        examples = (
            self.example_of_segment if segments is None else self.example_of_segment[segments]
        )
        examples, keys = np.unique(examples), model_keys(self.mode, self.segments.shape[1])
        if self.mode != "separate":
            return {ALL_LEADS: examples}
        return {key: examples[self._places[1, examples] == k] for k, key in enumerate(keys)}

    def models_of_rows(self, view: View) -> Indices:
        """Return the position, among a fold's models, of the one that encodes each row."""
        if view.all_leads:
            return np.zeros(len(self.segments), int)
        return np.asarray(self._places[1] * (self.mode == "separate"))

    def arrange(self, view: View, rows: Rows) -> ExampleRows:
        """Index a view's `rows`, or their features, by example."""
        if self.mode == "joint":
            return ExampleRows(
                rows, np.arange(len(self.segments)) if view.all_leads else self.segments
            )
        return ExampleRows(rows, self.window_of_segment if view.all_leads else self.examples[:, 0])
