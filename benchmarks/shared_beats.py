"""Time the views that need R waves when they share them, and when each finds its own.

Run it as `python -m benchmarks.shared_beats`, with `ptbxl` under `ECGFUSE_DATA`.
"""

from typing import Any

import numpy as np

from benchmarks.timing import Comparison, race, show
from ecgfuse import EcgfuseError, environment, read
from ecgfuse.errors import exit_on_error
from ecgfuse.inputs import SIGNALS
from ecgfuse.signal.segment import Window
from ecgfuse.signal.windows import Windows
from ecgfuse.views import MedianBeat, Rhythm, Scalogram

RATE_HZ, RECORDS = 100, 8
VIEWS = {
    "median": MedianBeat(size=96),
    "atrial": Scalogram(size=96, subtract_beats=True, low_hz=2, high_hz=30),
    "rr": Rhythm(),
}


def run() -> list[Comparison]:
    folder = environment.data_folder() / "ptbxl"
    paths = sorted(folder.rglob("*_lr.hea"))[:RECORDS]
    if len(paths) < RECORDS:
        raise EcgfuseError(f"{folder} has under {RECORDS} records. Point ECGFUSE_DATA at them.")
    signals = np.concatenate([read(path).signals for path in paths])
    present = np.ones((RECORDS, 12), bool)

    def apart() -> dict[str, Any]:
        return {name: view.render(signals, RATE_HZ) for name, view in VIEWS.items()}

    def compare(segmenter: Window, work: str, required: float) -> Comparison:
        def together() -> dict[str, Any]:
            windows = Windows(signals, present, RATE_HZ, shared_beats=segmenter.shared_beats)
            return {name: SIGNALS.render(view, windows) for name, view in VIEWS.items()}

        ours, theirs = together(), apart()
        if segmenter.shared_beats:
            close = np.abs(ours["rr"][:, 1] - theirs["rr"][:, 1]) < 2
            agreement = f"heart rate within 2 bpm in {close.mean():.0%} of leads"
        else:
            assert all(np.array_equal(ours[name], theirs[name]) for name in VIEWS)
            agreement = "the same bytes"
        times = race(together, apart, RECORDS)
        return Comparison(work, "each view finding its own", *times, required, agreement)

    return [
        compare(Window(), "Three views of 12 leads, beats found once a lead", 1.3),
        compare(Window(shared_beats=True), "The same with `shared_beats`", 1.6),
    ]


if __name__ == "__main__":
    with exit_on_error():
        show(run())
