"""NumPy's .npy and .npz. Arrays of Python objects are pickles, and are never loaded."""

import math
import zipfile
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.arrays.variables import Variable, channels_of, variable_of
from ecgfuse.formats.channels import Several
from ecgfuse.formats.files import parsing
from ecgfuse.formats.limits import MAX_UNPACKED_BYTES, check_archive, check_size


def open_numpy(path: Path) -> Several:
    variables: list[Variable] = []
    with parsing(path, "a NumPy file"), path.open("rb") as file:
        if file.read(2) == b"PK":
            check_archive(path, MAX_UNPACKED_BYTES)
            with zipfile.ZipFile(file) as archive:
                for member in archive.namelist():
                    with archive.open(member) as stream:
                        size = _plain_size(path, stream)
                        check_size(path, size, MAX_UNPACKED_BYTES, "unpacks to")
                        array = npy.read_array(stream, allow_pickle=False)
                    variables += variable_of(member.removesuffix(".npy"), array)
        else:
            _plain_size(path, file)
            variables = variable_of("ecg", np.load(path, mmap_mode="r", allow_pickle=False))
    return channels_of(path, variables)


def _plain_size(path: Path, stream: IO[bytes]) -> int:
    """Return the bytes that the array in `stream` declares. The stream is left at its start."""
    stream.seek(0)
    first = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(stream)
    stream.seek(0)
    if dtype.hasobject:
        raise EcgfuseError(
            f"{path} holds pickled Python objects, which could run code and are not loaded. "
            "Save plain arrays of numbers and strings."
        )
    return math.prod(shape) * dtype.itemsize
