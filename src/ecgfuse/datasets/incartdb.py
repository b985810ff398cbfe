"""The St Petersburg INCART 12-lead Arrhythmia Database."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from ecgfuse.datasets.annotations import AAMI, aami_beats
from ecgfuse.datasets.database import Database, Item, Labelling, Record, Request
from ecgfuse.datasets.downloads import physionet
from ecgfuse.datasets.downloads.provide import obtain
from ecgfuse.datasets.downloads.remote import AbsentError
from ecgfuse.datasets.labels import Label, age_of, sex_of
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats import open_recording

_DIAGNOSES = (
    "Acute MI",
    "CAD",
    "Earlier MI",
    "Sinus node dysfunction",
    "Transient ischemic attack",
)


def _items(request: Request) -> Iterator[Item]:
    project = physionet.Project("incartdb", request.online)
    beats = request.task == "aami"
    for name in project.names(_locate(project, "RECORDS")):
        stem = _locate(project, f"{name.removeprefix('files/')}.hea").removesuffix(".hea")
        header = project.file(f"{stem}.hea")
        # This task fetches only the headers of the records that it does not use.
        if request.task == "coronary" and not (
            obtain(header, request.online) and _diagnosis(header.path) == "CAD"
        ):
            continue
        needs = [header, project.file(f"{stem}.dat", 11_102_400)]
        if beats:
            needs.append(project.file(f"{stem}.atr", 6000))
        yield Item(header.path.stem, partial(_describe, header.path, beats), tuple(needs))


def _locate(project: physionet.Project, name: str) -> str:
    """Some copies of the database keep their files under `files/`."""
    nested = f"files/{name}"
    for place in (name, nested):
        if project.file(place).present:
            return place
    if not project.online:
        return name
    if project.checksums is not None:
        return nested if nested in project.checksums else name
    try:
        obtain(project.file(name), online=True)
    except AbsentError:
        return nested
    return name


def _stated(header: Path, pattern: str) -> str:
    found = re.search(pattern, "\n".join(physionet.comments(header)), re.MULTILINE)
    return found[1].strip() if found else ""


def _diagnosis(header: Path) -> str:
    """Return CAD if that is among the diagnoses, or else the first of them."""
    text = _stated(header, r"<diagnoses>:?(.*)")
    return "CAD" if "coronary artery disease" in text.lower() else text.split(",")[0].strip()


def _describe(header: Path, beats: bool) -> Record:
    patient = _stated(header, r"^patient (\d+)")
    if not patient:
        raise EcgfuseError("its header does not say which patient it is of")
    diagnosis = _diagnosis(header)
    if not beats and not diagnosis:
        raise EcgfuseError("it has no diagnosis")
    return Record(
        name=header.stem,
        database="incartdb",
        patient=f"patient{patient}",
        label=Label() if beats else Label.of(diagnosis),
        open=partial(open_recording, header),
        samples=462_600,
        sex=sex_of(_stated(header, r"<sex>:? *(\w+)")),
        age=age_of(_stated(header, r"<age>:? *(\d+)")),
        beats=partial(aami_beats, header.with_suffix(".atr")) if beats else None,
    )


INCARTDB = Database(
    name="incartdb",
    title="St Petersburg INCART Arrhythmia Database: 12 leads, 30 minutes, 257 Hz",
    items=_items,
    tasks={
        "diagnosis": Labelling(_DIAGNOSES, fewest_patients=3),
        "aami": Labelling(tuple(AAMI), labels_beats=True),
        "coronary": Labelling(("CAD",)),
    },
    folders=("incartdb",),
    full_set=75,
    size="0.8 GB",
    licence="ODC-By 1.0",
    citation=physionet.CITATION,
)
