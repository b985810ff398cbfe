"""How well `ecgfuse.interpret` finds events: `python -m benchmarks.events [PART...]`.

The parts are pauses, ventricular, handheld and block. All use test records only.
"""

import csv
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import wfdb

import ecgfuse
from benchmarks.beat_labels import DS2
from ecgfuse import Recording, environment
from ecgfuse.datasets.annotations import aami_beats
from ecgfuse.errors import exit_on_error
from ecgfuse.formats import Source
from ecgfuse.measurement.events import scan_rhythm

DANGEROUS = ("pause", "block", "ventricular")
VENTRICULAR = {"VT", "VF", "VFIB", "VFL"}
STRIP_S = 10


def part_of(recording: Recording, start_s: float, end_s: float, leads: int = 1) -> Recording:
    span = slice(round(start_s * recording.rate_hz), round(end_s * recording.rate_hz))
    return Recording(recording.signals[:leads, span], recording.rate_hz, recording.leads[:leads])


def kinds_scanned(recording: Recording) -> set[str]:
    """What `predict` and `interpret` both report."""
    return {event.kind for event in scan_rhythm(Source.of(recording), recording.leads[0]).events}


def share(name: str, hits: list[bool]) -> None:
    print(f"| {name} | {sum(hits):,} of {len(hits):,} | {np.mean(hits):.1%} |", flush=True)


def pauses(data: Path) -> None:
    """Between two beats of a real minute, insert a line that wanders and has simulated noise."""
    random, hits = np.random.default_rng(0), []
    headers = [data / "mitdb" / f"{name}.hea" for name in DS2.split()]
    for header in headers + sorted((data / "svdb").glob("*[05].hea")):
        whole = ecgfuse.read(header)
        beats_s = np.array([time_s for time_s, _ in aami_beats(header.with_suffix(".atr"))])
        for k in random.integers(80, len(beats_s) - 80, 8):
            rr_s, start_s = beats_s[k + 1] - beats_s[k], beats_s[k] - 30
            lead = part_of(whole, start_s, start_s + 60).signals[0]
            added_s = max(random.choice([3.2, 4, 6, 10, 15]) - rr_s, 0)
            at, time_s = (30 + 0.65 * rr_s), np.arange(0, added_s, 1 / whole.rate_hz)
            cut = round(at * whole.rate_hz)
            line = lead[cut] + random.normal(0, random.choice([0, 0.005, 0.02]), len(time_s))
            line += random.choice([0, 0.05]) * np.sin(2 * np.pi * time_s / max(added_s, 1))
            paused = Recording(np.insert(lead, cut, line)[None], whole.rate_hz, ("ECG",))
            events = scan_rhythm(Source.of(paused), "ECG").events
            hits.append(any(e.kind == "pause" and e.start_s < at + 1.2 < e.end_s for e in events))
    share("Simulated pauses of 3.2 to 15 s in real Holter leads, found", hits)


def vfdb_strips(data: Path) -> Iterator[tuple[bool, Recording]]:
    """Each 10 s that lies in one rhythm, and whether that is ventricular. Noise is left out."""
    for header in sorted((data / "vfdb").glob("*[05].hea")):
        whole, marks = ecgfuse.read(header), wfdb.rdann(str(header.with_suffix("")), "atr")
        edges_s = np.append(marks.sample, whole.signals.shape[1]) / whole.rate_hz
        for k, note in enumerate(marks.aux_note):
            rhythm = note.strip("(\0 ")
            step_s = STRIP_S if rhythm in VENTRICULAR else 3 * STRIP_S
            for start_s in np.arange(edges_s[k], edges_s[k + 1] - STRIP_S, step_s):
                if rhythm not in ("NOISE", "HGEA", "VER"):
                    yield rhythm in VENTRICULAR, part_of(whole, start_s, start_s + STRIP_S, 2)


def ventricular(data: Path) -> None:
    strips = [*vfdb_strips(data)]
    for leads, words in ((1, "the first lead"), (2, "both leads")):
        for wanted, rhythm in ((True, "ventricular"), (False, "other")):
            chosen = (
                part_of(strip, 0, STRIP_S, leads) for truth, strip in strips if truth == wanted
            )
            hits = ["ventricular" in kinds_scanned(strip) for strip in chosen]
            share(f"VFDB's 10 s of {rhythm} rhythms called ventricular, in {words}", hits)


def handheld(data: Path) -> None:
    found = []
    with (data / "cinc2017" / "REFERENCE-v3.csv").open() as file:
        for name, label in csv.reader(file):
            header = data / "cinc2017" / "training2017" / f"{name}.hea"
            if label == "N" and name[-1] in "05" and header.exists():
                events = ecgfuse.interpret(ecgfuse.read(header)).events
                found.append({event.kind for event in events}.intersection(DANGEROUS))
    kinds = dict(Counter(kind for each in found for kind in each))
    share(f"Normal handheld recordings with a dangerous event {kinds}", [*map(bool, found)])


def block(data: Path) -> None:
    """Only MIT-BIH's record 231 has annotated episodes of block."""
    header = data / "mitdb" / "231.hea"
    marks = wfdb.rdann(str(header.with_suffix("")), "atr")
    changes = [
        (at / marks.fs, n)
        for at, n in zip(marks.sample, marks.aux_note, strict=True)
        if n[:1] == "("
    ]
    seconds = np.arange(changes[0][0], 1800)
    rhythms = np.searchsorted([at for at, _ in changes], seconds, "right") - 1
    truth = np.array([note.startswith("(BII") for _, note in changes])[rhythms]
    found = np.zeros(len(seconds), bool)
    for event in ecgfuse.interpret(ecgfuse.read(header)).events:
        if event.kind == "block":
            found |= (seconds >= event.start_s) & (seconds <= event.end_s)
    share("Seconds of block in MIT-BIH 231, found", found[truth].tolist())
    share("Its other seconds, called block", found[~truth].tolist())


if __name__ == "__main__":
    parts = {part.__name__: part for part in (pauses, ventricular, handheld, block)}
    with exit_on_error():
        print("| Test | Count | Share |\n|---|--:|--:|")
        for name in sys.argv[1:] or parts:
            parts[name](environment.data_folder())
