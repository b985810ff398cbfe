"""Physiological recordings in BIDS: a table without a header, described by a JSON sidecar."""

import json
import re
from itertools import chain
from pathlib import Path
from typing import Any

from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.archives import Unpacked
from ecgfuse.formats.channels import Channels, fetch_from_rows
from ecgfuse.formats.files import check_file, parsing
from ecgfuse.formats.leads import is_ecg, is_other_signal
from ecgfuse.formats.limits import MAX_HEADER_BYTES
from ecgfuse.formats.sidecars import bids_sidecars
from ecgfuse.formats.tables.body import read_columns
from ecgfuse.formats.text import decode, open_text
from ecgfuse.formats.units import millivolts_per

_CARDIAC = "BIDS calls both an ECG and a pulse wave `cardiac`. This one was read as an ECG."
_PULSE = re.compile(r"ppg|pleth|oximet|pulse.?ox", re.I)


def open_bids(path: Path) -> Channels | None:
    sidecars = bids_sidecars(path)
    if not sidecars:
        if re.fullmatch(r"sub-.*_physio\.tsv\.gz", path.name):
            raise EcgfuseError(
                f"{path} needs {path.name.removesuffix('.tsv.gz')}.json, which names its columns "
                "and its sampling rate. Put that file beside it."
            )
        return None
    facts: dict[str, Any] = {}
    for sidecar in sidecars:
        check_file(sidecar, MAX_HEADER_BYTES)
        with parsing(sidecar, "a BIDS sidecar in JSON"):
            facts |= json.loads(decode(sidecar.read_bytes(), str(sidecar)))
    with parsing(sidecars[-1], "a BIDS sidecar with Columns and SamplingFrequency"):
        names, rate_hz = [str(name) for name in facts["Columns"]], float(facts["SamplingFrequency"])
        places, warnings = _ecg_columns(path, names, facts)
        units = [str(facts.get(names[at], {}).get("Units", "")) for at in places]
    file = path
    if path.suffix == ".gz":
        unpacked = Unpacked(path)
        (file,) = (one for one in unpacked.folder.iterdir() if one.is_file())
    with parsing(path, "a BIDS table"), open_text(file) as lines:
        rows = (line.split() for line in lines)
        first = next(row for row in rows if row)
        if len(first) != len(names):
            raise EcgfuseError(
                f"{path} has {len(first)} columns, but {sidecars[-1]} names {len(names)}. "
                "Correct the sidecar."
            )
        # The standard forbids a header, but some converters write one.
        signals, doubts = read_columns(
            path, chain([] if first == names else [first], rows), 1, places
        )
    return Channels(
        labels=[names[at] if is_ecg(names[at]) else "ECG" for at in places],
        units_mv=[millivolts_per(unit) for unit in units],
        samples=len(signals[0]),
        fetch=fetch_from_rows(signals),
        rate_hz=rate_hz,
        warnings=warnings + doubts,
    )


def _ecg_columns(
    path: Path, names: list[str], facts: dict[str, Any]
) -> tuple[list[int], list[str]]:
    """Return the columns that are named or described as an ECG, or else `cardiac`, and warnings."""
    described = {
        at: json.dumps(facts.get(name, ""))
        for at, name in enumerate(names)
        if not is_other_signal(name)
    }
    places = [at for at in described if is_ecg(names[at])]
    cardiac = [at for at in described if "cardiac" in names[at].lower()]
    cardiac = [at for at in cardiac if not _PULSE.search(described[at])]
    if places := places or [at for at in cardiac if is_ecg(described[at])]:
        return places, []
    if not cardiac:
        raise EcgfuseError(f"{path} has no ECG among its columns. Name a recording that has one.")
    return cardiac, [_CARDIAC]
