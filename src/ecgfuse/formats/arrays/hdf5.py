"""HDF5 files, MATLAB's version 7.3 among them, read by sample range."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.arrays.programs import recordings_in
from ecgfuse.formats.arrays.variables import Variable, variable_of
from ecgfuse.formats.channels import Channels, Several
from ecgfuse.formats.files import parsing
from ecgfuse.formats.limits import MAX_DOCUMENT_BYTES, MAX_LEADS, check_size

KIND = "an HDF5 file"
_MAX_OBJECTS = 2000
_MAX_TEXT_BYTES = 2**16

# DEFLATE packs at most 1,032 to 1. Beyond that, a dataset was declared and never written.
_MAX_PACKING = 2000


def open_hdf5(path: Path) -> Channels | Several:
    with parsing(path, KIND), open_file(path) as file:
        variables = list(_attributes(file))
        for item in objects(path, file):
            variables += _attributes(item)
            if isinstance(item, h5py.Dataset) and "#refs#" not in item.name:
                variables += variables_of(path, item)
    return recordings_in(path, variables)


def open_file(path: Path) -> h5py.File:
    # Locks fail on read-only and network drives, and nothing is written.
    return h5py.File(path, "r", locking=False)


def objects(path: Path, file: h5py.File) -> Iterator[Any]:
    """Yield every group and dataset once. A link to another file is refused, not followed."""
    groups, seen = [file], {file["/"].id}
    for group in groups:
        for key in group:
            link = group.get(key, getlink=True)
            if isinstance(link, h5py.SoftLink):
                continue
            item: Any = group[key] if isinstance(link, h5py.HardLink) else None
            _refuse_outside(path, item)
            if item.id in seen:
                continue
            seen.add(item.id)
            if len(seen) > _MAX_OBJECTS:
                raise EcgfuseError(
                    f"{path} holds over {_MAX_OBJECTS:,} objects. Save one recording per file."
                )
            if isinstance(item, h5py.Group):
                groups.append(item)
            yield item


def _refuse_outside(path: Path, item: Any) -> None:
    if item is None or (isinstance(item, h5py.Dataset) and (item.external or item.is_virtual)):
        raise EcgfuseError(
            f"{path} links to data in other files, which are not followed. "
            "Save the ECG in the file itself."
        )


def _attributes(item: Any) -> Iterator[Variable]:
    for name in item.attrs:
        if item.attrs.get_id(name).dtype.kind in "fiuSO" and not str(name).startswith("MATLAB"):
            found = variable_of(str(name), item.attrs[name])
            # An attribute describes the signal and is never the signal itself.
            yield from (one for one in found if one.texts or not one.extents)


def checked_size(path: Path, dataset: h5py.Dataset) -> int:
    """Return the size of `dataset` in bytes, after making sure that it can be read safely."""
    _refuse_outside(path, dataset)
    size = math.prod(dataset.shape) * dataset.dtype.itemsize
    if size > max(_MAX_PACKING * path.stat().st_size, 2**24):
        raise EcgfuseError(f"{path} declares far more samples than it holds. Export it again.")
    chunk = math.prod(dataset.chunks or ()) * dataset.dtype.itemsize
    check_size(path, chunk, 4 * MAX_DOCUMENT_BYTES, "has a chunk of")
    return int(size)


def variables_of(path: Path, dataset: h5py.Dataset) -> list[Variable]:
    name = dataset.name.rpartition("/")[2]
    if dataset.shape is None or dataset.attrs.get("MATLAB_empty"):
        return []
    size = checked_size(path, dataset)
    if dataset.attrs.get("MATLAB_class") in (b"char", b"cell", "char", "cell"):
        return variable_of(name, _matlab_texts(path, dataset))
    if dataset.dtype.kind in "fiu":
        return [Variable(name, dataset.shape, partial(_load, path, dataset.name, None))]
    if fields := dataset.dtype.names:
        return [
            Variable(field, dataset.shape, partial(_load, path, dataset.name, field))
            for field in fields
            if dataset.dtype[field].kind in "fiu"
        ]
    is_text = h5py.check_string_dtype(dataset.dtype) and size <= _MAX_TEXT_BYTES
    return variable_of(name, dataset[()]) if is_text else []


def _matlab_texts(path: Path, dataset: Any, nested: bool = False) -> list[str]:
    """MATLAB stores text as columns of UTF-16 units, and a cell as references to its items."""
    _refuse_outside(path, dataset)
    if not isinstance(dataset, h5py.Dataset) or dataset.nbytes > _MAX_TEXT_BYTES:
        return []
    if h5py.check_ref_dtype(dataset.dtype) and not nested and dataset.size <= MAX_LEADS:
        items = (dataset.file[reference] for reference in dataset[()].ravel())
        return ["".join(_matlab_texts(path, item, nested=True)) for item in items]
    if dataset.dtype != np.uint16:
        return []
    rows = np.atleast_2d(dataset[()].T)
    return [row.astype("<u2").tobytes().decode("utf-16-le", "replace") for row in rows]


def _load(path: Path, name: str, field: str | None, index: Any) -> NDArray[Any]:
    with parsing(path, KIND), open_file(path) as file:
        return np.asarray((file[name].fields(field) if field else file[name])[index])
