"""Write a reading's beats, waves and changes of rhythm as a WFDB annotation file."""

import struct
from collections.abc import Iterator
from itertools import chain, count
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ecgfuse.atomic import write_bytes
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats import Source
from ecgfuse.measurement.waves import mark_source
from ecgfuse.reading.result import Reading

SUFFIX = ".ann"
"""It is not `.atr`, so that a database's own annotations are never replaced."""

# The codes of the WFDB library's ecgcodes.h, and the pseudo-codes of its file format.
_CODES = {"N": 1, "V": 5, "S": 9, '"': 22, "p": 24, "t": 27, "+": 28, "(": 39, ")": 40}
_SKIP, _NUM, _AUX = 59, 60, 63
_LONGEST_STEP = 1023
# Each wave's peak symbol, and the `num` of its boundaries. A beat's own label marks a QRS complex.
_WAVES = {"P": ("p", 0), "QRS": (None, 1), "T": ("t", 2)}
# Where several hold at once, the later one here is written.
_RHYTHMS = {
    "sinus": "(N",
    "other": "(OTHER",
    "unreadable": "(NOISE",
    "fibrillation": "(AFIB",
    "block": "(BII",
    "ventricular": "(VT",
    "pause": "(ASYS",
}


class _Mark(NamedTuple):
    time_s: float
    symbol: str
    num: int = 0
    note: str = ""


class AnnotationFolder:
    """Gives each recording of a batch an annotation file of its own."""

    def __init__(self, folder: Path) -> None:
        if folder.exists() and not folder.is_dir():
            raise EcgfuseError(f"{folder} is a file. Give --annotations a folder.")
        self._folder, self._taken = folder, set[str]()

    def write(self, path: Path, reading: Reading, source: Source) -> Path:
        """Name the file after the recording at `path`. A name that recurs gets a number."""
        names = chain([path.stem], (f"{path.stem}-{n}" for n in count(2)))
        name = next(name for name in names if name.casefold() not in self._taken)
        self._taken.add(name.casefold())
        target = self._folder / f"{name}{SUFFIX}"
        write_annotations(reading, source, target)
        return target


def write_annotations(reading: Reading, source: Source, target: Path) -> None:
    """Write `target`, which `wfdb.rdann` reads. Samples count at the recording's own rate."""
    beats = [_Mark(beat.time_s, beat.label) for beat in reading.beats]
    waves = _waves(source, reading.lead) if reading.beats else ()
    marks = sorted([*_rhythm_changes(reading), *beats, *waves], key=lambda mark: mark.time_s)
    rate = _Mark(0, '"', note=f"## time resolution: {source.rate_hz:.12g}")
    write_bytes(target, b"".join(_encode([rate, *marks], source.rate_hz)))


def _rhythm_changes(reading: Reading) -> Iterator[_Mark]:
    rhythm = reading.predictions.get("rhythm")
    stretches = [
        *((e.label, e.start_s, e.end_s) for e in (rhythm.episodes if rhythm else ())),
        *(("unreadable", *stretch) for stretch in reading.unreadable),
        *((event.kind, event.start_s, event.end_s) for event in reading.events),
    ]
    stretches = [each for each in stretches if each[0] in _RHYTHMS]
    edges_s = np.unique([0, *(time_s for _, *times_s in stretches for time_s in times_s)])
    ranks = np.full(len(edges_s), -1)
    for name, *times_s in stretches:
        inside = slice(*np.searchsorted(edges_s, times_s))
        ranks[inside] = np.maximum(ranks[inside], [*_RHYTHMS].index(name))
    notes, current = [*_RHYTHMS.values()], -1
    for time_s, rank in zip(edges_s.tolist(), ranks.tolist(), strict=True):
        if rank not in (-1, current):
            current = rank
            yield _Mark(time_s, "+", note=notes[rank])


def _waves(source: Source, lead: str) -> Iterator[_Mark]:
    (marks,) = mark_source(source, [lead])
    for wave, (peak, num) in _WAVES.items():
        for start_s, end_s in marks[wave].tolist():
            yield _Mark(start_s, "(", num)
            if peak:
                yield _Mark((start_s + end_s) / 2, peak)
            yield _Mark(end_s, ")", num)


def _encode(marks: list[_Mark], rate_hz: float) -> Iterator[bytes]:
    """Each mark is a 16-bit word: six bits of code, and ten for the samples since the last mark."""

    def word(code: int, value: int) -> bytes:
        return struct.pack("<H", code << 10 | value)

    last, num = 0, 0
    for mark in marks:
        sample = round(mark.time_s * rate_hz)
        step, last = sample - last, sample
        if step > _LONGEST_STEP:
            yield word(_SKIP, 0) + struct.pack("<HH", step >> 16, step & 0xFFFF)
            step = 0
        yield word(_CODES[mark.symbol], step)
        if mark.num != num:
            num = mark.num
            yield word(_NUM, num)
        if mark.note:
            yield word(_AUX, len(mark.note)) + mark.note.encode() + bytes(len(mark.note) % 2)
    yield word(0, 0)
