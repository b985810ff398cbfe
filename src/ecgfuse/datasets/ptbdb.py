"""The PTB Diagnostic ECG Database."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from ecgfuse.datasets.database import Database, Item, Labelling, Record, Request
from ecgfuse.datasets.downloads.physionet import Project, fields
from ecgfuse.datasets.labels import Label, age_of, sex_of
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats import open_recording
from ecgfuse.formats.leads import TWELVE_LEADS

_REASONS = {
    "healthy control": "healthy",
    "myocardial infarction": "MI",
    "bundle branch block": "BBB",
    "dysrhythmia": "dysrhythmia",
    "hypertrophy": "hypertrophy",
    "myocarditis": "myocarditis",
    "valvular heart disease": "valvular",
}
CLASSES = tuple(sorted([*_REASONS.values(), "DCM", "HCM"]))


def _items(request: Request) -> Iterator[Item]:
    project = Project("ptbdb", request.online)
    frank_leads = not set(request.leads) <= set(TWELVE_LEADS)
    for name in project.names():
        header = project.file(f"{name}.hea", 3000)
        needs = [header, project.file(f"{name}.dat", 2_700_000)]
        if frank_leads:
            needs.append(project.file(f"{name}.xyz", 700_000))
        yield Item(name, partial(_describe, name, header.path), tuple(needs))


def diagnosis(reason: str, additional: str) -> str:
    """Return the class, from a header's reason for admission and its additional diagnoses."""
    reason = reason.lower()
    if reason in _REASONS:
        return _REASONS[reason]
    if reason == "cardiomyopathy":
        # Two headers spell it "Hypertropic".
        if re.search(r"hypertroph?ic[^,]*cardiomyopathy", additional.lower()):
            return "HCM"
        if "dilated cardiomyopathy" in additional.lower():
            return "DCM"
    if reason in ("", "n/a"):
        raise EcgfuseError("it has no diagnosis")
    raise EcgfuseError(f"its diagnosis ({reason}) is not a class of the task")


def _describe(name: str, header: Path) -> Record:
    stated = fields(header)
    reason = stated.get("reason for admission", "")
    return Record(
        name=name,
        database="ptbdb",
        patient=header.parent.name,
        label=Label.of(diagnosis(reason, stated.get("additional diagnoses", ""))),
        open=partial(open_recording, header),
        samples=115_000,
        sex=sex_of(stated.get("sex", "")),
        age=age_of(stated.get("age", "")),
        # The Frank leads' file is fetched only if a study asks for those leads.
        expected_warning=".xyz is missing",
    )


PTBDB = Database(
    name="ptbdb",
    title="PTB Diagnostic ECG Database: 12 leads and Frank's 3, up to 2 minutes, 1,000 Hz",
    items=_items,
    tasks={"diagnosis": Labelling(CLASSES)},
    folders=("ptbdb",),
    full_set=549,
    size="1.5 GB",
    licence="ODC-By 1.0",
    citation="Bousseljot, Kreiseler and Schnabel (1995). Nutzung der EKG-Signaldatenbank "
    "CARDIODAT der PTB über das Internet. Biomedizinische Technik 40(s1), 317.",
    other_leads=("VX", "VY", "VZ"),
)
