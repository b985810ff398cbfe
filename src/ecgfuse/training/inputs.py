"""A study's views as its networks are fed them, with the frozen work done once for all folds."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgfuse.arrays import Floats, Indices
from ecgfuse.errors import EcgfuseError
from ecgfuse.inference.encoders import SignalEncoder
from ecgfuse.networks.extractor import Extractor
from ecgfuse.options import not_one_of
from ecgfuse.progress import progress
from ecgfuse.store import open_array, read_attributes
from ecgfuse.study.paths import Study
from ecgfuse.study.segment_index import SegmentIndex
from ecgfuse.training.batches import Batches, ViewRows
from ecgfuse.training.layout import network_views, trains_on_windows
from ecgfuse.training.sampling import Rows, read_rows
from ecgfuse.training.starting import build_branch

Encode = Callable[[NDArray[Any]], Floats]

# Arrays are read into memory until they add up to this, over all processes.
_MEMORY_BYTES = 2 * 2**30
_CACHE_STEP_ROWS = 64


class Inputs:
    """`early` has the frozen stages whose output cannot be cached, by the view's position."""

    def __init__(self, study: Study, index: SegmentIndex, scratch: Path) -> None:
        params, options = study.params, study.params.training
        groups, classes = index.groups(params.fusion.leads), index.task.classes
        self._room = _MEMORY_BYTES // options.processes
        self._caches: list[tuple[_Cache, bool]] = []
        self.early: dict[int, Encode] = {}
        self.stored: list[Rows] = []
        views = []
        for k, name in enumerate(network_views(params)):
            view, encoder, shape = (
                params.views[name],
                params.encoder_of(name),
                params.view_shape(name),
            )
            rows, frozen = open_array(study.view(name), "values"), params.is_frozen(name)
            stages = 0 if frozen else encoder.stages_frozen
            encode: Encode | None = None
            if frozen or stages:
                extractor = Extractor(build_branch(study, name)[0], shape, frozen_stages=stages)
                encode = extractor.early if stages else extractor
            if encode and (frozen or not options.changes_images):
                cache = _Cache(rows, encode, scratch)
                self._caches.append((cache, view.all_leads))
                views.append(ViewRows(cache.values, view.all_leads, fixed=True))
            else:
                if encode:
                    self.early[k] = encode
                rows = self._held(rows)
                crop = encoder.crop_samples(shape) if isinstance(encoder, SignalEncoder) else None
                views.append(ViewRows(rows, view.all_leads, False, view.render_segments, crop))
            self.stored.append(rows)
        windows = (
            groups.by_window(np.arange(len(groups)), -1) if trains_on_windows(params) else None
        )
        signals = self._signals(study) if options.augment.changes_signal else None
        ectopy = options.augment.ectopy
        for name in (ectopy.of, ectopy.becomes) if ectopy else ():
            if name not in classes:
                cause = not_one_of("class", name, classes)
                raise EcgfuseError(f"params.yaml: training.augment.ectopy: {cause}.")
        rate_hz, zscore = params.denoise.rate_hz, params.segment.zscore
        self.batches = Batches(views, windows, signals, rate_hz, zscore, classes)

    def prepare(self, samples: Indices) -> None:
        """Run the frozen networks on those of these samples that they have not yet seen."""
        windows = self.batches.windows
        segments = samples if windows is None else windows[samples][windows[samples] >= 0]
        for cache, all_leads in self._caches:
            cache.fill(samples if all_leads else segments)

    def _signals(self, study: Study) -> Rows:
        if read_attributes(study.segments).get("pictures"):
            raise EcgfuseError(
                "params.yaml: training.augment changes the signal, and pictures have none. "
                "Keep only its keys for images."
            )
        return self._held(open_array(study.segments, "signals"))

    def _held(self, rows: Rows) -> Rows:
        if rows.nbytes > self._room:
            return rows
        self._room -= rows.nbytes
        return np.asarray(rows[...])


class _Cache:
    """A frozen network's output for each row, in a temporary file that memory maps."""

    def __init__(self, rows: Rows, encode: Encode, folder: Path) -> None:
        self._rows, self._encode, self._done = rows, encode, np.zeros(rows.shape[0], bool)
        shape = rows.shape[0], *encode(np.asarray(rows[:1])).shape[1:]
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as file:
            self.values = np.memmap(file, np.float32, "w+", shape=shape)

    def fill(self, rows: Indices) -> None:
        missing = np.unique(rows[~self._done[rows]])
        starts = range(0, len(missing), _CACHE_STEP_ROWS)
        for start in progress(starts, "frozen stages", len(starts)):
            some = missing[start : start + _CACHE_STEP_ROWS]
            self.values[some] = self._encode(read_rows(self._rows, some))
        self._done[missing] = True
