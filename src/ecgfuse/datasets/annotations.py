"""Labels from WFDB annotation files: of single beats, and of windows by their rhythm."""

from pathlib import Path

import numpy as np

from ecgfuse.arrays import Floats
from ecgfuse.errors import EcgfuseError

# ANSI/AAMI EC57's five classes, and the WFDB beat symbols of each.
AAMI = {"F": "F", "N": "NLRej", "Q": "/fQ", "S": "AaJS", "V": "VE"}

WINDOW_CLASSES = (
    "AFIB",
    "AFL",
    "frequent-premature",
    "one-premature",
    "other",
    "paced",
    "sinus",
    "ventricular",
)
_PREMATURE_BEATS = list("AaJSVF")
_SINUS = {"N", "SBR", "PREX"}
_PATTERNS = {"B", "T", "AB"}  # bigeminy and trigeminy
_VENTRICULAR = {"VT", "VFL", "IVR"}
# VFDB's names for rhythms that MIT-BIH also has. HGEA is high-grade ventricular ectopy.
_SYNONYMS = {"NSR": "N", "PM": "P", "VER": "IVR", "VFIB": "VF", "HGEA": "B"}
_LEAST_FIBRILLATION = 0.9


def aami_beats(annotations: Path) -> list[tuple[float, str]]:
    """Return the time in seconds and the AAMI class of each beat."""
    classes = {symbol: name for name, symbols in AAMI.items() for symbol in symbols}
    times_s, symbols, _ = _read(annotations)
    return [
        (at, classes[s]) for at, s in zip(times_s.tolist(), symbols, strict=True) if s in classes
    ]


def rhythm_windows(
    annotations: Path, length_s: float, end_s: float | None = None, assumed: str | None = None
) -> list[tuple[float, str]]:
    """Return the start in seconds and the class of each whole window.

    The windows run up to `end_s`, or else up to the last annotation. `assumed` is the rhythm of a
    record that marks none. The class is empty if a window is only partly in atrial fibrillation
    or flutter.
    """
    times_s, symbols, notes = _read(annotations)
    changes = [at for at, note in enumerate(notes) if symbols[at] == "+" and note.startswith("(")]
    marked = [notes[at].strip("(\0 ") for at in changes]
    if not marked:
        if assumed is None or not symbols:
            raise EcgfuseError("it has no rhythm annotations")
        marked = [assumed]
    rhythms = _with_hidden_fibrillation([_SYNONYMS.get(name, name) for name in marked])
    marks_beats = len(changes) < len(symbols)
    bounds_s = np.array([0, *times_s[changes[1:]], np.inf])
    premature_s = times_s[np.isin(symbols, _PREMATURE_BEATS)]
    windows = []
    for start_s in (np.arange((end_s or times_s[-1]) // length_s) * length_s).tolist():
        ends_s = (start_s, start_s + length_s)
        overlaps = np.diff(np.clip(bounds_s, *ends_s)) / length_s
        shares: dict[str, float] = {}
        for at in np.flatnonzero(overlaps):
            shares[rhythms[at]] = shares.get(rhythms[at], 0) + overlaps[at]
        premature = int(np.ptp(np.searchsorted(premature_s, ends_s)))
        if not marks_beats and shares.keys() & _PATTERNS:
            premature = 2
        windows.append((start_s, _class_of(shares, premature)))
    return windows


def _with_hidden_fibrillation(rhythms: list[str]) -> list[str]:
    """Mark a ventricular run or pattern as `hidden` if atrial fibrillation goes on under it."""
    marked, atrial = [], ""
    for rhythm in rhythms:
        covers = rhythm in {"B", "T", *_VENTRICULAR}
        atrial = atrial if covers else rhythm
        marked.append("hidden" if covers and atrial in ("AFIB", "AFL") else rhythm)
    return marked


def _class_of(shares: dict[str, float], premature: int) -> str:
    """Classify a window by the share of it that each rhythm fills, and its premature beats."""
    if shares.keys() & {"AFIB", "AFL", "hidden"}:
        fibrillation, flutter = shares.get("AFIB", 0), shares.get("AFL", 0)
        if fibrillation + flutter <= _LEAST_FIBRILLATION:
            return ""
        return "AFIB" if fibrillation >= flutter else "AFL"
    if shares.keys() & {"VF", *_VENTRICULAR}:
        return "ventricular"
    for rhythm, name in (("ASYS", "asystole"), ("NOISE", "noise"), ("P", "paced")):
        if rhythm in shares:
            return name
    if shares.keys() - _SINUS - _PATTERNS:
        return "other"
    return ("sinus", "one-premature", "frequent-premature")[min(premature, 2)]


def _read(annotations: Path) -> tuple[Floats, list[str], list[str]]:
    """Return the time in seconds, the symbol and the note of each annotation."""
    import wfdb

    try:
        marks = wfdb.rdann(str(annotations.with_suffix("")), annotations.suffix[1:])
        return marks.sample / marks.fs, marks.symbol, marks.aux_note
    except (ValueError, IndexError, KeyError, TypeError):
        raise EcgfuseError(f"{annotations} is damaged. Delete it to fetch it again.") from None
