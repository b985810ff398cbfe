"""The marks of `ecgfuse.measure` against those of LUDB's cardiologists, beside NeuroKit2's.

python -m benchmarks.waves

The test records are those whose number divides by 5. A boundary is found if a mark of its kind
lies within 150 ms. LUDB leaves the first and last beats unmarked, so only what lies between a
lead's first and last marks is scored. Standard deviations are pooled over all beats.
"""

import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import wfdb

from ecgfuse import Recording, environment, read
from ecgfuse.arrays import Floats
from ecgfuse.errors import exit_on_error
from ecgfuse.measurement import measure
from ecgfuse.measurement.waves import WAVES, Marks
from ecgfuse.signal.resample import resample

Marker = Callable[[Recording], list[Marks]]
Case = tuple[Recording, list[Marks]]

_TOLERANCE_S = 0.15
_SPREADS = (("P", 0), ("P", 1), ("QRS", 0), ("QRS", 1), ("T", 1))


def ludb(number: int) -> Case:
    """A record and each lead's true marks. A boundary that the cardiologists left out is NaN."""
    path = environment.data_folder() / "ludb" / "data" / str(number)
    recording, truth = read(path.with_suffix(".hea")), []
    for lead in recording.leads:
        marks = wfdb.rdann(str(path), lead.lower())
        symbols, times = f" {''.join(marks.symbol)} ", np.pad(marks.sample / recording.rate_hz, 1)
        found = defaultdict(list)
        for k, symbol in enumerate(symbols[1:-1], 1):
            start = times[k - 1] if symbols[k - 1] == "(" else np.nan
            found[symbol].append([start, times[k + 1] if symbols[k + 1] == ")" else np.nan])
        truth.append({w: np.reshape(found[s], (-1, 2)) for w, s in zip(WAVES, "pNt", strict=True)})
    return recording, truth


def together(recording: Recording) -> list[Marks]:
    found = defaultdict(list)
    for wave in measure(recording).waves:
        found[wave.lead, wave.wave].append([wave.start_s, wave.end_s])
    return [{w: np.reshape(found[lead, w], (-1, 2)) for w in WAVES} for lead in recording.leads]


def alone(recording: Recording, rate_hz: float = 500, sign: int = 1) -> list[Marks]:
    signals = sign * resample(recording.signals, recording.rate_hz, rate_hz)
    return [together(Recording(lead[None], rate_hz, ("ECG",)))[0] for lead in signals]


def neurokit(method: str, recording: Recording) -> list[Marks]:
    """As NeuroKit2's manual has it: clean each lead, find its R waves, and delineate."""
    import neurokit2 as nk

    rate, found = int(recording.rate_hz), []
    for lead in recording.signals:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                clean = nk.ecg_clean(lead, rate)
                peaks = nk.ecg_peaks(clean, rate)[1]
                marks = nk.ecg_delineate(clean, peaks, rate, method)[1]
            except (ValueError, IndexError, ZeroDivisionError, KeyError):
                marks = {}
        found.append({})
        for wave, key in zip(WAVES, "PRT", strict=True):
            sides = [marks.get(f"ECG_{key}_{side}", []) for side in ("Onsets", "Offsets")]
            found[-1][wave] = np.full((max(map(len, sides)), 2), np.nan)
            for column, side in zip(found[-1][wave].T, sides, strict=True):
                column[: len(side)] = np.array(side, float) / rate
    return found


def matched(true_s: Floats, marked_s: Floats, span_s: tuple[float, float]) -> tuple[Floats, int]:
    """The errors of the boundaries that are found, and the count of misses and false marks."""
    true_s, marked_s = true_s[np.isfinite(true_s)], marked_s[np.isfinite(marked_s)]
    errors, free = [], np.ones(len(marked_s), bool)
    for each in true_s:
        apart = np.where(free, np.abs(marked_s - each), np.inf)
        if apart.min(initial=np.inf) <= _TOLERANCE_S:
            free[apart.argmin()] = False
            errors.append(marked_s[apart.argmin()] - each)
    false = free & (marked_s > span_s[0]) & (marked_s < span_s[1])
    return np.array(errors), len(true_s) - len(errors) + int(false.sum())


def score(marker: Marker, cases: Sequence[Case]) -> str:
    """A row of the table: F1 of each wave, error of each boundary, and CPU time a record."""
    errors, wrong, spent = defaultdict(list), defaultdict(int), []
    for recording, truth in cases:
        start = time.process_time()
        found = marker(recording)
        spent.append(time.process_time() - start)
        for true, marks in zip(truth, found, strict=True):
            every = np.concatenate([*true.values()])
            span = np.nanmin(every), np.nanmax(every)
            for wave in WAVES:
                for side in (0, 1):
                    hits, faults = matched(true[wave][:, side], marks[wave][:, side], span)
                    errors[wave, side] += [*1000 * hits]
                    wrong[wave] += faults
    right = {wave: 2 * (len(errors[wave, 0]) + len(errors[wave, 1])) for wave in WAVES}
    cells = [f"{right[wave] / (right[wave] + wrong[wave]):.4f}" for wave in WAVES]
    cells += [f"{np.mean(errors[key]):.0f} ± {np.std(errors[key]):.1f}" for key in _SPREADS]
    return " | ".join([*cells, f"{1000 * np.median(spent):.0f}"])


def main() -> None:
    cases = [ludb(number) for number in range(5, 201, 5)]
    markers: dict[str, Marker] = {
        "ecgfuse, 12 leads together": together,
        "ecgfuse, each lead alone": alone,
        "ecgfuse, alone, upside down at 100 Hz": partial(alone, rate_hz=100, sign=-1),
        **{
            f"NeuroKit2, `{name}`": partial(neurokit, name) for name in ("prominence", "dwt", "cwt")
        },
    }
    print("| | F1 of P | QRS | T | P start | P end | QRS start | QRS end | T end | CPU, ms |")
    print(f"|---{'|--:' * 9}|")
    for name, marker in markers.items():
        print(f"| {name} | {score(marker, cases)} |", flush=True)


if __name__ == "__main__":
    with exit_on_error():
        main()
