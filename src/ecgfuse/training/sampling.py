"""Choose the rows that a network trains on, and even out their classes if that is asked for."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from ecgfuse.arrays import Floats, Indices, Mask
from ecgfuse.errors import EcgfuseError
from ecgfuse.inference.leads import ExampleRows

_SMOTE_NEIGHBOURS = 5
_ENN_NEIGHBOURS = 3
_SKETCH_SIZE = 64


@dataclass(frozen=True)
class Samples:
    """Training samples, each of which is one row or a mix of two.

    Sample i is `(1 - share[i]) * rows[first[i]] + share[i] * rows[second[i]]`. SMOTE's synthetic
    images are mixed as they are loaded, so they take no memory.
    """

    first: Indices
    second: Indices
    share: Floats
    targets: Floats

    @classmethod
    def of(cls, rows: Indices, targets: Floats) -> "Samples":
        return cls(rows, rows, np.zeros(len(rows), np.float32), targets[rows])

    @property
    def labels(self) -> Indices:
        """Each sample's class, or -1 if its label allows more than one class."""
        known = self.targets == 1
        return np.where(known.any(axis=1), known.argmax(axis=1), -1)

    def __add__(self, other: "Samples") -> "Samples":
        return Samples(*map(np.concatenate, zip(astuple(self), astuple(other), strict=True)))

    def __len__(self) -> int:
        return len(self.first)

    def __getitem__(self, at: Indices | slice) -> "Samples":
        return Samples(self.first[at], self.second[at], self.share[at], self.targets[at])

    def load(self, view: ExampleRows, present: Mask | None = None) -> NDArray[Any]:
        if not self.share.any():
            return view.read(self.first, present)
        return self.mix(*np.split(view.read(np.concatenate([self.first, self.second])), 2))

    def mix(self, first: NDArray[Any], second: NDArray[Any]) -> Floats:
        share = self.share.reshape(-1, *[1] * (first.ndim - 1))
        return np.asarray((1 - share) * first + share * second, np.float32)


def choose_samples(
    method: str, views: Sequence[ExampleRows], rows: Indices, targets: Floats, seed: int
) -> Samples:
    """Even out the classes among `rows`, which are training rows. No other row is read."""
    given = Samples.of(rows, targets)
    if method == "none":
        return given
    random = np.random.default_rng(seed)
    unsure, rows = given[np.flatnonzero(given.labels < 0)], rows[given.labels >= 0]
    labels = targets[rows].argmax(axis=1)
    members = [np.flatnonzero(labels == k) for k in np.unique(labels)]
    if method == "undersample":
        fewest = min(map(len, members))
        kept = np.concatenate([random.choice(each, fewest, replace=False) for each in members])
        return Samples.of(rows[np.sort(kept)], targets) + unsure
    points = _sketch(views, rows, seed)
    local = _edit(_smote(points, members, targets[rows], random), points)
    return Samples(rows[local.first], rows[local.second], local.share, local.targets) + unsure


def _sketch(views: Sequence[ExampleRows], rows: Indices, seed: int) -> Floats:
    """Reduce each row to a few numbers, its sketch, in which neighbours are quick to find.

    The reduction is linear, so the sketch of a mix of two rows is the same mix of their sketches.
    """
    from sklearn.decomposition import PCA

    parts = []
    for view in views:
        # Fill one array in place. Many small results between large batches can fragment the heap.
        small = np.empty((len(rows), _shrink(view.read(rows[:1])).size), np.float32)
        for start in range(0, len(rows), 128):
            small[start : start + 128] = _shrink(view.read(rows[start : start + 128]))
        parts.append(small / (np.sqrt(small.var(axis=0).sum()) or 1))
    points = np.hstack(parts)
    pca = PCA(min(_SKETCH_SIZE, *points.shape), random_state=seed)
    return np.asarray(pca.fit_transform(points), np.float32)


def _shrink(batch: NDArray[Any]) -> Floats:
    values = torch.from_numpy(batch).float().nan_to_num()
    if values.ndim == 4:
        small = torch.nn.functional.adaptive_avg_pool2d(values.permute(0, 3, 1, 2), 16)
    else:
        small = torch.nn.functional.adaptive_avg_pool1d(values, min(values.shape[-1], 512))
    return small.flatten(1).numpy()


def _smote(
    points: Floats, members: Sequence[Indices], targets: Floats, random: np.random.Generator
) -> Samples:
    """Add mixes of neighbouring rows until every class is as large as the largest.

    imbalanced-learn's SMOTE is not used because it returns the mixed rows, and we need the pairs.
    """
    from sklearn.neighbors import NearestNeighbors

    first: list[Indices] = [np.arange(len(points))]
    second = first.copy()
    for each in members:
        missing = max(map(len, members)) - len(each)
        k = min(_SMOTE_NEIGHBOURS, len(each) - 1)
        if missing and k:
            search = NearestNeighbors(n_neighbors=k).fit(points[each])
            near = search.kneighbors(return_distance=False)
            origin = random.integers(len(each), size=missing)
            first.append(each[origin])
            second.append(each[near[origin, random.integers(k, size=missing)]])
    starts, ends = np.concatenate(first), np.concatenate(second)
    share = random.random(len(starts), np.float32) * (starts != ends)
    return Samples(starts, ends, share, targets[starts])


def _edit(samples: Samples, points: Floats) -> Samples:
    """Drop the samples whose nearest neighbours do not all share their class."""
    from imblearn.under_sampling import EditedNearestNeighbours

    editor = EditedNearestNeighbours(sampling_strategy="all", n_neighbors=_ENN_NEIGHBOURS)
    editor.fit_resample(samples.mix(points[samples.first], points[samples.second]), samples.labels)
    kept = samples[np.sort(editor.sample_indices_)]
    if len(set(kept.labels)) < len(set(samples.labels)):
        raise EcgfuseError(
            "training.resample: smote-enn removed every row of a class, as the classes overlap "
            "too much. Use undersample or training.class_weights."
        )
    return kept
