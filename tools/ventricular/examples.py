"""Stretches of one lead with and without a ventricular rhythm, from training records only.

Left out are MIT-BIH's DS2, the records of SVDB, VFDB and CinC 2017 that end in 0 or 5, and
PTB-XL's fold 10. CinC's records that end in 6 and PTB-XL's fold 9 are kept for choosing thresholds.
"""

import csv
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import wfdb
from numpy.random import Generator

import ecgfuse
from ecgfuse.arrays import Floats
from ecgfuse.measurement.ventricular import RATE_HZ, network_signal
from ecgfuse.signal.gaps import bridge
from ecgfuse.signal.resample import resample

HZ = RATE_HZ // 2
SHORTEST = 4 * HZ

_DS1 = "101 106 108 109 112 114 115 116 118 119 122 124 201 203 205 207 208 209 215 220 223 230"
_VENTRICULAR = {"VT", "VF", "VFIB", "VFL"}
# Either of these may hide a ventricular rhythm.
_UNKNOWN = {"NOISE", "HGEA"}
_FAST = ("STACH", "SVTAC", "PSVT", "AFLT")
_WIDE = ("CLBBB", "CRBBB", "PACE", "IVCD", "AFIB", "WPW")

Source = list[Floats]
"""The stretches of one lead of one record."""


def gather(data: Path, random: Generator) -> dict[str, list[Source]]:
    """The sources of each kind of example."""
    kinds: dict[str, list[Source]] = defaultdict(list)
    for kind, source in (*_holter(data), *_handheld(data), *_resting(data, random)):
        if source:
            kinds[kind].append(source)
    return kinds


def _leads(header: Path, rows: list[int]) -> list[Floats]:
    recording = ecgfuse.read(header)
    leads = (bridge(recording.signals[row]) for row in rows)
    return [network_signal(resample(lead, recording.rate_hz, RATE_HZ)) for lead in leads]


def _holter(data: Path) -> Iterator[tuple[str, Source]]:
    headers = [data / "mitdb" / f"{name}.hea" for name in _DS1.split()]
    for database in ("svdb", "vfdb"):
        headers += [h for h in sorted((data / database).glob("*.hea")) if h.stem[-1] not in "05"]
    for header in headers:
        marks = wfdb.rdann(str(header.with_suffix("")), "atr")
        places = np.rint(marks.sample * HZ / marks.fs).astype(int)
        changes = [k for k, note in enumerate(marks.aux_note) if note.startswith("(")]
        rhythms = ["N", *(marks.aux_note[k].strip("(\0 ") for k in changes)]
        ectopic = places[np.array(marks.symbol) == "V"]
        for lead in _leads(header, [0, 1]):
            pieces = zip(rhythms, np.split(lead, places[changes]), strict=True)
            long = [(rhythm, piece) for rhythm, piece in pieces if len(piece) >= SHORTEST]
            yield "ventricular", [piece for rhythm, piece in long if rhythm in _VENTRICULAR]
            kind = "ill" if header.parent.name == "vfdb" else "holter"
            yield kind, [piece for rhythm, piece in long if rhythm not in _VENTRICULAR | _UNKNOWN]
            inside = ectopic[(ectopic > HZ) & (ectopic < len(lead) - HZ)]
            if len(inside) >= 20:
                yield "ectopic beats", [lead[at - HZ // 6 : at + HZ // 2] for at in inside[:200]]


def _handheld(data: Path) -> Iterator[tuple[str, Source]]:
    with (data / "cinc2017" / "REFERENCE-v3.csv").open() as file:
        for name, label in csv.reader(file):
            header = data / "cinc2017" / "training2017" / f"{name}.hea"
            wanted = name[-1] not in "056" and (label in "A~" or name[-1] in "1247")
            if wanted and header.exists():
                yield "noisy" if label == "~" else "handheld", _leads(header, [0])


def _resting(data: Path, random: Generator) -> Iterator[tuple[str, Source]]:
    with (data / "ptbxl" / "ptbxl_database.csv").open() as file:
        for row in csv.DictReader(file):
            header, codes = data / "ptbxl" / f"{row['filename_lr']}.hea", row["scp_codes"]
            fast, wide = (any(f"'{code}'" in codes for code in each) for each in (_FAST, _WIDE))
            share = 1 if fast else 0.4 if wide else 0.04
            if int(row["strat_fold"]) <= 8 and random.random() < share and header.exists():
                rows = random.choice(12, 4, replace=False).tolist()
                yield "fast" if fast else "resting", _leads(header, rows)
