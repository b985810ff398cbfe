"""The table of readers. A format is one module and one line here."""

import pkgutil
import re
from dataclasses import dataclass
from pathlib import Path

from ecgfuse.formats.channels import Channels, Several
from ecgfuse.formats.overrides import Overrides
from ecgfuse.formats.text import start_of


@dataclass(frozen=True)
class Reader:
    """How the files of one format are recognised and opened.

    `function` is the `module:name`, within this package, of the function that opens a path. It
    is imported on first use, because its library may take long to load. It returns None to pass
    the file on to the next reader. With `takes_overrides`, it also gets the user's `Overrides`.

    `signature` is a pattern for the start of a file. A `vague` signature also fits files that
    are not ECGs, so that reader is tried last, and folders are not searched for its files.
    """

    function: str
    suffixes: str = ""
    signature: bytes = rb"(?!)"
    vague: bool = False
    takes_overrides: bool = False

    def open(self, path: Path, overrides: Overrides) -> Channels | Several | None:
        function = pkgutil.resolve_name(f"{__package__}.{self.function}")
        return function(path, overrides) if self.takes_overrides else function(path)


GZIP = rb"\x1f\x8b\x08"
_FEW_LINES = rb"(?:[^\n]*\n){0,20}"
_APPLE_WATCH = _FEW_LINES + rb"[^\n]*(?:Watch\d|[,;]\d{4}-\d\d-\d\d [\d:]{8} [-+]\d{4})"
_WITHINGS = _FEW_LINES + rb"[^\n]*\b(?i:wear_?position)\b"
_POLAR = rb"\W*(time\W+ecg\W+hr\b|Phone timestamp[^\n]*ecg)"
_FHIR = rb"\s*[{\[].*\x22(resourceType|valueSampledData|coding)\x22"
_OPENSIGNALS = _FEW_LINES + rb"\W*(OpenSignals Text File|EndOfHeader)"
_ACQKNOWLEDGE = _FEW_LINES + rb"[\d.,]+ msec/sample\W+\d+ channels"
_SERIAL_MONITOR = _FEW_LINES + (
    rb"(?:(?:[\d:.]{12} -> [^\n]*\n){9}|([A-Za-z][\w()]* ?[:=]) ?-?\d(?:[^\n]*\n\1){9})"
)
_XML = rb"\s*(<.*)?<(\w+:)?(RestingECG|AnnotatedECG|restingecgdata|CardiologyXML)\b"
_MORTARA = rb"\s*(<.*)?<ECG\b.*\b(UNITS_PER_MV|ACQUISITION_TIME)="
_DICOM = rb".{128}DICM|[\x02\x08]\0.\0.{4,200}1\.2\.840\.10008\."
_PICTURE = rb"\x89PNG\r\n|\xff\xd8\xff"
_HDF5 = rb"\x89HDF\r\n"
_NUMBERS = _FEW_LINES + rb"(?:[-+\d.,;:eE \t]{1,500}\r?\n){10}"

READERS = (
    Reader("tables.bids:open_bids", ".tsv", GZIP),
    Reader("archives:open_archive", ".gz .zip", GZIP, takes_overrides=True),
    Reader("devices.apple_watch:open_apple_watch", "", _APPLE_WATCH),
    Reader("devices.withings:open_withings", "", _WITHINGS),
    Reader("devices.polar:open_polar", "", _POLAR),
    Reader("devices.fhir:open_fhir", ".json .ndjson", _FHIR),
    Reader("devices.opensignals:open_opensignals", "", _OPENSIGNALS),
    Reader("devices.openbci:open_openbci", "", rb"%(OpenBCI|OBCI)"),
    Reader("devices.labchart:open_labchart", "", rb"Interval=.*\n(ChannelTitle|Range)="),
    Reader("devices.acqknowledge:open_acqknowledge", "", _ACQKNOWLEDGE),
    Reader("devices.arduino:open_arduino", "", _SERIAL_MONITOR),
    Reader("tables.table:open_table", ".csv .tsv .txt .xlsx .xlsm"),
    Reader("edf:open_edf", ".edf .bdf", rb"(0[ \0]{7}|\xffBIOSEMI).{176} *\d{3,6}[ \0]"),
    Reader("clinical.dicom:open_dicom", ".dcm .dicom", _DICOM, takes_overrides=True),
    Reader("clinical.xml_ecg:open_xml", ".xml", _XML + b"|" + _MORTARA),
    Reader("clinical.scp:open_scp", ".scp", rb".{16}SCPECG"),
    Reader("clinical.mfer:open_mfer", ".mwf .mfer", rb"@ MFR "),
    Reader("clinical.ishne:open_ishne", ".ishne", rb"ISHNE1\.0"),
    Reader("clinical.kardia:open_kardia", ".atc", rb"ALIVE\0"),
    Reader("clinical.bard:open_bard", "", rb"\s*\[Header\].*Channels exported"),
    Reader("clinical.biopac:open_biopac", ".acq"),
    Reader("clinical.wav:open_wav", ".wav", rb"(RIFF|RIFX|RF64).{4}WAVE"),
    Reader("devices.atm:open_atm", "", rb"MATLAB [45]|.{20}val\0"),
    Reader("pdf.report:open_pdf", ".pdf", rb"\s*%PDF-", takes_overrides=True),
    Reader("picture:open_picture", ".png .jpg .jpeg", _PICTURE, takes_overrides=True),
    Reader("arrays.matlab:open_matlab", ".mat", rb"MATLAB \d\.\d MAT-file"),
    Reader("arrays.npy:open_numpy", ".npy .npz", rb"\x93NUMPY|PK\x03\x04.{26}\w+\.npy"),
    Reader("devices.opensignals_hdf5:open_opensignals_hdf5", "", _HDF5),
    Reader("tables.pandas_hdf5:open_pandas_hdf5", "", _HDF5),
    Reader("arrays.hdf5:open_hdf5", ".h5 .hdf5 .hdf", _HDF5),
    Reader("tables.parquet:open_parquet", ".parquet .pq", rb"PAR1"),
    Reader("archives:open_archive", "", rb"PK\x03\x04", vague=True, takes_overrides=True),
    Reader("tables.table:open_table", "", _NUMBERS, vague=True),
)

SUFFIXES = (".hea", *dict.fromkeys(s for reader in READERS for s in reader.suffixes.split()))


def readers_of(path: Path) -> list[Reader]:
    """Return the readers to try: those that know the content, then those for the suffix."""
    by_suffix = [reader for reader in READERS if path.suffix.lower() in reader.suffixes.split()]
    fitting = dict.fromkeys([*by_content(path), *by_suffix])
    return sorted(fitting, key=lambda reader: reader.vague)


def by_content(path: Path) -> list[Reader]:
    """Return the readers whose signature fits the start of the file."""
    # In a signature, a line ends in \n. Old Macs, where LabChart began, wrote \r.
    start = start_of(path)
    start = start if b"\n" in start else start.replace(b"\r", b"\n")
    return [reader for reader in READERS if re.match(reader.signature, start, re.DOTALL)]
