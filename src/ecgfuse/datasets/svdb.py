"""Two half-hour Holter databases: MIT-BIH Supraventricular and Malignant Ventricular Ectopy."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from ecgfuse.datasets.annotations import AAMI, WINDOW_CLASSES, aami_beats, rhythm_windows
from ecgfuse.datasets.database import Database, Item, Labelling, Record, Request
from ecgfuse.datasets.downloads.physionet import Project
from ecgfuse.formats import open_recording

_CHANNELS = {"ECG1": 0, "ECG2": 1}


def _items(database: str, rate_hz: int, seconds: int, request: Request) -> Iterator[Item]:
    project = Project(database, request.online)

    def describe(header: Path) -> Record:
        annotations = header.with_suffix(".atr")
        record = Record(
            name=header.stem,
            database=database,
            patient=header.stem,
            open=partial(open_recording, header),
            samples=rate_hz * seconds,
            # The publisher gives no split, so this one is ecgfuse's own.
            official="test" if header.stem.endswith(("0", "5")) else "train",
            channels=_CHANNELS,
            expected_warning="is named ECG",
        )
        if request.task == "aami":
            return replace(record, beats=partial(aami_beats, annotations))
        # SVDB marks beats and no rhythms. VFDB marks only changes of rhythm, so its last
        # annotation may come long before the end.
        windows = (
            rhythm_windows(annotations, request.window_s, assumed="N")
            if database == "svdb"
            else rhythm_windows(annotations, request.window_s, end_s=seconds)
        )
        return replace(record, windows=tuple(windows), samples=round(rate_hz * request.window_s))

    for name in project.names():
        header = project.file(f"{name}.hea")
        signals = project.file(f"{name}.dat", 3 * rate_hz * seconds)
        needs = (header, signals, project.file(f"{name}.atr", 5000))
        yield Item(name, partial(describe, header.path), needs)


SVDB = Database(
    name="svdb",
    title="MIT-BIH Supraventricular Arrhythmia Database: 2 leads, 30 minutes, 128 Hz, "
    "labelled beats",
    items=partial(_items, "svdb", 128, 30 * 60),
    tasks={
        "aami": Labelling(tuple(AAMI), labels_beats=True),
        "rhythm": Labelling(
            ("frequent-premature", "one-premature", "sinus"),
            caveat="SVDB marks beats but not rhythms, so the rhythm under its premature beats is "
            "assumed to be sinus.",
        ),
    },
    folders=("svdb",),
    full_set=78,
    size="55 MB",
    licence="ODC-By 1.0, as reported",
    citation="Greenwald (1990). Improved detection and classification of arrhythmias in "
    "noise-corrupted electrocardiograms using contextual information. PhD thesis, Harvard-MIT "
    "Division of Health Sciences and Technology.",
    leads=tuple(_CHANNELS),
)
VFDB = Database(
    name="vfdb",
    title="MIT-BIH Malignant Ventricular Ectopy Database: 2 leads, 35 minutes, 250 Hz",
    items=partial(_items, "vfdb", 250, 35 * 60),
    tasks={
        "rhythm": Labelling(
            tuple(sorted({*WINDOW_CLASSES, "asystole", "noise"} - {"AFL", "one-premature"})),
            caveat="VFDB marks rhythms but not beats, so its sinus windows may hold premature "
            "beats.",
        )
    },
    folders=("vfdb",),
    full_set=22,
    size="35 MB",
    licence="ODC-By 1.0, as reported",
    citation="Greenwald (1986). Development and analysis of a ventricular fibrillation detector. "
    "MS thesis, MIT Department of Electrical Engineering and Computer Science.",
    leads=tuple(_CHANNELS),
)
