"""The Shandong Provincial Hospital database. For Shaoxing People's Hospital, see `chapman`."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from ecgfuse.datasets.database import Database, Item, Labelling, Record, Request, findings
from ecgfuse.datasets.downloads.provide import obtain
from ecgfuse.datasets.downloads.remote import Member, figshare
from ecgfuse.datasets.indexes import read_rows
from ecgfuse.datasets.labels import RHYTHMS, Label, age_of, named_findings, one_rhythm, sex_of
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats import Source
from ecgfuse.formats.leads import TWELVE_LEADS
from ecgfuse.recording import Recording

# AHA statements: sinus tachycardia, sinus bradycardia, atrial fibrillation and flutter.
_GROUPS = {"21": "GSVT", "22": "SB", "50": "AFIB", "51": "AFIB"}
# Junctional rhythms and AV block beyond the first degree, under which the rhythm is not stated.
_NOT_SINUS = {"37", "54", "81", "83", "84", "85", "86", "87", "88"}

# The 44 primary statements of the AHA's list that occur in the database.
_STATEMENTS = {
    "1": "normal",
    "21": "ST",
    "22": "SB",
    "23": "SA",
    "30": "PAC",
    "31": "blocked PAC",
    "36": "junctional premature beats",
    "37": "junctional escape",
    "50": "AFIB",
    "51": "AFLT",
    "54": "junctional tachycardia",
    "60": "PVC",
    "80": "short PR",
    "81": "AV conduction ratio",
    "82": "long PR",
    "83": "Mobitz I",
    "84": "Mobitz II",
    "85": "2:1 AVB",
    "86": "varying AVB",
    "87": "advanced AVB",
    "88": "3AVB",
    "101": "LAFB",
    "102": "LPFB",
    "104": "LBBB",
    "105": "IRBBB",
    "106": "RBBB",
    "108": "pre-excitation",
    "120": "RAD",
    "121": "LAD",
    "125": "low voltage",
    "140": "LA enlargement",
    "142": "LVH",
    "143": "RVH",
    "145": "ST deviation",
    "146": "ST deviation with T change",
    "147": "abnormal T",
    "148": "long QT",
    "152": "TU fusion",
    "153": "ST-T change of hypertrophy",
    "155": "early repolarisation",
    "160": "anterior MI",
    "161": "inferior MI",
    "165": "anteroseptal MI",
    "166": "extensive anterior MI",
}


def _items(request: Request) -> Iterator[Item]:
    table = obtain(
        figshare("sph", "metadata.csv", 34793152, "8ef8e8789059a585c89c5302c7891909", 10**6),
        request.online,
    )
    if table is None:
        return
    archive = figshare(
        "sph", "records.tar.gz", 32630684, "0beef976f54cf0a95fac9f45bb157950", 2300 * 10**6
    )
    for row in read_rows(table, ("ECG_ID", "AHA_Code", "Patient_ID", "Age", "Sex")):
        file = Member(archive, f"records/{row['ECG_ID']}.h5")
        yield Item(
            row["ECG_ID"], partial(_describe, request.task, row, file.path), (file,), (table,)
        )


def _rhythm(codes: list[str]) -> Label:
    """There is no code for plain sinus rhythm: it is meant where no other rhythm is stated."""
    sinus = {"1", "23"} if _NOT_SINUS.intersection(codes) else _STATEMENTS
    return one_rhythm(codes, _GROUPS, dict.fromkeys(sinus, "SR"))


def _describe(task: str, row: dict[str, str], path: Path) -> Record:
    # Modifiers, which follow a `+`, are numbered from 300 and so match no statement.
    codes = re.findall(r"\d+", row["AHA_Code"])
    return Record(
        name=path.stem,
        database="sph",
        patient=row["Patient_ID"],
        label=named_findings(codes, _STATEMENTS) if task == "findings" else _rhythm(codes),
        open=partial(_open, path),
        samples=6000,
        sex=sex_of(row["Sex"]),
        age=age_of(row["Age"]),
    )


def _open(path: Path) -> Source:
    """The files state no unit, rate or leads. They are in millivolts, even those over 10."""
    import h5py

    try:
        with h5py.File(path, "r", locking=False) as file:
            signals = np.asarray(file["ecg"], np.float32)
    except (OSError, KeyError, ValueError, TypeError):
        raise EcgfuseError(f"{path} is missing, or is not an HDF5 file with `ecg`") from None
    if signals.ndim != 2 or len(signals) != len(TWELVE_LEADS):
        raise EcgfuseError(f"{path} does not hold 12 leads")
    return Source.of(Recording(signals, 500.0, TWELVE_LEADS, str(path)))


SPH = Database(
    name="sph",
    title="Shandong Provincial Hospital (not Shaoxing): 12 leads, 10 s or more, 500 Hz",
    items=_items,
    tasks={"rhythm4": Labelling(RHYTHMS), "findings": findings(_STATEMENTS.values())},
    folders=("sph",),
    full_set=25_770,
    size="2.3 GB as one archive",
    licence="CC0 or CC BY 4.0 (sources differ)",
    citation="Liu et al. (2022). A large-scale multi-label 12-lead electrocardiogram database "
    "with standardized diagnostic statements. Scientific Data 9, 272.",
)
