"""PhysioNet's `ecg-arrhythmia`: the Chapman-Shaoxing records, followed by those from Ningbo."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import takewhile
from pathlib import Path

from ecgfuse.datasets.database import Database, Item, Labelling, Record, Request, findings
from ecgfuse.datasets.downloads.physionet import Project, fields
from ecgfuse.datasets.labels import RHYTHMS, Label, age_of, named_findings, one_rhythm, sex_of
from ecgfuse.datasets.snomed import FINDINGS
from ecgfuse.formats import open_recording

CITATION = (
    "Zheng et al. (2020). A 12-lead electrocardiogram database for arrhythmia research covering "
    "more than 10,000 patients. Scientific Data 7, 48."
)
_LAST_OF_CHAPMAN = "JS10646"
# Ningbo gives the code of flutter to its fibrillation too.
_EITHER, _BOTH = "AFIB or AFLT", ("AFIB", "AFLT")

# SNOMED CT codes.
_GROUPS = {
    "164889003": "AFIB",
    "164890007": "AFIB",  # atrial flutter
    "427084000": "GSVT",  # sinus tachycardia
    "426761007": "GSVT",  # supraventricular tachycardia
    "713422000": "GSVT",  # atrial tachycardia
    "251166008": "GSVT",  # AV nodal re-entrant tachycardia
    "233896004": "GSVT",  # the same
    "233897008": "GSVT",  # AV re-entrant tachycardia
    "426177001": "SB",
    "426783006": "SR",
}
# These also stand beside another rhythm, which then decides.
_SIDE_CODES = {
    "17366009": "GSVT",  # wandering atrial rhythm
    "195101003": "GSVT",  # the same
    "427393009": "SR",  # sinus arrhythmia
}


def _chapman(request: Request) -> Iterator[Item]:
    return takewhile(lambda item: item.name <= _LAST_OF_CHAPMAN, _items("chapman", request))


def _ningbo(request: Request) -> Iterator[Item]:
    return (item for item in _items("ningbo", request) if item.name > _LAST_OF_CHAPMAN)


def _items(database: str, request: Request) -> Iterator[Item]:
    project = Project(database, request.online, "ecg-arrhythmia")
    for folder in (line.rstrip("/") for line in project.names()):
        for name in project.names(f"{folder}/RECORDS"):
            header = project.file(f"{folder}/{name}.hea")
            signals = project.file(f"{folder}/{name}.mat", 120_024)
            yield Item(
                name, partial(_describe, database, request.task, header.path), (header, signals)
            )


def _label(database: str, task: str, codes: list[str]) -> Label:
    if task == "rhythm4":
        return one_rhythm(codes, _GROUPS, _SIDE_CODES)
    label = named_findings(codes, FINDINGS)
    if database == "ningbo" and label.present.intersection(_BOTH):
        return Label.of(_EITHER, *label.present.difference(_BOTH), unknown=_BOTH)
    return label


def _describe(database: str, task: str, header: Path) -> Record:
    stated = fields(header)
    codes = re.findall(r"\d+", stated.get("dx", ""))
    return Record(
        name=header.stem,
        database=database,
        patient=header.stem,
        label=_label(database, task, codes),
        open=partial(open_recording, header),
        samples=5000,
        sex=sex_of(stated.get("sex", "")),
        age=age_of(stated.get("age", "")),
    )


CHAPMAN = Database(
    name="chapman",
    title="Chapman University and Shaoxing People's Hospital: 12 leads, 10 s, 500 Hz",
    items=_chapman,
    tasks={"rhythm4": Labelling(RHYTHMS), "findings": findings(FINDINGS.values())},
    folders=("chapman",),
    full_set=10_247,
    size="1.2 GB",
    licence="CC BY 4.0",
    citation=CITATION,
)
NINGBO = Database(
    name="ningbo",
    title="Ningbo First Hospital: 12 leads, 10 s, 500 Hz",
    items=_ningbo,
    tasks={
        "rhythm4": Labelling(RHYTHMS),
        "findings": findings(
            [*FINDINGS.values(), _EITHER],
            unions={_EITHER: _BOTH},
            caveat="Ningbo does not tell fibrillation from flutter. Its records of either have "
            f"the finding `{_EITHER}`, and AFIB and AFLT are unknown in them.",
        ),
    },
    folders=("ningbo",),
    full_set=34_905,
    size="4.2 GB",
    licence="CC BY 4.0",
    citation="Zheng et al. (2020). Optimal multi-stage arrhythmia classification approach. "
    "Scientific Reports 10, 2898.",
)
