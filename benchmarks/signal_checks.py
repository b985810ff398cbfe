"""How often the checks of electrodes, polarity and sampling rate warn, rightly and falsely.

python -m benchmarks.signal_checks [--fit]

Faults are simulated on test records: PTB-XL's fold 10, and Chapman and CinC 2017 records whose
number divides by 5. `--fit` prints the weights of signal/electrodes.py, from the other records.
"""

import sys
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from sklearn.linear_model import LogisticRegression

from benchmarks.rhythm_model import BY_NUMBER, recording_of, records_of
from ecgfuse.arrays import Floats
from ecgfuse.errors import exit_on_error
from ecgfuse.recording import Recording
from ecgfuse.signal import electrodes
from ecgfuse.signal.electrodes import LEADS, SWAPS
from ecgfuse.signal.gaps import dropouts
from ecgfuse.signal.sampling_rate import rate_warning

RESTING = {
    "Chapman": {"name": "chapman", "task": "findings", "min_patients": 1, **BY_NUMBER},
    "PTB-XL": {"name": "ptbxl", "task": "all", "min_patients": 1},
}


def resting(database: str, role: str) -> Iterator[Recording]:
    return (recording_of(record, [*LEADS]) for record in records_of(role, **RESTING[database]))


def warned(recording: Recording) -> Iterator[tuple[str, object]]:
    """Each row of the table, and the warning that this recording gets in it."""
    signals, leads, rate_hz = recording.signals, recording.leads, recording.rate_hz
    lead = signals[leads.index("II") if "II" in leads else 0]
    if leads == LEADS:
        yield "Electrodes, as recorded", electrodes.electrode_warning(signals, leads, rate_hz)
        for swap in SWAPS:
            swapped = electrodes.swap_electrodes(signals, leads, swap)
            yield f"Electrodes, {swap}", electrodes.electrode_warning(swapped, leads, rate_hz)
        yield "Lead II, as recorded", electrodes.polarity_warning(lead, "II", rate_hz)
        yield "Lead II, inverted", electrodes.polarity_warning(-lead, "II", rate_hz)
    for factor in (1, 0.25, 0.5, 2, 4):
        yield f"Rate stated {factor:g} times the true one", rate_warning(lead, factor * rate_hz)
    yield "Dropout, as recorded", len(dropouts(lead, rate_hz))


def measure() -> None:
    handheld = records_of("test", name="cinc2017", **BY_NUMBER)
    databases = {name: resting(name, "test") for name in RESTING}
    databases["CinC 2017"] = (recording_of(record, ["I"]) for record in handheld)
    rows: dict[str, dict[str, list[bool]]] = defaultdict(lambda: defaultdict(list))
    for name, recordings in databases.items():
        for recording in recordings:
            for row, warning in warned(recording):
                rows[row][name].append(bool(warning))
    print(f"| Warned, % | {' | '.join(databases)} |\n|---{'|--:' * len(databases)}|")
    for row, found in rows.items():
        cells = (f"{100 * np.mean(found[name]):.1f}" if found[name] else "" for name in databases)
        print(f"| {row} | {' | '.join(cells)} |")


def fit() -> None:
    swaps, polarities = [], []
    for name in RESTING:
        for recording in resting(name, "train"):
            beat = electrodes.median_beat(recording.signals, recording.rate_hz)
            second = electrodes.median_beat(recording.signals[1:2], recording.rate_hz)
            if beat is not None and second is not None:
                swaps += [*-electrodes.swap_evidence(beat)]
                polarities.append(electrodes.polarity_evidence(second[0]))
    print("_SWAP_WEIGHTS", weights_for(np.array(swaps), 0.3).reshape(4, -1).tolist())
    print("_POLARITY_WEIGHTS", weights_for(np.array(polarities), 1.0).tolist())


def weights_for(evidence: Floats, freedom: float) -> Floats:
    """Tell `evidence` from its opposite, which is what the fault makes of it."""
    both = np.concatenate([evidence, -evidence])
    model = LogisticRegression(C=freedom, fit_intercept=False)
    return model.fit(both, np.arange(len(both)) < len(evidence)).coef_[0].round(2)


if __name__ == "__main__":
    with exit_on_error():
        fit() if "--fit" in sys.argv else measure()
