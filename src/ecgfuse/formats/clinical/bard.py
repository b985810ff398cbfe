"""Text exports of Bard (now Boston Scientific) LabSystem Pro. Only surface leads are read."""

import re
from pathlib import Path

import numpy as np

from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.channels import Channels, fetch_from
from ecgfuse.formats.files import check_file, parsing
from ecgfuse.formats.leads import is_ecg
from ecgfuse.formats.limits import MAX_DOCUMENT_BYTES, check_shape
from ecgfuse.formats.text import decode
from ecgfuse.formats.units import millivolts_per

_FULL_SCALE = 32768


def open_bard(path: Path) -> Channels:
    check_file(path, MAX_DOCUMENT_BYTES)
    with parsing(path, "a LabSystem export"):
        header, data = re.split(r"(?i)\[Data\]", decode(path.read_bytes(), str(path)))
        general, *channels = map(_fields, re.split(r"(?i)Channel #", header))
        check_shape(path, len(channels), len(data.strip()))
        labels = [channel.get("label", "") for channel in channels]
        kept = [row for row, label in enumerate(labels) if is_ecg(label)]
        if not kept:
            raise EcgfuseError(
                f"{path} has no surface lead, only intracardiac or other channels. "
                "Export it with a lead such as II or V1."
            )
        rates = {(general | channels[row])["sample rate"] for row in kept}
        (rate_hz,) = {_quantity(rate)[0] for rate in rates}
        units_mv = [_unit_mv(channels[row].get("range", "")) for row in kept]
        rows = (line.strip(", \t") for line in data.splitlines())
        stored = np.loadtxt(rows, np.int32, delimiter=",", ndmin=2).T
        if len(stored) != len(channels):
            raise ValueError("the columns are not the channels")
        samples = stored.shape[1]
        stated = int(general.get("samples per channel") or samples)
    warnings = []
    if stated != samples:
        warnings.append(f"The header counts {stated:,} samples and the file holds {samples:,}.")
    labels = [labels[row] for row in kept]
    return Channels(labels, units_mv, samples, fetch_from(stored[kept]), rate_hz, warnings=warnings)


def _fields(block: str) -> dict[str, str]:
    lines = (line.partition(":") for line in block.splitlines())
    return {key.strip().lower(): value.strip() for key, _, value in lines}


def _quantity(text: str) -> tuple[float, str]:
    """Return the number and the unit of `.5mv` or `1000Hz`."""
    unit = text.lstrip("0123456789.,")
    return float(text.removesuffix(unit).replace(",", ".")), unit


def _unit_mv(full_range: str) -> float | None:
    size, unit = _quantity(full_range)
    return size * (millivolts_per(unit) or 0) / _FULL_SCALE or None
