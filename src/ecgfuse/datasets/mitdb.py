"""The MIT-BIH Arrhythmia Database."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from ecgfuse.datasets.annotations import AAMI, WINDOW_CLASSES, aami_beats, rhythm_windows
from ecgfuse.datasets.database import Database, Item, Labelling, Record, Request
from ecgfuse.datasets.downloads.physionet import Project, comments
from ecgfuse.datasets.labels import Label, age_of, sex_of
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats import open_recording

_SAME_PERSON = {"202": "201"}
# De Chazal, O'Dwyer and Reilly (2004). The four paced records are in neither set.
_DS1 = "101 106 108 109 112 114 115 116 118 119 122 124 201 203 205 207 208 209 215 220 223 230"
_DS2 = "100 103 105 111 113 117 121 123 200 202 210 212 213 214 219 221 222 228 231 232 233 234"
_SETS = dict.fromkeys(_DS1.split(), "train") | dict.fromkeys(_DS2.split(), "test")


def _items(request: Request) -> Iterator[Item]:
    project = Project("mitdb", request.online)
    for name in project.names():
        header = project.file(f"{name}.hea")
        needs = [header, project.file(f"{name}.dat", 1_950_000)]
        if request.task != "diagnosis":
            needs.append(project.file(f"{name}.atr", 5000))
        yield Item(name, partial(_describe, header.path, request), tuple(needs))


def _describe(header: Path, request: Request) -> Record:
    name, annotations = header.stem, header.with_suffix(".atr")
    # The first comment reads "69 M 1085 1629 x1".
    age, sex, *_ = [*" ".join(comments(header)).split(), "", ""]
    record = Record(
        name=name,
        database="mitdb",
        patient=_SAME_PERSON.get(name, name),
        open=partial(open_recording, header),
        samples=650_000,
        sex=sex_of(sex),
        age=age_of(age),
        # MLII is first in every record that has it, but for 114.
        channels={"ECG1": 1, "ECG2": 0} if name == "114" else {"ECG1": 0, "ECG2": 1},
    )
    if request.task == "aami":
        return replace(record, beats=partial(aami_beats, annotations))
    if request.task == "ds1-ds2":
        if name not in _SETS:
            raise EcgfuseError("it is paced, and so in neither DS1 nor DS2")
        return replace(record, beats=partial(aami_beats, annotations), official=_SETS[name])
    if request.task == "rhythm":
        return replace(
            record,
            windows=tuple(rhythm_windows(annotations, request.window_s)),
            samples=round(360 * request.window_s),
            official=_SETS.get(record.patient, "train"),
        )
    return replace(record, label=Label.of("ARR"))


MITDB = Database(
    name="mitdb",
    title="MIT-BIH Arrhythmia Database: 2 leads, 30 minutes, 360 Hz, labelled beats",
    items=_items,
    tasks={
        "aami": Labelling(tuple(AAMI), labels_beats=True),
        "ds1-ds2": Labelling(
            ("F", "N", "S", "V"),
            labels_beats=True,
            caveat="MIT-BIH's records 201 and 202 are one person. The published split, which "
            "`split.by: official` keeps, trains on 201 and tests on 202.",
        ),
        "rhythm": Labelling(WINDOW_CLASSES),
        "diagnosis": Labelling(("ARR",)),
    },
    folders=("mitdb",),
    full_set=48,
    size="94 MB",
    licence="ODC-By 1.0",
    citation="Moody and Mark (2001). The impact of the MIT-BIH Arrhythmia Database. "
    "IEEE Engineering in Medicine and Biology 20(3), 45-50.",
    leads=("II", "V1"),
    other_leads=("V2", "V4", "V5", "ECG1", "ECG2"),
)
