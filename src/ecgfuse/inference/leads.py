"""How the leads of a recording are grouped into windows, and which model reads each."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ecgfuse.arrays import Floats, Indices
from ecgfuse.inference.fusion import flatten

LeadMode = Literal["shared", "separate", "joint"]
ALL_LEADS = "all"
ANY_LEAD = "any"
"""The one lead of a model that was trained on several, each on its own."""

_BATCH_SEGMENTS = 1024


def model_keys(mode: LeadMode, leads: int) -> list[str]:
    """The names of a fold's models. Positions name them, as a lead's name may not suit a file."""
    return [f"lead{k}" for k in range(leads)] if mode == "separate" else [ALL_LEADS]


@dataclass(frozen=True)
class LeadGroups:
    """A segment is one lead of one window. `lead` `(segments,)` is its position among the
    model's `leads`, and segments cut at one time from one recording share a number in `window`.

    Arrays with a row per window are in the order of those numbers.
    """

    mode: LeadMode
    leads: int
    lead: Indices
    window: Indices

    def __len__(self) -> int:
        return len(self.lead)

    def __getitem__(self, rows: Indices | slice) -> "LeadGroups":
        return LeadGroups(self.mode, self.leads, self.lead[rows], self.window[rows])

    @cached_property
    def window_row(self) -> Indices:
        """Each segment's row in an array that has a row per window."""
        return np.unique(self.window, return_inverse=True)[1]

    def by_model(self) -> dict[str, Indices]:
        """The segments that each of a fold's models reads."""
        keys = model_keys(self.mode, self.leads)
        owner = self.lead if self.mode == "separate" else np.zeros(len(self), int)
        return {key: np.flatnonzero(owner == k) for k, key in enumerate(keys)}

    def by_window(self, values: NDArray[Any], missing: float = 0) -> NDArray[Any]:
        """`(segments, ...)` to `(windows, leads, ...)`, with `missing` for an absent lead."""
        shape = self.window_row.max(initial=-1) + 1, self.leads, *values.shape[1:]
        grouped = np.full(shape, missing, values.dtype)
        grouped[self.window_row, self.lead] = values
        return grouped

    def batches(self, segments: int) -> list[Indices]:
        """About `segments` segments at a time, in whole windows if the leads are read jointly."""
        batch: Indices = np.arange(len(self)) // segments
        if self.mode == "joint":
            batch = self.window_row // max(segments // self.leads, 1)
        order = np.argsort(batch, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(batch[order])) + 1) if len(self) else []


@dataclass(frozen=True)
class ModelInput:
    """What one model reads. Row `owner[i]` of `features` stands for segment `segments[i]`."""

    key: str
    features: Mapping[str, Floats]
    segments: Indices
    owner: Indices

    def per_row(self, values: NDArray[Any]) -> NDArray[Any]:
        """Reduce a value per segment, such as its target, to one per row of `features`."""
        return values[self.segments[np.unique(self.owner, return_index=True)[1]]]


@dataclass(frozen=True)
class Features:
    """Each view's features: a row per segment, or per window for the views in `all_leads`.

    They are arrays, or anything else that gives an array for a list of rows.
    """

    views: Mapping[str, Any]
    groups: LeadGroups
    all_leads: Collection[str] = ()

    def __getitem__(self, rows: Indices) -> "Features":
        windows = np.unique(self.groups.window_row[rows])
        views = {n: v[windows if n in self.all_leads else rows] for n, v in self.views.items()}
        return Features(views, self.groups[rows], self.all_leads)

    def in_batches(self, rows: Indices) -> Iterator[tuple[Indices, ModelInput]]:
        """What the models read of segments `rows`, each with its batch's places among them."""
        for batch in self.groups[rows].batches(_BATCH_SEGMENTS):
            yield from ((batch, each) for each in self[rows[batch]].by_model())

    def by_model(self) -> Iterator[ModelInput]:
        groups = self.groups
        for key, rows in groups.by_model().items():
            if len(rows) and groups.mode == "joint":
                # The classifier reads NaN as the training mean.
                joined = {
                    name: view
                    if name in self.all_leads
                    else flatten(groups.by_window(view, np.nan))
                    for name, view in self.views.items()
                }
                yield ModelInput(key, joined, rows, groups.window_row)
            elif len(rows):
                chosen = self[rows] if groups.mode == "separate" else self
                yield ModelInput(key, chosen.views, rows, np.arange(len(rows)))
