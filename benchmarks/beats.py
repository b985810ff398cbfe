"""Beat detectors against the cardiologists' marks of MIT-BIH, at 128 Hz.

python -m benchmarks.beats [DETECTOR ...]
"""

import sys
from pathlib import Path

import numpy as np
import wfdb

from ecgfuse import environment
from ecgfuse.arrays import Floats
from ecgfuse.errors import EcgfuseError, exit_on_error
from ecgfuse.signal.beats import DEFAULT, find_beats
from ecgfuse.signal.resample import resample

RATE_HZ = 128
TOLERANCE_S = 0.15
# WFDB's codes for beats. Waves of ventricular flutter are not among them, so marks on those count
# as false.
BEAT_CODES = list("NLRBAaJSVrFejnE/fQ?")

Marked = tuple[Floats, Floats]
"""A lead at `RATE_HZ`, and the times of its beats."""


def read_records(folder: Path) -> list[Marked]:
    """MLII of each record, or the first lead of the two that lack it."""
    records = []
    for header in sorted(folder.glob("*.hea")):
        name = str(header.with_suffix(""))
        record, marks = wfdb.rdrecord(name), wfdb.rdann(name, "atr")
        lead = record.p_signal[:, record.sig_name.index("MLII") if "MLII" in record.sig_name else 0]
        beats_s = marks.sample[np.isin(marks.symbol, BEAT_CODES)] / record.fs
        records.append((resample(lead, record.fs, RATE_HZ), beats_s))
    if not records:
        raise EcgfuseError(f"{folder} holds no records. Run a study on mitdb first.")
    return records


def offsets_s(true_s: Floats, found_s: Floats) -> Floats:
    """Found minus true time for each pair within the tolerance. No mark is paired twice."""
    offsets, k = [], 0
    for time_s in true_s:
        while k < len(found_s) and found_s[k] < time_s - TOLERANCE_S:
            k += 1
        if k < len(found_s) and found_s[k] <= time_s + TOLERANCE_S:
            offsets.append(found_s[k] - time_s)
            k += 1
    return np.array(offsets)


def score(records: list[Marked], detector: str) -> tuple[float, float, float]:
    """Sensitivity, precision and median absolute offset in milliseconds, over all beats."""
    pairs = [(true, find_beats(lead, RATE_HZ, detector) / RATE_HZ) for lead, true in records]
    offsets = np.concatenate([offsets_s(*pair) for pair in pairs])
    true, found = (sum(map(len, side)) for side in zip(*pairs, strict=True))
    return len(offsets) / true, len(offsets) / found, float(np.median(np.abs(offsets)) * 1000)


def main() -> None:
    records = read_records(environment.data_folder() / "mitdb")
    print(f"{len(records)} records, {sum(len(true) for _, true in records):,} beats\n")
    print("| Detector | Sensitivity | Precision | Median offset, ms |\n|---|--:|--:|--:|")
    for detector in sys.argv[1:] or (DEFAULT, "hamilton"):
        sensitivity, precision, offset_ms = score(records, detector)
        print(f"| {detector} | {sensitivity:.2%} | {precision:.2%} | {offset_ms:.1f} |", flush=True)


if __name__ == "__main__":
    with exit_on_error():
        main()
