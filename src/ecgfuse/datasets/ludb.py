"""The Lobachevsky University Database, in which cardiologists marked the waves of every lead."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from ecgfuse.datasets.database import Database, Item, Labelling, Record, Request
from ecgfuse.datasets.downloads.physionet import Project, fields
from ecgfuse.datasets.labels import RHYTHMS, Label, age_of, sex_of
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats import open_recording
from ecgfuse.formats.leads import TWELVE_LEADS

# A header's `Rhythm` starts with one of these.
_GROUPS = {
    "atrial f": "AFIB",  # fibrillation and flutter
    "sinus tachycardia": "GSVT",
    "sinus bradycardia": "SB",
    "sinus rhythm": "SR",
    "sinus arrhythmia": "SR",
    "irregular sinus rhythm": "SR",
}


def _items(request: Request) -> Iterator[Item]:
    project = Project("ludb", request.online, version="1.0.1")
    for name in project.names():
        header = project.file(f"{name}.hea")
        # Each lead's wave boundaries are in an annotation file named after the lead.
        waves = [project.file(f"{name}.{lead.lower()}", 200) for lead in TWELVE_LEADS]
        needs = (header, project.file(f"{name}.dat", 120_000), *waves)
        yield Item(header.path.stem, partial(_describe, header.path), needs)


def _describe(header: Path) -> Record:
    stated = fields(header)
    rhythm = stated.get("rhythm", "").lower()
    group = next((group for start, group in _GROUPS.items() if rhythm.startswith(start)), None)
    if group is None:
        raise EcgfuseError("its rhythm is in none of the four groups")
    return Record(
        name=header.stem,
        database="ludb",
        patient=header.stem,
        label=Label.of(group),
        open=partial(open_recording, header),
        samples=5000,
        sex=sex_of(stated.get("<sex>", "")),
        age=age_of(stated.get("<age>", "")),
        # The publisher gives no split, so this one is ecgfuse's own.
        official="test" if header.stem.endswith(("0", "5")) else "train",
    )


LUDB = Database(
    name="ludb",
    title="Lobachevsky University Database: 12 leads, 10 s, 500 Hz, with wave boundaries",
    items=_items,
    tasks={
        "rhythm4": Labelling(
            RHYTHMS,
            caveat="LUDB scales each lead to a range of about 1, so its heights are not "
            "millivolts. It is meant for finding the boundaries of waves.",
        )
    },
    folders=("ludb",),
    full_set=200,
    size="24 MB",
    licence="ODC-By 1.0",
    citation="Kalyakulina et al. (2020). LUDB: a new open-access validation tool for "
    "electrocardiogram delineation algorithms. IEEE Access 8, 186181-186190.",
)
