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
    """`stored` has the rows of each view in the network, before any frozen layers."""

    def __init__(self, study: Study, index: SegmentIndex, scratch: Path) -> None:
        params, options = study.params, study.params.training
        groups, classes = index.groups(params.fusion.leads), index.task.classes
        ectopy = options.augment.ectopy
        for name in (ectopy.of, ectopy.becomes) if ectopy else ():
            if name not in classes:
                cause = not_one_of("class", name, classes)
                raise EcgfuseError(f"params.yaml: training.augment.ectopy: {cause}.")
        self._room = _MEMORY_BYTES // options.processes
        self._caches: dict[int, _Cache] = {}
        names = network_views(params)
        self.stored = [open_array(study.view(name), "values") for name in names]
        windows = groups.by_window(np.arange(len(groups)), -1)
        self.batches = Batches(
            [self._view(study, name, k, scratch) for k, name in enumerate(names)],
            windows if trains_on_windows(params) else None,
            self._signals(study) if options.augment.changes_signal else None,
            params.denoise.rate_hz,
            params.segment.zscore,
            classes,
        )

    def prepare(self, train: Indices, validation: Indices) -> None:
        """Run frozen layers on those of these samples whose output is needed and not yet known."""
        windows = self.batches.windows
        for k, cache in self._caches.items():
            view = self.batches.views[k]
            rows = np.concatenate([train, validation]) if view.fixed else validation
            if windows is not None and not view.all_leads:
                rows = windows[rows][windows[rows] >= 0]
            cache.fill(rows)

    def _view(self, study: Study, name: str, k: int, scratch: Path) -> ViewRows:
        params = study.params
        view, encoder, shape = params.views[name], params.encoder_of(name), params.view_shape(name)
        frozen, early = params.is_frozen(name), None
        if frozen or encoder.stages_frozen:
            stages = 0 if frozen else encoder.stages_frozen
            extractor = Extractor(build_branch(study, name)[0], shape, frozen_stages=stages)
            cache = _Cache(self.stored[k], extractor.early if stages else extractor, scratch)
            self._caches[k], early = cache, (extractor.early, cache.values)
            if frozen or not params.training.changes_images:
                return ViewRows(cache.values, view.all_leads, fixed=True)
        self.stored[k] = self._held(self.stored[k])
        crop = encoder.crop_samples(shape) if isinstance(encoder, SignalEncoder) else None
        return ViewRows(self.stored[k], view.all_leads, False, view.render_segments, crop, early)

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
