"""How often the checks of a recording's set-up warn, rightly and falsely.

python -m benchmarks.signal_checks [--answers | --fit]

Faults are simulated on test records: PTB-XL's fold 10, and Chapman and CinC 2017 records whose
number divides by 5. Without an option, the table is that of the checks of one lead. With
`--answers` it is that of the model `diagnosis` on 12 leads. `--fit` writes signal/electrodes.json
from other records.
"""

import json
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from sklearn.linear_model import LogisticRegression

from benchmarks.rhythm_model import BY_NUMBER, recording_of, records_of
from ecgfuse import load_model
from ecgfuse.arrays import Floats
from ecgfuse.atomic import replacing
from ecgfuse.datasets.database import Record
from ecgfuse.errors import exit_on_error
from ecgfuse.formats.leads import TWELVE_LEADS
from ecgfuse.signal import electrodes
from ecgfuse.signal.electrodes import CHEST_ORDERS, LEADS, SWAPS
from ecgfuse.signal.gaps import dropouts
from ecgfuse.signal.other_signals import kind_of_signal
from ecgfuse.signal.sampling_rate import rate_warning

RESTING = {
    "Chapman": {"name": "chapman", "task": "findings", "min_patients": 1, **BY_NUMBER},
    "PTB-XL": {"name": "ptbxl", "task": "superclass", "min_patients": 1},
}
_SOUND_RECORDS, _FAULTY_RECORDS = 800, 50
# The share of sound records that each limit lets warn, and the least log odds for the cables.
_ORDERS_SHARE, _GAIN_SHARE, _POLARITY_SHARE, _CABLES_LIMIT = 0.008, 0.004, 0.007, 3.0


def chest(*numbers: int) -> Callable[[Floats], Floats]:
    return lambda x: x[[*range(6), *(5 + number for number in numbers)]]


def dead(rows: slice, noise_mv: float, x: Floats) -> Floats:
    x = x.copy()
    x[rows] = np.random.default_rng(0).normal(0, noise_mv, x[rows].shape)
    return x


# Each fault, and the word that its warning must have.
FAULTS: dict[str, tuple[Callable[[Floats], Floats], str]] = {
    **{f"Gain × {k:g}": (partial(np.multiply, k), "scale") for k in (0.1, 0.5, 2, 3, 10, 1000)},
    "Each lead z-scored": (lambda x: (x - x.mean(1)[:, None]) / x.std(1)[:, None], "scale"),
    "All leads inverted": (np.negative, "polarity"),
    **{
        f"Cables of the {swap} swapped": (
            partial(electrodes.swap_electrodes, leads=TWELVE_LEADS, swap=swap),
            swap,
        )
        for swap in SWAPS
    },
    "V1 to V6 reversed": (chest(6, 5, 4, 3, 2, 1), "chest"),
    "V1 and V3 swapped": (chest(3, 2, 1, 4, 5, 6), "chest"),
    "V1 and V2 swapped": (chest(2, 1, 3, 4, 5, 6), "chest"),
    "V5 and V6 swapped": (chest(1, 2, 3, 4, 6, 5), "chest"),
    "V1 to V6 flat": (partial(dead, slice(6, 12), 0), "V6"),
    "V1 to V3 only noise": (partial(dead, slice(6, 9), 0.02), "V3"),
}


def answers() -> None:
    model = load_model("diagnosis")
    rows: dict[str, list[list[bool]]] = defaultdict(list)

    def add(names: list[str], record: Record, fault: Callable[[Floats], Floats], word: str) -> None:
        recording = recording_of(record, [*TWELVE_LEADS])
        found = model.predict(replace(recording, signals=fault(recording.signals)))
        doubts = [text for text in found.warnings if "check the" in text or "unreadable" in text]
        named = any(word in text for text in doubts)
        silent = not found.uncertain and not doubts
        for name in names:
            rows[name].append([bool(doubts), named, silent, "HYP" in found.labels])

    resting = {name: records_of("test", **options) for name, options in RESTING.items()}
    for name, records in resting.items():
        for record in records[:_SOUND_RECORDS]:
            hypertrophy = (
                ["Hypertrophy in PTB-XL, as recorded"] if "HYP" in record.label.present else []
            )
            add([f"{name}, as recorded", *hypertrophy], record, np.asarray, "scale")
    normal = [record for record in resting["PTB-XL"] if record.label.present == {"NORM"}]
    for name, (fault, word) in FAULTS.items():
        for record in normal[:_FAULTY_RECORDS]:
            add([name], record, fault, word)
    print("| | Records | Warned, % | Fault or scale named, % | Confident and silent, % | HYP, % |")
    print(f"|---{'|--:' * 5}|")
    for name, found in rows.items():
        cells = (f"{share:.1f}" for share in 100 * np.mean(found, axis=0))
        print(f"| {name} | {len(found)} | {' | '.join(cells)} |")


def warned(lead: Floats, name: str, rate_hz: float) -> Iterator[tuple[str, object]]:
    """Each row of the table, and the warning that this lead gets in it."""
    if name == "II":
        yield "Lead II, as recorded", electrodes.polarity_warning(lead, "II", rate_hz)
        yield "Lead II, inverted", electrodes.polarity_warning(-lead, "II", rate_hz)
    for factor in (1, 0.25, 0.5, 2, 4):
        yield f"Rate stated {factor:g} times the true one", rate_warning(lead, factor * rate_hz)
    yield "Dropout, as recorded", len(dropouts(lead, rate_hz))
    yield "No ECG, as recorded", kind_of_signal(lead[None], rate_hz)


def one_lead() -> None:
    databases = {name: (records_of("test", **options), "II") for name, options in RESTING.items()}
    databases["CinC 2017"] = records_of("test", name="cinc2017", **BY_NUMBER), "I"
    rows: dict[str, dict[str, list[bool]]] = defaultdict(lambda: defaultdict(list))
    for name, (records, lead) in databases.items():
        for recording in (recording_of(record, [lead]) for record in records):
            for row, warning in warned(recording.signals[0], lead, recording.rate_hz):
                rows[row][name].append(bool(warning))
    print(f"| Warned, % | {' | '.join(databases)} |\n|---{'|--:' * len(databases)}|")
    for row, found in rows.items():
        cells = (f"{100 * np.mean(found[name]):.1f}" if found[name] else "" for name in databases)
        print(f"| {row} | {' | '.join(cells)} |")


def typical_beats(role: str, every: int) -> tuple[list[Floats], Floats]:
    """The beat of `LEADS` in some of each database's records, and the polarity of lead II."""
    beats, polarities = [], []
    for name, options in RESTING.items():
        for record in records_of(role, **options)[:: every if name == "PTB-XL" else 2]:
            recording = recording_of(record, [*LEADS])
            beat = electrodes.typical_beat(recording.signals, recording.rate_hz)
            second = electrodes.typical_beat(recording.signals[1:2], recording.rate_hz)
            if beat is not None and second is not None:
                beats.append(beat)
                polarities.append(electrodes.polarity_evidence(second[0]))
    return beats, np.array(polarities)


def fit() -> None:
    """Fit the weights on training records, and set the limits on validation records."""
    beats, polarities = typical_beats("train", 7)
    others, other_polarities = typical_beats("validation", 1)
    random, wirings = np.random.default_rng(0), []
    pairs = np.flatnonzero((np.arange(len(LEADS)) != CHEST_ORDERS).sum(axis=1) == 2)
    for beat in beats:
        chosen = [*pairs, -1, *random.integers(len(CHEST_ORDERS), size=3)]
        cables, orders = electrodes.wiring_evidence(beat, CHEST_ORDERS[chosen])
        wirings += [-cables, -cables, -orders]
    wiring, polarity = weights_for(np.concatenate(wirings), 0.1), weights_for(polarities, 1.0)
    orders = [electrodes.wiring_gains(beat, wiring)[1].max() for beat in others]
    heights, other_heights = (np.array([*map(electrodes.log_heights, b)]) for b in (beats, others))
    usual = heights.mean(axis=0)
    fitted = {
        "wiring": wiring,
        "cables_limit": _CABLES_LIMIT,
        "orders_limit": np.quantile(orders, 1 - _ORDERS_SHARE),
        "polarity": polarity,
        "polarity_limit": np.quantile(-other_polarities @ polarity, 1 - _POLARITY_SHARE),
        "usual_heights": usual,
    }
    for side, sign in (("tall", 1), ("low", -1)):
        both = np.concatenate([heights, heights + sign * np.log(2)]) - usual
        weights = LogisticRegression(max_iter=500).fit(both, np.arange(len(both)) < len(heights))
        # Weights that add up to 1 make the score an estimate of the gain's logarithm.
        fitted[side] = weights.coef_[0] / weights.coef_.sum()
        log_gains = (other_heights - usual) @ fitted[side]
        fitted[f"{side}_limit"] = np.quantile(sign * log_gains, 1 - _GAIN_SHARE)
    lines = (f'"{key}": {json.dumps(np.round(value, 3).tolist())}' for key, value in fitted.items())
    with replacing(electrodes.WEIGHTS_FILE) as draft:
        draft.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def weights_for(evidence: Floats, freedom: float) -> Floats:
    """Tell `evidence` from its opposite, which is what the fault makes of it."""
    signs = np.resize([1, -1], len(evidence))
    model = LogisticRegression(C=freedom, fit_intercept=False, max_iter=300)
    return model.fit(evidence * signs[:, None], signs).coef_[0]


if __name__ == "__main__":
    with exit_on_error():
        {"--fit": fit, "--answers": answers}.get(sys.argv[-1], one_lead)()
