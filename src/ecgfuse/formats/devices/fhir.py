"""FHIR Observations with SampledData, alone, in a Bundle or one a line."""

import json
import math
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ecgfuse.arrays import Floats
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.channels import Channels, Several, fetch_from_rows
from ecgfuse.formats.clinical.codes import LEAD_CODES
from ecgfuse.formats.files import check_file, parsing
from ecgfuse.formats.leads import is_ecg, is_other_signal, is_standard, standard_name
from ecgfuse.formats.limits import MAX_DOCUMENT_BYTES, MAX_RATE_HZ, check_shape
from ecgfuse.formats.tables.captions import seconds_per
from ecgfuse.formats.text import decode
from ecgfuse.formats.units import millivolts_per

_KIND = "a FHIR resource in JSON"

# IEEE 11073's code for the potential of any lead. Those of particular leads count on from it.
_ANY_LEAD = 131328
_NO_VALUE = re.compile(r"(?<!\S)[ELU](?!\S)")

_Part = dict[str, Any]
"""An Observation or one of its components: a code and a value."""


def open_fhir(path: Path) -> Several:
    check_file(path, MAX_DOCUMENT_BYTES)
    text = decode(path.read_bytes(), str(path))
    recordings: list[list[_Part]] = []
    with parsing(path, _KIND):
        before = None
        for observation in _observations(_documents(text)):
            parts = [observation, *observation.get("component", [])]
            if not (leads := _leads(parts)):
                continue
            # Some servers give each lead an Observation of its own, for one subject and time.
            moment = [value for key, value in observation.items() if key.startswith("effective")]
            occasion = moment and [moment, observation.get("subject")]
            if occasion and occasion == before and not leads.keys() & _leads(recordings[-1]):
                recordings[-1] += parts
            else:
                recordings.append(parts)
            before = occasion
    if not recordings:
        raise EcgfuseError(f"{path} holds no ECG as SampledData. Export it with the waveform.")
    return [partial(_recording, path, parts) for parts in recordings]


def _documents(text: str) -> list[Any]:
    try:
        return [json.loads(text)]
    except json.JSONDecodeError:
        return [json.loads(line) for line in text.splitlines() if line.strip()]


def _observations(node: Any) -> Iterator[_Part]:
    if isinstance(node, dict) and node.get("resourceType") == "Observation":
        yield node
    if isinstance(node, dict | list):
        for child in node.values() if isinstance(node, dict) else node:
            yield from _observations(child)


def _names(part: _Part) -> list[str]:
    concept = part.get("code", {})
    codings = concept.get("coding", [])
    found = [coding.get(key) for key in ("code", "display") for coding in codings]
    return [str(name)[:100] for name in [*found, concept.get("text")] if name]


def _leads(parts: list[_Part]) -> dict[str, list[Any]]:
    """Return the pieces of SampledData under each lead's name, or else under its codes."""
    leads: dict[str, list[Any]] = {}
    for part in parts:
        sampled, names = part.get("valueSampledData", {}), _names(part)
        coded = [LEAD_CODES.get(int(name) - _ANY_LEAD, "") for name in names if name.isdecimal()]
        spelt = [name.replace("ELEC_POTL", "") for name in names]
        lead = next(filter(is_standard, [*coded, *spelt]), None)
        voltage = not _unit(sampled) or millivolts_per(_unit(sampled))
        other = not any(map(is_ecg, names)) and (not voltage or any(map(is_other_signal, names)))
        if sampled.get("data") and (lead or not other):
            leads.setdefault(standard_name(lead) if lead else str(names), []).append(sampled)
    return leads


def _recording(path: Path, parts: list[_Part]) -> Channels:
    with parsing(path, _KIND):
        leads = _leads(parts)
        pieces = [piece for lead in leads.values() for piece in lead]
        rate_hz, warnings = _rate_hz(path, pieces, _stated(parts, "sampling ?frequency"))
        labels: list[str] = []
        units_mv: list[float | None] = []
        signals: list[Floats] = []
        for name, lead in leads.items():
            (unit,) = {_unit(piece) for piece in lead}
            rows = np.concatenate([_values(path, piece) for piece in lead]).T
            labels += [name if is_standard(name) and len(rows) == 1 else ""] * len(rows)
            units_mv += [millivolts_per(unit)] * len(rows)
            signals += list(rows)
        counted = _stated(parts, "number ?of ?voltage")
    samples = min(map(len, signals))
    if any(len(signal) > samples for signal in signals):
        warnings.append("The leads differ in length, and were cut to the shortest.")
    if counted not in (None, samples):
        warnings.append(f"The file counts {counted:g} samples but holds {samples}.")
    elif counted is None and len(pieces) > len(leads):
        warnings.append("Pieces of a lead were joined in the order of the file.")
    labels = ["ECG"] if labels == [""] else labels
    return Channels(labels, units_mv, samples, fetch_from_rows(signals), rate_hz, warnings=warnings)


def _unit(sampled: Any) -> str:
    origin = sampled.get("origin", {})
    names = [str(origin[key]) for key in ("code", "unit") if key in origin]
    return next(filter(millivolts_per, names), "".join(names))


def _values(path: Path, sampled: Any) -> Floats:
    """Return `(samples, dimensions)`. E, L and U mark an error or a value out of range."""
    stored = np.array(_NO_VALUE.sub("nan", sampled["data"]).split(), np.float64)
    dimensions = int(sampled.get("dimensions", 1))
    check_shape(path, dimensions, len(stored))
    origin, factor = sampled.get("origin", {}).get("value", 0), sampled.get("factor", 1)
    return (float(origin) + float(factor) * stored).reshape(-1, dimensions)


def _stated(parts: list[_Part], pattern: str) -> float | None:
    """Return the figure in the component that HealthKit names by `pattern`."""
    for part in parts:
        if "valueQuantity" in part and re.search(pattern, " ".join(_names(part)), re.I):
            return float(part["valueQuantity"]["value"])
    return None


def _rate_hz(path: Path, pieces: list[Any], stated_hz: float | None) -> tuple[float, list[str]]:
    """FHIR's `period` is in milliseconds, but HealthKitOnFHIR has written seconds."""
    rates = set()
    for piece in pieces:
        unit_s = seconds_per(piece.get("intervalUnit", "ms")) or math.nan
        rates.add(round(1 / (float(piece.get("period") or piece["interval"]) * unit_s), 4))
    rate_hz = rates.pop()
    agreed = not stated_hz or any(
        math.isclose(rate_hz, n * stated_hz, rel_tol=0.03) for n in (1, 1e3)
    )
    if rates or not agreed:
        raise EcgfuseError(f"{path} states more than one sampling rate. Export it again.")
    if stated_hz or rate_hz < MAX_RATE_HZ:
        return stated_hz or rate_hz, []
    return rate_hz / 1000, ["The period is too short for milliseconds, so it was read as seconds."]
