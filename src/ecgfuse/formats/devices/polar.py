"""A Polar H10's ECG, as ECGLogger and Polar Sensor Logger save it."""

from itertools import chain
from pathlib import Path

from ecgfuse.formats.cells import split, trim
from ecgfuse.formats.channels import Several
from ecgfuse.formats.tables.captions import caption
from ecgfuse.formats.tables.table import table_of
from ecgfuse.formats.text import open_text


def open_polar(path: Path) -> Several | None:
    """Only the strap's own clock is read: the phone's shows when each packet arrived."""
    with open_text(path) as file:
        line = file.readline()
        separator = max(",;\t", key=line.count)
        header = trim(next(split([line], separator, str(path))))
        labels = [caption(cell).label.lower() for cell in header]
        clocks = [at for at, label in enumerate(labels) if label in ("time", "sensor timestamp")]
        if not clocks or "ecg" not in labels:
            return None
        time, ecg = clocks[0], labels.index("ecg")
        names = [header[time], header[ecg].replace("ecg", "ECG")]
        rows = split(file, separator, str(path))
        return table_of(path, chain([names], (r[time : time + 1] + r[ecg : ecg + 1] for r in rows)))
