"""The MIT-BIH Arrhythmia Database."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from ecgfuse.datasets.database import Database, Item, Labelling, Record, Request
from ecgfuse.datasets.downloads.physionet import Project, comments
from ecgfuse.datasets.labels import AAMI, aami_beats, age_of, sex_of
from ecgfuse.formats import open_recording

_SAME_PERSON = {"202": "201"}


def items(request: Request) -> Iterator[Item]:
    """The beats have the labels in task `aami`. Otherwise each record is of class ARR."""
    project = Project("mitdb", request.online)
    beats = request.task == "aami"
    for name in project.names():
        header = project.file(f"{name}.hea")
        needs = [header, project.file(f"{name}.dat", 1_950_000)]
        if beats:
            needs.append(project.file(f"{name}.atr", 5000))
        yield Item(name, partial(_describe, header.path, beats), tuple(needs))


def _describe(header: Path, beats: bool) -> Record:
    # The first comment reads "69 M 1085 1629 x1".
    age, sex, *_ = [*" ".join(comments(header)).split(), "", ""]
    return Record(
        name=header.stem,
        database="mitdb",
        patient=_SAME_PERSON.get(header.stem, header.stem),
        label="" if beats else "ARR",
        open=partial(open_recording, header),
        samples=650_000,
        sex=sex_of(sex),
        age=age_of(age),
        beats=partial(aami_beats, header.with_suffix(".atr")) if beats else None,
    )


MITDB = Database(
    name="mitdb",
    title="MIT-BIH Arrhythmia Database: 2 leads, 30 minutes, 360 Hz, labelled beats",
    items=items,
    tasks={"aami": Labelling(tuple(AAMI), labels_beats=True)},
    folders=("mitdb",),
    full_set=48,
    size="94 MB",
    licence="ODC-By 1.0",
    citation="Moody and Mark (2001). The impact of the MIT-BIH Arrhythmia Database. "
    "IEEE Engineering in Medicine and Biology 20(3), 45-50.",
    leads=("II", "V1"),
    other_leads=("V2", "V4", "V5"),
)
