"""DICOM waveforms (PS3.3, C.10.9), and PDF reports that are wrapped in DICOM."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from numpy.typing import NDArray
from pydicom.filereader import read_dataset
from pydicom.uid import DeflatedExplicitVRLittleEndian
from pydicom.waveforms import multiplex_array

from ecgfuse.arrays import Floats
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.channels import Channels, Several, as_several
from ecgfuse.formats.clinical.codes import LEAD_CODES
from ecgfuse.formats.files import check_file, parsing
from ecgfuse.formats.leads import is_standard
from ecgfuse.formats.limits import MAX_UNPACKED_BYTES, check_deflated, check_shape
from ecgfuse.formats.overrides import Overrides
from ecgfuse.formats.readers import READERS
from ecgfuse.formats.scratch import Scratch
from ecgfuse.formats.units import millivolts_per

_KIND = "a DICOM file"

# SCP-ECG and IEEE 11073 (MDC) number the leads alike, whatever the language of the description.
_LEAD_CODE = re.compile(r"(?:5\.6\.3-9-|2:)(\d+)")

_PREAMBLE = bytes(128) + b"DICM"


def open_dicom(path: Path, overrides: Overrides) -> Channels | Several:
    check_file(path, MAX_UNPACKED_BYTES)
    with parsing(path, _KIND):
        dataset = _dataset(path)
        document = dataset.get("EncapsulatedDocument") or b""
        if dataset.get("WaveformSequence") or b"%PDF-" not in document[:1024]:
            return _waveform(path, dataset)
        scratch = Scratch(path)
        report = scratch.folder / "report.pdf"
        report.write_bytes(document)
    reader = next(reader for reader in READERS if ".pdf" in reader.suffixes)
    return scratch.recordings(report, lambda file: as_several(reader.open(file, overrides) or []))


def _dataset(path: Path) -> pydicom.Dataset:
    data = path.read_bytes()
    if data[128:132] != b"DICM":
        # Archives store what came over the network, which has no preamble. It begins with an
        # element of group 2 or 8, in either byte order.
        if data[:2].strip(b"\0") not in (b"\2", b"\x08"):
            raise ValueError("no DICOM element at the start")
        data = _PREAMBLE + data
    stream = io.BytesIO(data)
    stream.seek(len(_PREAMBLE))
    meta = read_dataset(stream, False, True, stop_when=lambda tag, *_: tag >> 16 != 2)
    if meta.get("TransferSyntaxUID") == DeflatedExplicitVRLittleEndian:
        check_deflated(path, stream.read())
    stream.seek(0)
    return pydicom.dcmread(stream, specific_tags=["WaveformSequence", "EncapsulatedDocument"])


def _waveform(path: Path, dataset: pydicom.Dataset) -> Channels:
    index, warnings = _rhythm_group(path, dataset.get("WaveformSequence") or [])
    group = dataset.WaveformSequence[index]
    check_shape(path, group.NumberOfWaveformChannels, group.NumberOfWaveformSamples)
    if group.WaveformSampleInterpretation in ("MB", "AB"):
        raise EcgfuseError(f"{path} holds companded audio, not an ECG. Export the ECG.")
    stored = multiplex_array(dataset, index, as_raw=True).T
    padding = np.frombuffer(group.get("WaveformPaddingValue") or b"", stored.dtype)[:1]
    # pydicom takes every waveform as little-endian, and padding as samples.
    if dataset.original_encoding[1] is False:
        stored, padding = stored.byteswap(), padding.byteswap()
    definitions = list(group.ChannelDefinitionSequence)
    if len(definitions) != len(stored):
        raise ValueError("channels and their definitions differ in number")
    units = [_unit(channel) for channel in definitions]
    kept = [row for row, unit in enumerate(units) if not unit or millivolts_per(unit)]
    gains = np.array([_gain(definitions[row]) for row in kept])
    baselines = np.array([float(definitions[row].get("ChannelBaseline") or 0) for row in kept])
    labels = [_label(definitions[row]) for row in kept]
    rate_hz = float(group.SamplingFrequency) if group.get("SamplingFrequency") else None
    missing = _padded(stored, padding, rate_hz or stored.shape[1])

    def fetch(rows: list[int], start: int, stop: int) -> Floats:
        wanted = [kept[row] for row in rows], slice(start, stop)
        physical = stored[wanted] * gains[rows, None] + baselines[rows, None]
        return np.where(missing[wanted], np.nan, physical)

    units_mv = [millivolts_per(units[row]) for row in kept]
    return Channels(labels, units_mv, stored.shape[1], fetch, rate_hz, warnings=warnings)


def _padded(stored: NDArray[Any], padding: NDArray[Any], second: float) -> NDArray[np.bool_]:
    """Return which samples are padding.

    Some carts name a value, such as 0, that the ECG passes through as well. Such a value is
    padding only where it is held for a `second` of samples.
    """
    padded = np.isin(stored, padding)
    if padded.all() or not padded.any():
        return padded
    value, others = int(padding[0]), stored[~padded]
    extreme = value != 0 and value in (np.iinfo(stored.dtype).min, np.iinfo(stored.dtype).max)
    if extreme or not int(others.min()) - 1 <= value <= int(others.max()) + 1:
        return padded
    for row in padded:
        runs = np.flatnonzero(np.diff(row, prepend=False, append=False)).reshape(-1, 2)
        row[:] = False
        for start, stop in runs[runs[:, 1] - runs[:, 0] >= second]:
            row[start:stop] = True
    return padded


def _rhythm_group(path: Path, groups: Any) -> tuple[int, list[str]]:
    """Return the index of the group with the most samples, median beats aside, and warnings."""
    sizes = {
        index: group.NumberOfWaveformSamples * group.NumberOfWaveformChannels
        for index, group in enumerate(groups)
        if not re.search("median|repr|averag", str(group.get("MultiplexGroupLabel", "")), re.I)
    }
    if not sizes:
        raise EcgfuseError(
            f"{path} holds no rhythm waveform; it may be an image. "
            "Export the ECG as a DICOM waveform."
        )
    warnings = [f"Of {len(sizes)} waveforms, only the largest was read."] if len(sizes) > 1 else []
    return max(sizes, key=sizes.__getitem__), warnings


def _unit(channel: Any) -> str:
    codes = channel.get("ChannelSensitivityUnitsSequence")
    return str(codes[0].get("CodeValue") or codes[0].get("CodeMeaning") or "") if codes else ""


def _gain(channel: Any) -> float:
    sensitivity = float(channel.get("ChannelSensitivity") or 1)
    return sensitivity * float(channel.get("ChannelSensitivityCorrectionFactor") or 1)


def _label(channel: Any) -> str:
    source = (channel.get("ChannelSourceSequence") or [{}])[0]
    names = [str(source.get("CodeMeaning") or ""), str(channel.get("ChannelLabel") or "")]
    code = _LEAD_CODE.fullmatch(str(source.get("CodeValue")))
    coded = LEAD_CODES.get(int(code[1]), "") if code else ""
    return next(filter(is_standard, [*names, coded]), names[1] or names[0])
