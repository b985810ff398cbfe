"""The tables of the `rhythm` model's card, from `load_model(MODEL).predict` on public records.

python -m benchmarks.rhythm_model [MODEL] [--validation] [--day]
"""

import argparse
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ecgfuse import Recording, environment, load_model, read
from ecgfuse.datasets.annotations import rhythm_windows
from ecgfuse.datasets.database import Record
from ecgfuse.datasets.options import DatasetOptions
from ecgfuse.datasets.selection import select_records
from ecgfuse.errors import exit_on_error
from ecgfuse.inference.results import Prediction
from ecgfuse.library.model import Model

BY_NUMBER = {"test": "*[05]", "validation": "*6"}
FIBRILLATION = {"AFIB", "AFL", "AFLT"}
NOISY = "Handheld, too noisy to read"
HANDHELD = {
    "AFIB": "Handheld, fibrillation",
    "normal": "Handheld, normal",
    "other": "Handheld, other rhythms",
    "noisy": NOISY,
}
HOLTER = {
    "AFIB": "Holter, 10 s of fibrillation",
    "AFL": "Holter, 10 s of fibrillation",
    "sinus": "Holter, 10 s of normal beats",
    "one-premature": "Holter, 10 s with premature beats",
    "frequent-premature": "Holter, 10 s with premature beats",
    "ventricular": "Holter, 10 s with a ventricular run",
}
ANSWERS = ("AFIB", "sinus", "other", "unreadable")


def records_of(role: str, **options: Any) -> list[Record]:
    records, _ = select_records(DatasetOptions(**options), Path()).labelled()
    return [record for record in records if record.official == role]


def recording_of(record: Record, leads: list[str]) -> Recording:
    source = record.open()
    channels = [source.leads[record.channels[k]] if k in record.channels else k for k in leads]
    start = round(record.start_s * source.rate_hz)
    stop = start + round(record.max_seconds * source.rate_hz) if record.windows else source.samples
    return Recording(source.read(channels, start, stop), source.rate_hz, tuple(leads))


def cases(role: str) -> Iterator[tuple[list[str], Recording]]:
    """Each recording of one lead, and the rows that it counts in."""
    for record in records_of(role, name="cinc2017", **BY_NUMBER):
        yield [HANDHELD[min(record.label.present)]], recording_of(record, ["I"])
    for name, options in (
        ("Chapman", {"name": "chapman", "task": "findings", **BY_NUMBER}),
        ("PTB-XL", {"name": "ptbxl", "task": "all"}),
    ):
        for record in records_of(role, min_patients=1, **options):
            found = set(record.label.present)
            row = f"Resting, {'fibrillation' if found & FIBRILLATION else 'no fibrillation'}"
            paced = ["Resting, paced"] * ("PACE" in found and not found & FIBRILLATION)
            yield [row, f"{row}, {name}", *paced], recording_of(record, ["II"])
            yield [f"{row}, lead I"], recording_of(record, ["I"])
    for record in holter_windows(role):
        if (label := min(record.label.present, default="")) in HOLTER:
            yield [HOLTER[label]], recording_of(record, ["ECG1"])


def holter_windows(role: str) -> list[Record]:
    return records_of(role, name="mitdb", task="rhythm", window_s=10, validation=[106, 114, 220])


def show_answers(model: Model, role: str) -> None:
    rows: dict[str, list[Prediction]] = defaultdict(list)
    readable = []
    for names, recording in cases(role):
        answer = model.predict(recording)
        readable += [answer.label] * (NOISY not in names)
        for name in names:
            rows[name].append(answer)
    print(f"| Records | Count | {' | '.join(ANSWERS)} | Sure of sinus |\n|---{'|--:' * 6}|")
    for name, answers in sorted(rows.items()):
        shares = [np.mean([each.label == label for each in answers]) for label in ANSWERS]
        shares.append(np.mean([each.label == "sinus" and not each.uncertain for each in answers]))
        print(f"| {name} | {len(answers):,} | {' | '.join(f'{100 * s:.1f}' for s in shares)} |")
    lost = readable.count("unreadable") / len(readable)
    print(f"\nOf {len(readable):,} readable recordings, {lost:.1%} are called unreadable.\n")


def show_episodes(model: Model, role: str) -> None:
    """For `validation`, on all of DS1, since its only fibrillation is in training records."""
    roles = ("test",) if role == "test" else ("train", "validation")
    names = sorted({r.name.partition("@")[0] for each in roles for r in holter_windows(each)})
    errors, false = [], []
    for name in names:
        header = environment.data_folder() / "mitdb" / f"{name}.hea"
        labels = [label for _, label in rhythm_windows(header.with_suffix(".atr"), 0.5)]
        true = np.mean([label in FIBRILLATION for label in labels])
        answer = model.predict(read(header))
        found = answer.burden.get("AFIB", 0)
        if true:
            errors.append(abs(found - true))
            print(f"Record {name}: {true:.1%} of the time in fibrillation, {found:.1%} found")
        elif any(episode.label == "AFIB" for episode in answer.episodes):
            false.append(f"{name} ({found:.1%})")
    print(f"Mean error: {100 * np.mean(errors):.1f} points")
    print(f"False episodes in {len(false)} of {len(names) - len(errors)} others:", *false)


def show_day(model: Model) -> None:
    half_hour = read(environment.data_folder() / "mitdb" / "100.hea")
    day = replace(half_hour, signals=np.tile(half_hour.signals, 48))
    began, began_cpu = time.perf_counter(), time.process_time()
    model.predict(day)
    took_s, cpu_s = time.perf_counter() - began, time.process_time() - began_cpu
    print(f"24 hours take {took_s:.0f} s, and {cpu_s:.0f} s of CPU time")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", nargs="?", default="rhythm")
    parser.add_argument("--validation", action="store_true", help="leave the test records alone")
    parser.add_argument("--day", action="store_true", help="only time a recording of 24 hours")
    given = parser.parse_args()
    model, role = load_model(given.model), "validation" if given.validation else "test"
    if given.day:
        return show_day(model)
    show_answers(model, role)
    return show_episodes(model, role)


if __name__ == "__main__":
    with exit_on_error():
        main()
