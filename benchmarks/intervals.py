"""The intervals and axes of `ecgfuse.measure` against those of the GE cart in Chapman's table.

python -m benchmarks.intervals

The test records are those whose number divides by 5. A value of None counts as a miss.
"""

from collections.abc import Callable

import numpy as np

from benchmarks.rhythm_model import BY_NUMBER, recording_of, records_of
from ecgfuse import Recording, environment, measure
from ecgfuse.datasets.indexes import read_rows
from ecgfuse.errors import exit_on_error
from ecgfuse.formats.leads import TWELVE_LEADS
from ecgfuse.signal.resample import resample

# Each value's column in the table, and how near to it counts as agreement.
_CART = {
    "heart_rate_bpm": ("VentricularRate", 3),
    "qrs_ms": ("QRSDuration", 15),
    "qt_ms": ("QTInterval", 30),
    "qrs_axis_deg": ("RAxis", 15),
    "t_axis_deg": ("TAxis", 15),
}
_ATRIAL = {"AFIB": "fibrillation", "AF": "flutter"}


def printed(recording: Recording) -> Recording:
    """Only what a page of three rows and four columns shows, with lead II as its rhythm strip."""
    column = np.arange(recording.signals.shape[1]) * 4 // recording.signals.shape[1]
    shown = column == np.arange(12)[:, None] // 3
    shown[1] = True
    return Recording(np.where(shown, recording.signals, np.nan), recording.rate_hz, TWELVE_LEADS)


FORMS: dict[str, Callable[[Recording], Recording]] = {
    "12 leads at 500 Hz": lambda r: r,
    "12 leads at 100 Hz": lambda r: Recording(resample(r.signals, r.rate_hz, 100), 100, r.leads),
    "As printed, 2.5 s of most leads": printed,
    "Lead II alone": lambda r: Recording(r.signals[1:2], r.rate_hz, ("II",)),
}


def main() -> None:
    # Asking for a record of the first publication fetches its table.
    records_of("test", name="chapman-denoised", limit=1, min_patients=1)
    table = environment.data_folder() / "chapman-figshare" / "Diagnostics.xlsx"
    carts = [*read_rows(table, ("Rhythm", *(column for column, _ in _CART.values())))]
    records = records_of("test", name="chapman", task="findings", min_patients=1, **BY_NUMBER)
    recordings = [recording_of(record, [*TWELVE_LEADS]) for record in records]
    rows = [carts[int(record.name[-5:]) - 1] for record in records]
    rhythms = np.array([_ATRIAL.get(row["Rhythm"], "others") for row in rows])
    groups = {f"PR in {name}": rhythms == name for name in (*_ATRIAL.values(), "others")}
    print(f"| {len(rows)} records | {' | '.join([*_CART, *groups])} |\n|---{'|--:' * 8}|")
    for name, form in FORMS.items():
        found, cells = [measure(form(recording)) for recording in recordings], []
        for key, (column, tolerance) in _CART.items():
            ours = np.array([getattr(each, key) for each in found], float)
            errors = ours - [float(row[column]) for row in rows]
            if key.endswith("_deg"):
                errors = (errors + 180) % 360 - 180
            cell = f"{np.mean(np.abs(errors) <= tolerance):.1%}"
            if np.isfinite(errors).any():
                cell += f" ({np.nanmean(errors):.0f} ± {np.nanstd(errors):.0f})"
            cells.append(cell)
        has_pr = np.array([each.pr_ms is not None for each in found])
        cells += [f"{has_pr[group].sum()} of {group.sum()}" for group in groups.values()]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    with exit_on_error():
        main()
