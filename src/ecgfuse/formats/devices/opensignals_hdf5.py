"""OpenSignals' HDF5 form: a group for each device, with its channels under `raw`."""

import re
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ecgfuse.formats.arrays.hdf5 import KIND, objects, open_file, variables_of
from ecgfuse.formats.arrays.variables import Variable
from ecgfuse.formats.channels import Channels, Several
from ecgfuse.formats.devices import opensignals
from ecgfuse.formats.files import parsing

_CHANNEL = re.compile(r"/([^/]+)/raw/(?:channel_(\d{1,3})|nSeq)")


def open_opensignals_hdf5(path: Path) -> Several | None:
    with parsing(path, KIND), open_file(path) as file:
        groups: dict[str, dict[int, Any]] = {}
        for item in objects(path, file):
            if isinstance(item, h5py.Dataset) and (match := _CHANNEL.fullmatch(item.name)):
                groups.setdefault(match[1], {})[int(match[2] or -1)] = item
        if not groups or not all("sampling rate" in file[name].attrs for name in groups):
            return None
        found = []
        for name, items in groups.items():
            counter = variables_of(path, items.pop(-1)) if -1 in items else []
            datasets = [items[n] for n in sorted(items)]
            device = dict(file[name].attrs) | {
                key: [_text(one.attrs.get(key, "")) for one in datasets]
                for key in ("sensor", "label")
            }
            if rows := opensignals.ecg_rows(device):
                signals = [variables_of(path, datasets[row])[0] for row in rows]
                found.append(partial(_channels, path, device, signals, counter))
    return opensignals.require_ecg(path, found)


def _channels(
    path: Path, device: dict[str, Any], signals: list[Variable], counter: list[Variable]
) -> Channels:
    def fetch(rows: list[int], start: int, stop: int) -> NDArray[Any]:
        with parsing(path, opensignals.KIND):
            return np.stack(
                [signals[r].load(slice(start, stop)).reshape(stop - start) for r in rows]
            )

    with parsing(path, opensignals.KIND):
        samples = min(one.shape[0] for one in [*signals, *counter])
        counts = counter[0].load(slice(samples)).ravel() if counter else np.zeros(samples, "u1")
        return opensignals.calibrate(path, device, fetch, counts.astype(np.float32), [])


def _text(value: Any) -> str:
    return value.decode("latin-1") if isinstance(value, bytes) else str(value)
