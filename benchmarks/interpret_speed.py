"""How long `ecgfuse interpret` takes: `python -m benchmarks.interpret_speed TWELVE_LEADS HOLTER`.

The first file is timed in turns with the imports that no prediction can avoid. The first two leads
of the second are repeated to 24 hours. Times are of the processor, so other work disturbs less.
"""

import os
import statistics
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import ecgfuse
from benchmarks.latency import IMPORTS, PREDICT, run, write_day

INTERPRET = [PREDICT[0], "interpret"]


def cost(command: list[str]) -> tuple[float, float]:
    """Seconds of processor time, and peak megabytes."""
    before = os.times()
    _, peak = run(command)
    after = os.times()
    return sum(after[2:4]) - sum(before[2:4]), peak


def main(twelve_leads: str, holter: str) -> None:
    turns = [(cost([*INTERPRET, twelve_leads])[0], cost(IMPORTS)[0]) for _ in range(4)][1:]
    ours, floor = map(statistics.median, zip(*turns, strict=True))
    print(
        f"12 leads, start to exit: {ours:.2f} s, {ours / floor:.2f}× the bare imports", flush=True
    )
    recording = ecgfuse.read(holter)
    with TemporaryDirectory() as folder:
        day = write_day(recording, [*recording.leads[:2]], Path(folder))
        seconds, peak = cost([*INTERPRET, str(day)])
    print(f"24 hours of two leads: {seconds:.0f} s and {peak:.0f} MB")


if __name__ == "__main__":
    main(*sys.argv[1:])
