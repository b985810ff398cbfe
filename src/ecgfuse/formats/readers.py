"""The table of readers. Each is imported on first use, since its library takes long to load."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from ecgfuse.formats.channels import Channels, Several
from ecgfuse.formats.text import start_of

Opener = Callable[[Path], Channels | Several | None]
"""An opener returns None to pass a file on to the next reader."""


@dataclass(frozen=True)
class Reader:
    """`signature` is a pattern for a file's start. As a decorator, it enters a reader below.

    A `vague` reader comes last, and folders are not searched for its files.
    """

    suffixes: str = ""
    signature: bytes = rb"(?!)"
    vague: bool = False

    def __call__(self, load: Callable[[], Opener]) -> None:
        READERS[self] = load


READERS: dict[Reader, Callable[[], Opener]] = {}


def openers_of(path: Path) -> Iterator[Opener]:
    """The readers that know the content, then those for the suffix."""
    by_suffix = [reader for reader in READERS if path.suffix.lower() in reader.suffixes.split()]
    fitting = dict.fromkeys([*by_content(path), *by_suffix])
    return (READERS[reader]() for reader in sorted(fitting, key=lambda reader: reader.vague))


def by_content(path: Path) -> list[Reader]:
    start = start_of(path)
    return [reader for reader in READERS if re.match(reader.signature, start, re.DOTALL)]


@Reader(".csv .tsv .txt .xlsx .xlsm")
def _table() -> Opener:
    from ecgfuse.formats.tables.table import open_table

    return open_table


@Reader(".edf .bdf", rb"(0[ \0]{7}|\xffBIOSEMI).{176} *\d{3,6}[ \0]")
def _edf() -> Opener:
    from ecgfuse.formats.edf import open_edf

    return open_edf


@Reader(".dcm .dicom", rb".{128}DICM")
def _dicom() -> Opener:
    from ecgfuse.formats.dicom import open_dicom

    return open_dicom


@Reader(".xml", rb"\s*<.*\b(RestingECG|AnnotatedECG|restingecgdata)\b")
def _xml() -> Opener:
    from ecgfuse.formats.xml_ecg import open_xml

    return open_xml


@Reader(".mat", rb"MATLAB \d\.\d MAT-file")
def _matlab() -> Opener:
    from ecgfuse.formats.arrays.matlab import open_matlab

    return open_matlab


@Reader(".npy .npz", rb"\x93NUMPY|PK\x03\x04.{26}\w+\.npy")
def _numpy() -> Opener:
    from ecgfuse.formats.arrays.npy import open_numpy

    return open_numpy


@Reader(".h5 .hdf5 .hdf", rb"\x89HDF\r\n")
def _hdf5() -> Opener:
    from ecgfuse.formats.arrays.hdf5 import open_hdf5

    return open_hdf5


SUFFIXES = (".hea", *dict.fromkeys(s for reader in READERS for s in reader.suffixes.split()))
