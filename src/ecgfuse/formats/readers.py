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


_FEW_LINES = rb"(?:[^\n]*\n){0,20}"
_SERIAL_LINES = rb"(?:[\d:.]{12} -> [^\n]*\n){9}|([A-Za-z][\w()]* ?[:=]) ?-?\d(?:[^\n]*\n\1){9}"

READERS: dict[Reader, Callable[[], Opener]] = {}


def openers_of(path: Path) -> Iterator[Opener]:
    """The readers that know the content, then those for the suffix."""
    by_suffix = [reader for reader in READERS if path.suffix.lower() in reader.suffixes.split()]
    fitting = dict.fromkeys([*by_content(path), *by_suffix])
    return (READERS[reader]() for reader in sorted(fitting, key=lambda reader: reader.vague))


def by_content(path: Path) -> list[Reader]:
    # In a signature, a line ends in \n. Old Macs, where LabChart began, wrote \r.
    start = start_of(path)
    start = start if b"\n" in start else start.replace(b"\r", b"\n")
    return [reader for reader in READERS if re.match(reader.signature, start, re.DOTALL)]


@Reader(signature=_FEW_LINES + rb"[^\n]*(?:Watch\d|[,;]\d{4}-\d\d-\d\d [\d:]{8} [-+]\d{4})")
def _apple_watch() -> Opener:
    from ecgfuse.formats.devices.apple_watch import open_apple_watch

    return open_apple_watch


@Reader(signature=_FEW_LINES + rb"[^\n]*\b(?i:wear_?position)\b")
def _withings() -> Opener:
    from ecgfuse.formats.devices.withings import open_withings

    return open_withings


@Reader(signature=rb"\W*(time\W+ecg\W+hr\b|Phone timestamp[^\n]*ecg)")
def _polar() -> Opener:
    from ecgfuse.formats.devices.polar import open_polar

    return open_polar


@Reader(".json .ndjson", rb"\s*[{\[].*\x22(resourceType|valueSampledData|coding)\x22")
def _fhir() -> Opener:
    from ecgfuse.formats.devices.fhir import open_fhir

    return open_fhir


@Reader(signature=_FEW_LINES + rb"\W*(OpenSignals Text File|EndOfHeader)")
def _opensignals() -> Opener:
    from ecgfuse.formats.devices.opensignals import open_opensignals

    return open_opensignals


@Reader(signature=rb"%(OpenBCI|OBCI)")
def _openbci() -> Opener:
    from ecgfuse.formats.devices.openbci import open_openbci

    return open_openbci


@Reader(signature=rb"Interval=.*\n(ChannelTitle|Range)=")
def _labchart() -> Opener:
    from ecgfuse.formats.devices.labchart import open_labchart

    return open_labchart


@Reader(signature=_FEW_LINES + rb"[\d.,]+ msec/sample\W+\d+ channels")
def _acqknowledge() -> Opener:
    from ecgfuse.formats.devices.acqknowledge import open_acqknowledge

    return open_acqknowledge


@Reader(signature=_FEW_LINES + b"(?:%b)" % _SERIAL_LINES)
def _arduino() -> Opener:
    from ecgfuse.formats.devices.arduino import open_arduino

    return open_arduino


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
    from ecgfuse.formats.clinical.dicom import open_dicom

    return open_dicom


@Reader(".xml", rb"\s*(<.*)?<(\w+:)?(RestingECG|AnnotatedECG|restingecgdata)\b")
def _xml() -> Opener:
    from ecgfuse.formats.clinical.xml_ecg import open_xml

    return open_xml


@Reader(".scp", rb".{16}SCPECG")
def _scp() -> Opener:
    from ecgfuse.formats.clinical.scp import open_scp

    return open_scp


@Reader(".ishne", rb"ISHNE1\.0")
def _ishne() -> Opener:
    from ecgfuse.formats.clinical.ishne import open_ishne

    return open_ishne


@Reader(".atc", rb"ALIVE\0")
def _kardia() -> Opener:
    from ecgfuse.formats.clinical.kardia import open_kardia

    return open_kardia


@Reader(signature=rb"\s*\[Header\].*Channels exported")
def _bard() -> Opener:
    from ecgfuse.formats.clinical.bard import open_bard

    return open_bard


@Reader(".acq")
def _biopac() -> Opener:
    from ecgfuse.formats.clinical.biopac import open_biopac

    return open_biopac


@Reader(".wav", rb"(RIFF|RIFX|RF64).{4}WAVE")
def _wav() -> Opener:
    from ecgfuse.formats.clinical.wav import open_wav

    return open_wav


@Reader(signature=rb"MATLAB [45]|.{20}val\0")
def _atm() -> Opener:
    from ecgfuse.formats.devices.atm import open_atm

    return open_atm


@Reader(".pdf", rb"\s*%PDF-")
def _pdf() -> Opener:
    from ecgfuse.formats.pdf.report import open_pdf

    return open_pdf


@Reader(".mat", rb"MATLAB \d\.\d MAT-file")
def _matlab() -> Opener:
    from ecgfuse.formats.arrays.matlab import open_matlab

    return open_matlab


@Reader(".npy .npz", rb"\x93NUMPY|PK\x03\x04.{26}\w+\.npy")
def _numpy() -> Opener:
    from ecgfuse.formats.arrays.npy import open_numpy

    return open_numpy


@Reader(signature=rb"\x89HDF\r\n")
def _opensignals_hdf5() -> Opener:
    from ecgfuse.formats.devices.opensignals_hdf5 import open_opensignals_hdf5

    return open_opensignals_hdf5


@Reader(".h5 .hdf5 .hdf", rb"\x89HDF\r\n")
def _hdf5() -> Opener:
    from ecgfuse.formats.arrays.hdf5 import open_hdf5

    return open_hdf5


@Reader(signature=_FEW_LINES + rb"(?:[-+\d.,;:eE \t]{1,500}\r?\n){10}", vague=True)
def _numbers() -> Opener:
    from ecgfuse.formats.tables.table import open_table

    return open_table


SUFFIXES = (".hea", *dict.fromkeys(s for reader in READERS for s in reader.suffixes.split()))
