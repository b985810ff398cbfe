"""What pandas' `to_hdf` writes, in its fixed format or as a table.

pandas reads these files with PyTables, which unpickles their attributes and could so run code.
Here they are read with h5py, and names are picked out of the pickles without loading them.
"""

import pickletools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
from numpy.typing import NDArray

from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.arrays.hdf5 import KIND, checked_size, objects, open_file
from ecgfuse.formats.channels import Several
from ecgfuse.formats.files import parsing
from ecgfuse.formats.limits import MAX_UNPACKED_BYTES, check_size
from ecgfuse.formats.tables.captions import Notes
from ecgfuse.formats.tables.frames import Column, frame_recordings

# A shorter frame beside the ECG holds its metadata.
_MIN_ROWS = 100


def open_pandas_hdf5(path: Path) -> Several | None:
    with parsing(path, KIND), open_file(path) as file:
        items = list(objects(path, file))
        groups = [one for one in items if "pandas_type" in one.attrs and "/meta/" not in one.name]
        if not groups:
            return None
        datasets = [one for one in items if isinstance(one, h5py.Dataset) and one.shape]
        size = sum(checked_size(path, one) for one in datasets)
        check_size(path, size, MAX_UNPACKED_BYTES, "unpacks to")
        frames = [
            list((_table if "table" in group else _fixed)(path, group))
            for group in sorted(groups, key=lambda group: group.name)
        ]
        if any(len({values.shape for _, values in frame}) > 1 for frame in frames):
            raise ValueError("columns of different lengths")
    frames = [frame for frame in frames if frame and len(frame[0][1]) >= _MIN_ROWS] or frames
    return [one for frame in frames for one in frame_recordings(path, frame, Notes())]


def _fixed(path: Path, group: h5py.Group) -> Iterator[Column]:
    """The fixed format has the index, and a block of columns for each type of value."""
    index = group.get("axis1", group.get("index"))
    if index is not None and _is_numeric(index):
        yield _name(index), _typed(_load(path, index), index.attrs.get("kind"))
    if "values" in group and _is_numeric(group["values"]):
        yield _name(group), _load(path, group["values"])
    found: list[Column] = []
    for n in range(int(group.attrs.get("nblocks", 0))):
        block = group[f"block{n}_values"]
        if _is_numeric(block):
            values = _typed(_load(path, block), block.attrs.get("value_type"))
            names = map(_text, _load(path, group[f"block{n}_items"]))
            found += zip(names, values.reshape(len(values), -1).T, strict=True)
    if found:
        order = [_text(name) for name in _load(path, group["axis0"])]
        yield from sorted(found, key=lambda column: order.index(column[0]))


def _table(path: Path, group: h5py.Group) -> Iterator[Column]:
    """A table has one array of records. A field is the index, a column or a block of columns."""
    attributes, records = group["table"].attrs, _load(path, group["table"])
    if records.dtype["index"].kind in "fiu":
        info = _pickled_words(group.attrs["info"])
        name = info[info.index("index_name") + 1] if "index_name" in info else ""
        yield name, _typed(records["index"], attributes.get("index_kind"))
    found: list[Column] = []
    for field in records.dtype.names[1:]:
        values, kind = records[field], attributes.get(f"{field}_dtype")
        is_category = _text(attributes.get(f"{field}_meta")) == "category"
        if values.dtype.kind in "fiu" and _text(kind) != "bool" and not is_category:
            names = _pickled_words(attributes[f"{field}_kind"])
            found += zip(names, _typed(values, kind).reshape(len(values), -1).T, strict=True)
    # The first word is the number of the axis.
    order = _pickled_words(group.attrs["non_index_axes"])[1:]
    yield from sorted(found, key=lambda column: order.index(column[0]))


def _load(path: Path, dataset: h5py.Dataset) -> Any:
    checked_size(path, dataset)
    storage = dataset.id.get_create_plist()
    filters = (storage.get_filter(n)[0] for n in range(storage.get_nfilters()))
    if not all(map(h5py.h5z.filter_avail, filters)):
        raise EcgfuseError(
            f"{path} is compressed with Blosc, LZO or bzip2, which cannot be read here. "
            "Save it again with complib='zlib', or as Parquet."
        )
    return dataset[()]


def _is_numeric(dataset: h5py.Dataset) -> bool:
    """Columns of text are pickles, and those of truth values are bit fields."""
    return dataset.id.get_type().get_class() in (h5py.h5t.INTEGER, h5py.h5t.FLOAT)


def _typed(values: NDArray[Any], kind: object) -> NDArray[Any]:
    """Dates and durations are stored as integers, in nanoseconds unless `kind` has a unit."""
    name, _, unit = _text(kind).partition("[")
    if name not in ("datetime64", "timedelta64"):
        return values
    return values.astype(f"{name}[{unit.partition(',')[0].rstrip(']') or 'ns'}]")


def _name(item: Any) -> str:
    """`N.` is the pickle of None."""
    name = _text(item.attrs.get("name", ""))
    return "" if name == "N." else name


def _text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _pickled_words(pickle: bytes) -> list[str]:
    """Return the strings and integers in a pickle. This only parses it, and runs nothing."""
    literals = ("UNICODE", "STRING", "INT", "LONG")
    return [str(value) for code, value, _ in pickletools.genops(pickle) if code.name in literals]
