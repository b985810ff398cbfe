"""Which segments each of a fold's classifiers sees, when a study has several leads."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgfuse.arrays import Floats, Indices
from ecgfuse.models.fusion import LeadMode

ALL_LEADS = "all"


@dataclass(frozen=True)
class Segments:
    """Segments as features `(n, ...)` per view, with the place of each.

    `lead` is a position in the model's leads. Segments cut at one time from one recording share
    a number in `window`.
    """

    features: Mapping[str, Floats]
    lead: Indices
    window: Indices

    def __getitem__(self, rows: Indices) -> "Segments":
        features = {name: values[rows] for name, values in self.features.items()}
        return Segments(features, self.lead[rows], self.window[rows])


@dataclass(frozen=True)
class Part:
    """One classifier's input. Segment `rows[i]` is represented by row `owner[i]` of `features`."""

    key: str
    features: Mapping[str, Floats]
    rows: Indices
    owner: Indices

    def per_input(self, values: NDArray[Any]) -> NDArray[Any]:
        """Reduce a value per segment, such as its label, to one per row of `features`."""
        return values[self.rows[np.unique(self.owner, return_index=True)[1]]]


def lead_keys(mode: LeadMode, leads: int) -> list[str]:
    """The names of a fold's models. Positions name them, as a lead's name may not suit a file."""
    return [f"lead{k}" for k in range(leads)] if mode == "separate" else [ALL_LEADS]


def rows_by_key(mode: LeadMode, leads: int, lead: Indices) -> dict[str, Indices]:
    if mode != "separate":
        return {ALL_LEADS: np.arange(len(lead))}
    return {key: np.flatnonzero(lead == k) for k, key in enumerate(lead_keys(mode, leads))}


def parts_of(segments: Segments, mode: LeadMode, leads: int) -> Iterator[Part]:
    for key, rows in rows_by_key(mode, leads, segments.lead).items():
        if not len(rows):
            continue
        if mode == "joint":
            owner = np.unique(segments.window, return_inverse=True)[1]
            joined = {
                name: _side_by_side(values, (owner, segments.lead), (owner.max() + 1, leads))
                for name, values in segments.features.items()
            }
            yield Part(key, joined, rows, owner)
        else:
            chosen = segments[rows] if mode == "separate" else segments
            yield Part(key, chosen.features, rows, np.arange(len(rows)))


def _side_by_side(values: Floats, places: tuple[Indices, Indices], shape: Sequence[int]) -> Floats:
    """A window that lacks a lead gets NaN there, which the classifier reads as the mean."""
    joined = np.full((*shape, values[0].size), np.nan, np.float32)
    joined[places] = values.reshape(len(values), -1)
    return joined.reshape(len(joined), -1)
