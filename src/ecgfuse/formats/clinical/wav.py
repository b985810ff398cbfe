"""An ECG that was recorded through a sound card. WAV states neither a unit nor a lead."""

from pathlib import Path

import numpy as np
from scipy.io import wavfile

from ecgfuse.formats.channels import Channels, fetch_from
from ecgfuse.formats.files import check_file, parsing
from ecgfuse.formats.limits import MAX_UNPACKED_BYTES, check_shape
from ecgfuse.formats.units import swing

_PROBE_SAMPLES = 2**20


def open_wav(path: Path) -> Channels:
    size = check_file(path, MAX_UNPACKED_BYTES)
    with parsing(path, "a WAV file of plain samples"), path.open("rb") as file:
        header = file.read(8)
        file.seek(0)
        rate_hz, stored = wavfile.read(file)
        signals = np.atleast_2d(stored.T)
        check_shape(path, *signals.shape)
        counts = swing(signals[:, :: 1 + signals.size // _PROBE_SAMPLES])
    warnings = ["A WAV file has no calibration, so the signal was scaled to a height of 1 mV."]
    if header.startswith(b"RIFF") and int.from_bytes(header[4:], "little") > size:
        warnings.append("The file is shorter than its header says.")
    if signals.dtype == np.uint8:
        signals = signals.astype(np.int16) - 128
    return Channels(
        labels=[""] * len(signals) if len(signals) > 1 else ["ECG"],
        units_mv=[1 / (counts or 1)] * len(signals),
        samples=signals.shape[1],
        fetch=fetch_from(signals),
        rate_hz=rate_hz,
        warnings=warnings,
    )
