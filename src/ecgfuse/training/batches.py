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
from ecgfuse.inference.leads import ExampleRows
from ecgfuse.signal.windows import Windows
from ecgfuse.training.augment import ImageChanges, add_ectopy, change_windows, crop, drop_leads
from ecgfuse.training.options import TrainingOptions
from ecgfuse.training.sampling import Samples

Encode = Callable[[NDArray[Any]], Floats]


@dataclass(frozen=True)
class Feed:
    """One view as a branch is fed it.

    `fixed` marks precomputed features, which cannot be augmented. `render` makes the view from
    augmented windows, and training reads `crop` samples of each row. `early` holds the frozen
    stages that augmented rows go through, and their output for rows that are not augmented.
    """

    rows: ExampleRows
    fixed: bool = False
    render: Callable[[Windows], NDArray[Any]] | None = None
    crop: int | None = None
    early: tuple[Encode, ExampleRows] | None = None

    def after(self, stages: Encode, encoded: ExampleRows) -> "Feed":
        return replace(self, early=(stages, encoded))

    def examples_of_rows(self, present: Mask) -> Indices:
        """Return the example that each of a batch's rows belongs to."""
        return np.nonzero(present)[0] if self.rows.by_lead else np.arange(len(present))


@dataclass(frozen=True)
class Batch:
    """A view whose leads are read side by side has a row for each lead that is `present`."""

    views: list[NDArray[Any]]
    present: Mask
    targets: Floats


@dataclass(frozen=True)
class Batches:
    """`segments` `(examples, leads)` numbers each example's segments, with -1 for an absent lead.

    The other fields serve augmentation, for which `windows` reads such rows.
    """

    feeds: Sequence[Feed]
    segments: Indices
    windows: Callable[[Indices], Windows] | None = None
    zscore: bool = False
    classes: tuple[str, ...] = ()

    def load(
        self, samples: Samples, size: int, options: TrainingOptions, random: Generator | None
    ) -> Iterator[Batch]:
        """Yield `samples` in their order, and augment them if there is `random`."""
        parts = (samples[at : at + size] for at in range(0, len(samples), size))
        if random is None:
            feeds = [replace(f, rows=f.early[1]) if f.early else f for f in self.feeds]
            return _read_ahead(map(replace(self, feeds=feeds)._stored, parts))
        batches = _read_ahead(self._augmented(part, options, random) for part in parts)
        # This step is not in the reader's thread, because a GPU is used from one thread only.
        return map(self._through_frozen_stages, batches)

    def _through_frozen_stages(self, batch: Batch) -> Batch:
        pairs = zip(self.feeds, batch.views, strict=True)
        return replace(batch, views=[f.early[0](rows) if f.early else rows for f, rows in pairs])

    def _stored(self, samples: Samples) -> Batch:
        views = [samples.load(feed.rows) for feed in self.feeds]
        return Batch(views, self.segments[samples.first] >= 0, samples.targets)

    def _augmented(self, samples: Samples, options: TrainingOptions, random: Generator) -> Batch:
        if options.augment.changes_signal:
            batch = self._rendered(samples, options, random)
        else:
            batch = self._stored(samples)
        changes, place = ImageChanges(len(samples), options, random), random.random(len(samples))
        views = []
        for feed, rows in zip(self.feeds, batch.views, strict=True):
            examples = feed.examples_of_rows(batch.present)
            if rows.ndim == 4 and not feed.fixed:
                rows = changes.apply(rows, examples)
            views.append(crop(rows, feed.crop, place[examples]) if feed.crop else rows)
        return replace(batch, views=views)

    def _rendered(self, samples: Samples, options: TrainingOptions, random: Generator) -> Batch:
        """Return a batch in which some examples are made anew from their augmented signals."""
        assert self.windows
        augment, targets = options.augment, samples.targets.copy()
        changed = random.random(len(samples)) < augment.share
        segments = self.segments[samples.first]
        if augment.lead_dropout:
            kept = drop_leads(segments[changed] >= 0, augment.lead_dropout, random)
            segments[changed] = np.where(kept, segments[changed], -1)
        present, windows = segments >= 0, self.windows(segments)
        if samples.share.any():
            other = self.windows(self.segments[samples.second])
            windows = replace(windows, segments=samples.mix(windows.segments, other.segments))
        if ectopy := augment.ectopy:
            of, becomes = (np.equal(self.classes, c) for c in (ectopy.of, ectopy.becomes))
            windows, made = add_ectopy(windows, (targets == of).all(axis=1), ectopy, random)
            targets[made], changed[made] = becomes, True
        if changed.any():
            windows = change_windows(windows[changed], augment, self.zscore, random)
        views = []
        for feed in self.feeds:
            if feed.render is None or not changed.any():
                views.append(samples.load(feed.rows, present))
                continue
            anew, made = feed.render(windows), changed[feed.examples_of_rows(present)]
            if not changed.all():
                others = samples[np.flatnonzero(~changed)].load(feed.rows)
                anew = np.concatenate([others, anew])[np.argsort(np.argsort(made, kind="stable"))]
            views.append(anew)
        return Batch(views, present, targets)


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
