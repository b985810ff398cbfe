"""MATLAB files without a WFDB header."""

import math
import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

from ecgfuse.formats.arrays.programs import recordings_in
from ecgfuse.formats.arrays.variables import Variable, variable_of
from ecgfuse.formats.channels import Channels, Several
from ecgfuse.formats.files import check_file, parsing
from ecgfuse.formats.limits import MAX_UNPACKED_BYTES, check_size

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 5, 16, 17
_COMPLEX = 0x800


def open_matlab(path: Path) -> Channels | Several:
    header = _header(path)
    if header[124:] in (b"\x00\x02IM", b"\x02\x00MI") or header.startswith(b"\x89HDF"):
        from ecgfuse.formats.arrays.hdf5 import open_hdf5

        return open_hdf5(path)
    return recordings_in(path, matlab_variables(path))


def matlab_variables(path: Path) -> list[Variable]:
    """Return the arrays in a file of a version before 7.3, and in its structs."""
    check_file(path, MAX_UNPACKED_BYTES)
    header = _header(path)
    with parsing(path, "a MATLAB file"):
        # Version 4 has no header, and a zero among its first four bytes.
        if 0 not in header[:4]:
            _check_elements(path, "<" if header[126:] == b"IM" else ">")
        with path.open("rb") as file:
            content = loadmat(file, simplify_cells=True)
        return _flatten("", content)


def _header(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEADER_BYTES)


def _flatten(name: str, value: Any) -> list[Variable]:
    if isinstance(value, dict):
        fields = [(key, item) for key, item in value.items() if not key.startswith("__")]
        return [one for key, item in fields for one in _flatten(key, item)]
    if isinstance(value, list):
        return [one for item in value for one in _flatten(name, item)]
    if isinstance(value, np.ndarray) and value.dtype.names:
        return []  # An object of one of MATLAB's own classes, such as a table.
    return variable_of(name, value)


def _check_elements(path: Path, order: str) -> None:
    """Walk a version 5 file first: SciPy trusts its type codes and sizes, and can crash on them."""
    unpacked = 0
    for kind, data in _elements(memoryview(path.read_bytes())[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            stream = zlib.decompressobj()
            kind, size = struct.unpack(f"{order}II", stream.decompress(data, 8))
            unpacked += size
            check_size(path, unpacked, MAX_UNPACKED_BYTES, "unpacks to")
            data = memoryview(stream.decompress(stream.unconsumed_tail, size or 1))
        _require(kind == _MATRIX)
        _check_matrix(data, order)


def _elements(data: memoryview, order: str) -> list[tuple[int, memoryview]]:
    found, at = [], 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # Up to four bytes share the eight of their tag.
            _require(kind >> 16 <= 4)
            found.append((kind & 0xFFFF, data[at + 4 : at + 4 + (kind >> 16)]))
            at += 8
        else:
            _require(at + 8 + size <= len(data))
            found.append((kind, data[at + 8 : at + 8 + size]))
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)
    return found


def _check_matrix(data: memoryview, order: str) -> None:
    """A matrix holds its flags, shape and name, then its numbers or its field names and members."""
    if not data:
        return
    parts = _elements(data, order)
    _require(len(parts[0][1]) == 8)
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    category = flags & 0xFF
    plain = {_CELL: 3, _STRUCT: 5, _OBJECT: 6, _FUNCTION: 3, _OPAQUE: 4}.get(category)
    if plain is None:
        plain = (6 if category == _SPARSE else 4) + bool(flags & _COMPLEX)
        members = 0
    elif category in (_FUNCTION, _OPAQUE):
        members = 1
    else:
        members = 1
        if category != _CELL:
            (name_bytes,) = struct.unpack(f"{order}i", parts[plain - 2][1])
            members = len(parts[plain - 1][1]) // name_bytes
    if category != _OPAQUE:
        shape = np.frombuffer(parts[1][1], f"{order}i4").tolist()
        _require(len(shape) > 1 and min(shape) >= 0)
        _require(category == _SPARSE or math.prod(shape) <= len(data))
        members *= 1 if category == _FUNCTION else math.prod(shape)
    _require(len(parts) == plain + members)
    _require(all(kind in _DATA_TYPES for kind, _ in parts[:plain]))
    for kind, member in parts[plain:]:
        _require(kind == _MATRIX)
        _check_matrix(member, order)


def _require(sound: bool) -> None:
    if not sound:
        raise ValueError("a malformed element")
