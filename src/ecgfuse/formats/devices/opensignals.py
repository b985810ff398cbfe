"""BITalino and biosignalsplux recordings, as OpenSignals saves them in text or HDF5.

Each device in a file is a recording of its own, since each may be on another person.
"""

import json
import re
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ecgfuse.arrays import Floats
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.channels import Channels, Fetch, Several, fetch_from_rows
from ecgfuse.formats.files import parsing
from ecgfuse.formats.leads import is_ecg, is_standard
from ecgfuse.formats.limits import MAX_HEADER_BYTES
from ecgfuse.formats.tables.body import read_columns
from ecgfuse.formats.tables.ramps import follow_counter
from ecgfuse.formats.text import open_text

KIND = "an OpenSignals recording"

# The ECG sensors' data sheets: the supply voltage over the gain is the full range.
_BITALINO_MV, _PLUX_MV = 3300 / 1100, 3000 / 1019
_PLUX_HUBS = re.compile("biosignalsplux|bioplux|channeller|swifter|openban")
_SEPARATOR = re.compile("[,;]| +")
_ANY_SENSOR = re.compile("raw|custom|$", re.I)


def open_opensignals(path: Path) -> Several:
    with parsing(path, KIND), open_text(path) as file:
        while "{" not in (line := file.readline(MAX_HEADER_BYTES)):
            if not line:
                raise ValueError("no header")
        devices = json.loads(line[line.index("{") : line.rindex("}") + 1]).values()
        found, first = [], 0
        for device in sorted(devices, key=lambda device: int(device.get("position", 0))):
            if ecg_rows(device):
                found.append(partial(_read_text, path, device, first))
            first += len(device["column"])
    return require_ecg(path, found)


def _read_text(path: Path, device: Mapping[str, Any], first: int) -> Channels:
    """The device's columns begin at `first`: a counter, digital pins, then the sensors."""
    with parsing(path, KIND), open_text(path) as file:
        sensors = first + len(device["column"]) - len(_sensors(device))
        places = [first, *(sensors + row for row in ecg_rows(device))]
        rows = (
            line.lstrip('"').split("\t") if "\t" in line else _SEPARATOR.split(line)
            for line in file
        )
        (counter, *signals), warnings = read_columns(path, rows, 1, places, first)
        return calibrate(path, device, fetch_from_rows(signals), counter, warnings)


def require_ecg(path: Path, found: Several) -> Several:
    if not found:
        raise EcgfuseError(f"{path} has no ECG sensor among its channels. Choose another file.")
    return found


def ecg_rows(device: Mapping[str, Any]) -> list[int]:
    """Return the sensors that are set to ECG, or else those that are not set to any signal."""
    sensors = _sensors(device)
    rows = [row for row, sensor in enumerate(sensors) if is_ecg(sensor)]
    return rows or [row for row, sensor in enumerate(sensors) if _ANY_SENSOR.match(sensor)]


def calibrate(
    path: Path, device: Mapping[str, Any], fetch: Fetch, counter: Floats, warnings: Sequence[str]
) -> Channels:
    """Convert the stored values of the device's `ecg_rows`, which `fetch` serves, to millivolts."""
    rows, sensors, model = ecg_rows(device), _sensors(device), str(device.get("device")).lower()
    named = is_ecg(sensors[rows[0]])
    range_mv = _BITALINO_MV if "bitalino" in model else _PLUX_MV * bool(_PLUX_HUBS.search(model))
    zeros, units_mv = np.zeros(len(rows)), list[float | None]([None] * len(rows))
    if device.get("convertedValues"):
        units_mv = [1.0 if named else None] * len(rows)
    elif range_mv and "resolution" in device:
        levels = 2.0 ** _bits(device)[rows]
        zeros, units_mv = levels / 2, (range_mv / levels).tolist()
        if not named:
            warnings = [*warnings, "No sensor is set to ECG, so each was calibrated as if it were."]
    else:
        warnings = [*warnings, "The device's gain is not known, so the values are plain counts."]
    # People type these labels, so only a lead's name is taken.
    typed = [str(label) for label in device.get("label", [])] + [""] * len(sensors)
    plain = [f"ECG{n}" if len(rows) > 1 else "ECG" for n in range(1, len(rows) + 1)]
    labels = [
        typed[row] if is_standard(typed[row]) else name if named else f"ch{row + 1}"
        for row, name in zip(rows, plain, strict=True)
    ]
    channels = Channels(
        labels=labels,
        units_mv=units_mv,
        samples=len(counter),
        fetch=lambda wanted, start, stop: fetch(wanted, start, stop) - zeros[wanted, None],
        rate_hz=float(device["sampling rate"]),
        warnings=warnings,
        counts=True,
    )
    return follow_counter(path, channels, counter)


def _sensors(device: Mapping[str, Any]) -> list[str]:
    return [str(sensor) for sensor in device.get("sensor") or [""] * len(device["label"])]


def _bits(device: Mapping[str, Any]) -> Floats:
    """The resolution is given once, for each sensor, or for each column."""
    bits, count = np.array(device["resolution"], np.float64).ravel(), len(_sensors(device))
    bits = np.resize(bits[: len(device.get("column", bits))][-count:], count)
    if not ((bits >= 1) & (bits <= 32)).all():
        raise ValueError("an impossible resolution")
    return bits
