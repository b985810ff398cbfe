"""An ECG from Apple's Health app, in any language.

The keys are translated but keep their order: the rate, the lead and the unit come last.
"""

import re
from itertools import chain, islice
from pathlib import Path

from ecgfuse.formats.cells import trim
from ecgfuse.formats.channels import Channels, fetch_from_rows
from ecgfuse.formats.tables.body import read_columns
from ecgfuse.formats.tables.numerals import number
from ecgfuse.formats.text import open_text
from ecgfuse.formats.units import millivolts_per

_HEADER_LINES = 20
_RATE = re.compile(r"\D*(\d+(?:[.,٫]\d+)?)\D*")
_LEAD = re.compile(r"(?<![A-Za-z])(?:I{1,3}|aV[RLF]|V\d)(?![A-Za-z])")
_USUAL_RATES_HZ = (505, 520)


def open_apple_watch(path: Path) -> Channels | None:
    with open_text(path) as file:
        # A decimal comma may be unquoted, so a line is one cell.
        rows = (trim([line.strip().rstrip(",;")]) for line in file)
        head = list(islice(rows, _HEADER_LINES))
        first = next((n for n, row in enumerate(head) if row and number(row[0]) is not None), 0)
        values = [re.split("[,;\t]", row[0], maxsplit=1)[-1] for row in head[:first] if row]
        if len(values) < 4:
            return None
        device, rate, lead, unit = (value.strip('" ') for value in values[-4:])
        rate_hz = number(match[1]) if (match := _RATE.fullmatch(rate)) else None
        if not rate_hz or (unit.isascii() and not millivolts_per(unit)):
            return None
        if "Watch" not in device and not _USUAL_RATES_HZ[0] < rate_hz < _USUAL_RATES_HZ[1]:
            return None
        signals, warnings = read_columns(path, chain(head[first:], rows), first + 1, [0])
    return Channels(
        labels=_LEAD.findall(lead)[:1] or ["I"],
        units_mv=[millivolts_per(unit)],
        samples=len(signals[0]),
        fetch=fetch_from_rows(signals),
        rate_hz=rate_hz,
        warnings=warnings,
    )
