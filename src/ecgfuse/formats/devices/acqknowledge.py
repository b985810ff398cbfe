"""Biopac's text export: the sample interval, then a line for each channel's name and unit."""

import re
from itertools import islice
from pathlib import Path

from ecgfuse.formats.cells import trim
from ecgfuse.formats.channels import Channels, fetch_from_rows, voltages
from ecgfuse.formats.files import parsing
from ecgfuse.formats.tables.body import read_columns
from ecgfuse.formats.text import open_text
from ecgfuse.formats.units import millivolts_per


def open_acqknowledge(path: Path) -> Channels:
    with parsing(path, "an AcqKnowledge export"), open_text(path) as file:
        lines = enumerate((line.strip("\n") for line in file), 1)
        interval = next(line for _, line in lines if "msec/sample" in line).split()[0]
        count = int(next(lines)[1].split()[0])
        described = [line.strip(",\t ") for _, line in islice(lines, 2 * count)]
        labels, units = described[::2], described[1::2]
        kept = voltages(path, labels, units)
        titles = next(lines)[1]
        separator = max("\t,; ", key=titles.count)
        # A column of times may come first.
        skip = len(trim(titles.split(separator))) - count
        line, sizes = next(lines)
        counted = re.findall(r"\d+", sizes)
        rows = (text.split(separator) for _, text in lines)
        if not re.search(r"CH\d", titles) or skip < 0 or len(counted) != count:
            raise ValueError("no row of sample counts")
        signals, warnings = read_columns(path, rows, line + 1, [skip + n for n in kept])
        if any(int(counted[row]) != len(signals[0]) for row in kept):
            warnings.append("The header counts another number of samples than the file holds.")
        rate_hz = round(1000 / float(interval.replace(",", ".")), 4)
    return Channels(
        labels=[labels[row] for row in kept],
        units_mv=[millivolts_per(units[row]) for row in kept],
        samples=len(signals[0]),
        fetch=fetch_from_rows(signals),
        rate_hz=rate_hz,
        warnings=warnings,
    )
