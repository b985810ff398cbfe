"""The training set of the PhysioNet/CinC Challenge 2017: one lead from a handheld recorder."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from ecgfuse import environment
from ecgfuse.datasets.database import Database, Item, Labelling, Record, Request
from ecgfuse.datasets.downloads.physionet import Project
from ecgfuse.datasets.downloads.provide import obtain
from ecgfuse.datasets.downloads.remote import Member
from ecgfuse.datasets.labels import Label
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats import open_recording

# The publisher's `~` is null in YAML, and a class named `unreadable` would not be scored as one.
_CLASSES = {"A": "AFIB", "~": "noisy", "N": "normal", "O": "other"}
# The challenge publishes no checksums. These are what several other projects report.
_TABLE = {"REFERENCE-v3.csv": "ae517e474b0bc89a7517ad876b5b4dadc6c94f680d0665c04746db9432df855b"}
_ARCHIVE = {"training2017.zip": "25fdbab36bb6724b66a4d2c26ff89f6b9d6ff87e6aed714d24cf5bf071cd1255"}


def _items(request: Request) -> Iterator[Item]:
    # A mirror may have packed the records again, which changes the archive's bytes.
    known = _TABLE if environment.mirror() else _TABLE | _ARCHIVE
    project = Project("cinc2017", request.online, "challenge-2017", known=known)
    # The table inside the archive has older labels.
    table = obtain(project.file("REFERENCE-v3.csv", 76_752), request.online)
    if table is None:
        return
    archive = replace(project.file("training2017.zip", 99_226_822), exact_size=True)
    for line in table.read_text("utf-8-sig", errors="replace").split():
        name, _, code = line.partition(",")
        header, signals = (Member(archive, f"training2017/{name}.{end}") for end in ("hea", "mat"))
        yield Item(name, partial(_describe, header.path, code), (header, signals), (table,))


def _describe(header: Path, code: str) -> Record:
    if code not in _CLASSES:
        raise EcgfuseError(f"its label, {code[:20]!r}, is none of {', '.join(_CLASSES)}")
    return Record(
        name=header.stem,
        database="cinc2017",
        patient=header.stem,
        label=Label.of(_CLASSES[code]),
        open=partial(open_recording, header),
        samples=10_000,
        channels={"I": 0},
    )


CINC2017 = Database(
    name="cinc2017",
    title="PhysioNet/CinC Challenge 2017: one handheld lead near I, 9 to 61 s, 300 Hz",
    items=_items,
    tasks={
        "challenge": Labelling(
            tuple(_CLASSES.values()),
            caveat="CinC 2017 names no patients, so each of its recordings counts as one, and "
            "the split by patient cannot be verified.",
        )
    },
    folders=("cinc2017",),
    full_set=8528,
    size="99 MB as one archive",
    licence="ODC-By 1.0, as reported",
    citation="Clifford et al. (2017). AF classification from a short single lead ECG recording: "
    "the PhysioNet/Computing in Cardiology Challenge 2017. Computing in Cardiology 44.",
    leads=("I",),
    names_patients=False,
)
