"""The `signal.csv` of a Withings export: one recording a row, with its samples in one cell."""

import re
from functools import partial
from pathlib import Path

import numpy as np

from ecgfuse.formats.cells import split, trim
from ecgfuse.formats.channels import Channels, Several, fetch_from
from ecgfuse.formats.files import check_file, parsing
from ecgfuse.formats.limits import MAX_DOCUMENT_BYTES
from ecgfuse.formats.tables.numerals import number
from ecgfuse.formats.text import open_text

_KIND = "a Withings export"
_WRISTS, _ARMS = (0, 1), (2, 3)
_HEART_SOUNDS = re.compile("steth|phono|pcg|sound", re.I)


def open_withings(path: Path) -> Several:
    check_file(path, MAX_DOCUMENT_BYTES)
    with parsing(path, _KIND), open_text(path) as file:
        header = next(line for line in map(str.lower, file) if re.search("wear_?position", line))
        separator = max(",;\t", key=header.count)
        keys = trim(next(split([header.replace("_", "")], separator, str(path))))
        rows = [dict(zip(keys, row, strict=False)) for row in split(file, separator, str(path))]
    rows = [row for row in rows if "," in row.get("signal", "")]
    return [partial(_ecg, path, r) for r in rows if not _HEART_SOUNDS.search(r.get("type", ""))]


def _ecg(path: Path, row: dict[str, str]) -> Channels:
    with parsing(path, _KIND):
        signal = np.array(row["signal"].strip("[], ").split(","), np.float32)
    rate_hz, stated_s, place = (
        number(row.get(key, "")) for key in ("frequency", "duration", "wearposition")
    )
    rate_hz = rate_hz if rate_hz and rate_hz > 0 else None
    seconds, stated_s = len(signal) / (rate_hz or np.nan), stated_s or np.nan
    warning = f"The file gives a duration of {stated_s:g} s but holds {seconds:.1f} s."
    return Channels(
        labels=["I" if place in (*_WRISTS, *_ARMS) else "ECG"],
        # Watches give microvolts. For the blood pressure monitor, Withings documents both units.
        units_mv=[1e-3 if place in _WRISTS else None],
        samples=len(signal),
        fetch=fetch_from(signal[None]),
        rate_hz=rate_hz,
        warnings=[warning] if abs(seconds - stated_s) > 1 else [],
    )
