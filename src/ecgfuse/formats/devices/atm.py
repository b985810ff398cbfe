"""The MATLAB export of PhysioNet's ATM and `wfdb2mat`, with its `.info` file beside it."""

import re
from pathlib import Path

import numpy as np

from ecgfuse.arrays import Floats
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.arrays.matlab import matlab_variables
from ecgfuse.formats.channels import Channels, voltages
from ecgfuse.formats.files import check_file, parsing
from ecgfuse.formats.limits import MAX_HEADER_BYTES
from ecgfuse.formats.text import decode, start_of
from ecgfuse.formats.units import millivolts_per

_ROW = re.compile(r"^\d+[\t ]+(.*?)[\t ]+([-+\d.e]+)[\t ]+(-?\d+)(?:[\t ]+(\S+))?[\t ]*$")
_RATE = re.compile(r"Sampling frequency: *([\d.]+)")
_UNCALIBRATED_GAIN = 200.0


def open_atm(path: Path) -> Channels | None:
    info = path.with_suffix(".info")
    if b"Sampling frequency:" not in start_of(info):
        return None
    check_file(info, MAX_HEADER_BYTES)
    text = decode(info.read_bytes(), str(info))
    variables = matlab_variables(path)
    with parsing(info, "the .info file of a PhysioNet export"):
        rate_hz = float(_RATE.findall(text)[0])
        table = [row.groups("") for line in text.splitlines() if (row := _ROW.match(line[:200]))]
        labels, gains, bases, units = zip(*table, strict=True)
        gain, base = np.array(gains, np.float64), np.array(bases, np.float64)
        gain[gain == 0] = _UNCALIBRATED_GAIN
    stored = [np.atleast_2d(one.load(())) for one in variables if one.name == "val" and one.shape]
    if not stored or stored[0].ndim != 2 or len(stored[0]) != len(table):
        raise EcgfuseError(f"{info} does not describe the signals in {path}. Export both again.")
    kept = np.array(voltages(path, labels, units))

    def fetch(rows: list[int], start: int, stop: int) -> Floats:
        counts = stored[0][kept[rows], start:stop]
        values = (counts - base[kept[rows], None]) / gain[kept[rows], None]
        return np.where(counts == -32768, np.nan, values)

    return Channels(
        labels=[labels[row] for row in kept],
        units_mv=[millivolts_per(units[row] or "mV") for row in kept],
        samples=stored[0].shape[1],
        fetch=fetch,
        rate_hz=rate_hz,
    )
