"""How long a prediction takes: `python -m benchmarks.latency MODEL FILE`.

The command is timed in turns with the imports that no prediction can avoid. Then FILE is repeated
to 24 hours, for the time and peak memory of a Holter recording.
"""

import statistics
import subprocess
import sys
import time
import timeit
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil

import ecgfuse

PREDICT = [str(Path(sys.executable).with_name("ecgfuse")), "predict", "--model"]
IMPORTS = [sys.executable, "-c", "import scipy.signal, numba"]


def run(command: list[str]) -> tuple[float, float]:
    """Seconds, and peak megabytes."""
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        peak = max(peak, process.memory_info().rss)
        time.sleep(0.005)
    if process.returncode:
        sys.exit(f"error: {' '.join(command)} failed.")
    return time.perf_counter() - start, peak / 1e6


def write_day(recording: ecgfuse.Recording, leads: list[str], folder: Path) -> Path:
    """As WFDB, in microvolts."""
    rows = [recording.leads.index(lead) for lead in leads]
    counts = np.nan_to_num(recording.signals[rows].T * 1000).astype("<i2")
    samples = round(24 * 3600 * recording.rate_hz)
    np.resize(counts, (samples, len(leads))).tofile(folder / "day.dat")
    lines = [f"day {len(leads)} {recording.rate_hz} {samples}"]
    lines += [f"day.dat 16 1000/mV 16 0 0 0 0 {lead}" for lead in leads]
    (folder / "day.hea").write_text("\n".join(lines) + "\n")
    return folder / "day.hea"


def main(name: str, file: str) -> None:
    turns = [(run([*PREDICT, name, file])[0], run(IMPORTS)[0]) for _ in range(8)][1:]
    ours, floor = map(statistics.median, zip(*turns, strict=True))
    print(f"ecgfuse predict, start to exit: {ours:.2f} s, {ours / floor:.2f}× the bare imports")
    model, recording = ecgfuse.load_model(name), ecgfuse.read(file)
    warm = timeit.repeat(lambda: model.predict(ecgfuse.read(file)), number=1, repeat=11)[1:]
    print(f"read and predict with a loaded model: {statistics.median(warm) * 1000:.0f} ms")
    leads = model.predict(recording).leads
    if len(leads) == 1:
        with TemporaryDirectory() as folder:
            seconds, peak = run([*PREDICT, name, str(write_day(recording, leads, Path(folder)))])
        print(f"24 hours: {seconds:.0f} s and {peak:.0f} MB")


if __name__ == "__main__":
    main(*sys.argv[1:])
