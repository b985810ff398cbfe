"""Batches of views, augmented for training and read ahead of the network."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ecgfuse import environment
from ecgfuse.arrays import Floats, Indices, Mask
from ecgfuse.signal.segment_batch import Segments
from ecgfuse.training.augment import ImageChanges, add_ectopy, change_signals, crop, drop_leads
from ecgfuse.training.options import TrainingOptions
from ecgfuse.training.sampling import Rows, Samples, read_rows


@dataclass(frozen=True)
class ViewRows:
    """One view as a branch is fed it.

    `rows` has a row per segment, or per window if `all_leads`. They are not augmented if `fixed`,
    as a frozen network's outputs are. `render` makes rows from augmented segments, and training
    reads `crop` samples of each. `early` has frozen stages that augmented rows go through, and
    their output for the stored rows.
    """

    rows: Rows
    all_leads: bool = False
    fixed: bool = False
    render: Callable[[Segments], NDArray[Any]] | None = None
    crop: int | None = None
    early: tuple[Callable[[NDArray[Any]], Floats], Rows] | None = None


@dataclass(frozen=True)
class Batch:
    """With whole windows, a view of one lead has a row for each lead `present` `(n, leads)`."""

    views: list[NDArray[Any]]
    present: Mask | None
    targets: Floats


@dataclass(frozen=True)
class Batches:
    """A sample is a segment, or with `windows` a row of that table `(windows, leads)`, which holds
    each lead's segment or -1. The other fields serve to augment the segments, `signals`."""

    views: Sequence[ViewRows]
    windows: Indices | None = None
    signals: Rows | None = None
    rate_hz: float = 1.0
    zscore: bool = False
    classes: tuple[str, ...] = ()

    def load(
        self, samples: Samples, size: int, options: TrainingOptions, random: Generator | None
    ) -> Iterator[Batch]:
        """Yield `samples` in order, augmented if there is `random`."""
        parts = (samples[at : at + size] for at in range(0, len(samples), size))
        if random is None:
            views = [replace(v, rows=v.early[1]) if v.early else v for v in self.views]
            return _read_ahead(map(replace(self, views=views)._stored, parts))
        batches = _read_ahead(self._augmented(part, options, random) for part in parts)
        # Not in the reader's thread, as a GPU is used from one thread only.
        return map(self._through_frozen_stages, batches)

    def _through_frozen_stages(self, batch: Batch) -> Batch:
        pairs = zip(self.views, batch.views, strict=True)
        return replace(batch, views=[v.early[0](rows) if v.early else rows for v, rows in pairs])

    def _stored(self, samples: Samples) -> Batch:
        present = None if self.windows is None else self.windows[samples.first] >= 0
        views = [self._read(view, samples, present) for view in self.views]
        return Batch(views, present, samples.targets)

    def _read(self, view: ViewRows, samples: Samples, present: Mask | None) -> NDArray[Any]:
        if self.windows is None or view.all_leads:
            return samples.load(view.rows)
        return read_rows(view.rows, self.windows[samples.first][present])

    def _augmented(self, samples: Samples, options: TrainingOptions, random: Generator) -> Batch:
        n = len(samples)
        if options.augment.changes_signal:
            batch = self._rendered(samples, options, random)
        else:
            batch = self._stored(samples)
        changes, place = ImageChanges(n, options, random), random.random(n)
        views = []
        for view, rows in zip(self.views, batch.views, strict=True):
            owner = self._owners(view, batch.present, n)
            if rows.ndim == 4 and not view.fixed:
                rows = changes.apply(rows, owner)
            views.append(crop(rows, view.crop, place[owner]) if view.crop else rows)
        return replace(batch, views=views)

    def _rendered(self, samples: Samples, options: TrainingOptions, random: Generator) -> Batch:
        """A batch in which some rows are made anew from their augmented segments."""
        n, augment, present, targets = len(samples), options.augment, None, samples.targets.copy()
        changed = random.random(n) < augment.share
        if self.windows is None:
            signals = samples.load(self.signals)
            if ectopy := augment.ectopy:
                of, becomes = (np.equal(self.classes, c) for c in (ectopy.of, ectopy.becomes))
                steady = np.flatnonzero((targets == of).all(axis=1))
                signals[steady], made = add_ectopy(signals[steady], self.rate_hz, ectopy, random)
                targets[steady[made]], changed[steady[made]] = becomes, True
            signals, kept = signals[changed, None], np.ones((changed.sum(), 1), bool)
        else:
            segments = self.windows[samples.first]
            present = segments >= 0
            kept = present[changed] = drop_leads(present[changed], augment.lead_dropout, random)
            found = read_rows(self.signals, segments[changed][kept])
            signals = np.zeros((*kept.shape, found.shape[1]), np.float32)
            signals[kept] = found
        if changed.any():
            signals = change_signals(signals, augment, self.zscore, random)
        whole, single = Segments(signals, self.rate_hz), Segments(signals[kept], self.rate_hz)
        views = []
        for view in self.views:
            if view.fixed or view.render is None or not changed.any():
                views.append(self._read(view, samples, present))
                continue
            rows = view.render(whole if view.all_leads else single)
            if not changed.all():
                rows, anew = self._read(view, samples, present), rows
                rows[changed[self._owners(view, present, n)]] = anew
            views.append(rows)
        return Batch(views, present, targets)

    @staticmethod
    def _owners(view: ViewRows, present: Mask | None, n: int) -> Indices:
        """The sample that each of a view's rows in a batch belongs to."""
        return np.arange(n) if present is None or view.all_leads else np.nonzero(present)[0]


def _read_ahead(batches: Iterator[Batch]) -> Iterator[Batch]:
    """A thread prepares the next batch while the network works, if there is a core for it."""
    if environment.workers() == 1:
        yield from batches
        return
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(next, batches, None)
        while (batch := coming.result()) is not None:
            coming = reader.submit(next, batches, None)
            yield batch
