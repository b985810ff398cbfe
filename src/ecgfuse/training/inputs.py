"""The views as a network is fed them, with the frozen work done once for all folds."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgfuse.arrays import Floats, Indices, Rows, batches_of
from ecgfuse.cohort.cohort import Cohort, empty_rows
from ecgfuse.errors import EcgfuseError
from ecgfuse.inference.encoders import SignalEncoder
from ecgfuse.networks.extractor import Extractor
from ecgfuse.options import not_one_of
from ecgfuse.progress import progress
from ecgfuse.training.batches import Batches, Feed
from ecgfuse.training.settings import Settings
from ecgfuse.training.starting import build_branch

Encode = Callable[[NDArray[Any]], Floats]

# Arrays are read into memory until they add up to this, over all processes.
_MEMORY_BYTES = 1.25 * 2**30
_STEP_ROWS = 256


class Inputs:
    """`batches` feeds the network, and `views` has its views before any frozen layers.

    Arrays that are too large for memory go into temporary files in `scratch`, if it is given.
    """

    def __init__(
        self,
        cohort: Cohort,
        views: Mapping[str, Rows],
        settings: Settings,
        home: Path,
        scratch: Path | None,
    ) -> None:
        options, names = settings.training, settings.network_views
        _check_augmentation(cohort, settings)
        self._room = _MEMORY_BYTES / options.processes
        cheap = [name for name in names if not settings.views[name].stored]
        if cheap or options.augment.changes_signal:
            cohort = cohort.held(self._room, scratch)
            self._room -= 4 * len(cohort) * cohort.samples
        self.layout = cohort.layout(settings.network_mode)
        self._caches: list[tuple[_Cache, Feed]] = []
        self.views, feeds = [], []
        for name in names:
            view, encoder = settings.views[name], settings.encoder_of(name)
            shape, frozen = settings.view_shape(name, cohort.leads), settings.is_frozen(name)
            stages = 0 if frozen else encoder.stages_frozen
            fixed = frozen or bool(stages and not options.changes_images)
            rows = cohort.view(view) if name in cheap else views[name]
            if name not in cheap and not fixed:
                rows = self._held(rows, np.dtype(view.dtype))
            self.views.append(self.layout.arrange(view, rows))
            feed = Feed(
                self.views[-1],
                render=partial(cohort.kind.render, view) if view.reads_recording else None,
                crop=encoder.crop_samples(shape) if isinstance(encoder, SignalEncoder) else None,
            )
            if frozen or stages:
                branch = build_branch(settings, name, cohort.leads, home)[0]
                extractor = Extractor(branch, shape, frozen_stages=stages)
                cache = _Cache(rows, extractor.early if stages else extractor, scratch)
                encoded = self.layout.arrange(view, cache.values)
                feed = Feed(encoded, fixed=True) if fixed else feed.after(extractor.early, encoded)
                self._caches.append((cache, feed))
            feeds.append(feed)
        self.batches = Batches(
            feeds,
            self.layout.examples,
            cohort.windows,
            settings.segment.zscore,
            cohort.task.classes,
        )

    def prepare(self, train: Indices, validation: Indices) -> None:
        """Run frozen layers on those of these examples whose output is needed and not yet known."""
        for cache, feed in self._caches:
            rows = feed.rows.index[
                np.concatenate([train, validation]) if feed.fixed else validation
            ]
            cache.fill(rows[rows >= 0])

    def _held(self, rows: Rows, dtype: np.dtype[Any]) -> Rows:
        size = math.prod(rows.shape) * dtype.itemsize
        if isinstance(rows, np.ndarray) or size > self._room:
            return rows
        self._room -= size
        held = np.empty(rows.shape, dtype)
        for batch in batches_of(len(held), _STEP_ROWS):
            held[batch] = rows[batch]
        return held


def _check_augmentation(cohort: Cohort, settings: Settings) -> None:
    augment, classes = settings.training.augment, cohort.task.classes
    for name in (augment.ectopy.of, augment.ectopy.becomes) if augment.ectopy else ():
        if name not in classes:
            raise EcgfuseError(f"training.augment.ectopy: {not_one_of('class', name, classes)}.")
    if augment.changes_signal and not cohort.kind.has_signal:
        raise EcgfuseError(
            f"training.augment changes the signal, and {cohort.kind.name} have none. "
            "Keep only its keys for images."
        )


class _Cache:
    """A frozen network's output for each row, computed when it is first needed."""

    def __init__(self, rows: Rows, encode: Encode, scratch: Path | None) -> None:
        self._rows, self._encode, self._done = rows, encode, np.zeros(rows.shape[0], bool)
        shape = len(self._done), *encode(rows[np.zeros(1, int)]).shape[1:]
        self.values = empty_rows(shape, np.float32, scratch)

    def fill(self, rows: Indices) -> None:
        missing = np.unique(rows[~self._done[rows]])
        batches = [missing[batch] for batch in batches_of(len(missing), _STEP_ROWS // 4)]
        for some in progress(batches, "frozen stages", len(batches)):
            self.values[some] = self._encode(self._rows[some])
        self._done[missing] = True
