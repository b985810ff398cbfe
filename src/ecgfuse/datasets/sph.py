"""The Shandong Provincial Hospital database. For Shaoxing People's Hospital, see `chapman`."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from ecgfuse.datasets.database import Database, Item, Labelling, Record, Request
from ecgfuse.datasets.downloads.provide import obtain
from ecgfuse.datasets.downloads.remote import Member, figshare
from ecgfuse.datasets.indexes import read_rows
from ecgfuse.datasets.labels import RHYTHMS, age_of, one_rhythm, sex_of
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats import Source
from ecgfuse.formats.leads import TWELVE_LEADS
from ecgfuse.recording import Recording

# AHA statements: sinus tachycardia, sinus bradycardia, atrial fibrillation and flutter.
_GROUPS = {"21": "GSVT", "22": "SB", "50": "AFIB", "51": "AFIB"}
# A normal ECG, and sinus arrhythmia.
_SIDE_CODES = {"1": "SR", "23": "SR"}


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
        yield Item(row["ECG_ID"], partial(_describe, row, file.path), (file,), (table,))


def _describe(row: dict[str, str], path: Path) -> Record:
    # Modifiers, which follow a `+`, are numbered from 300 and so match no statement.
    codes = re.findall(r"\d+", row["AHA_Code"])
    return Record(
        name=path.stem,
        database="sph",
        patient=row["Patient_ID"],
        label=one_rhythm(codes, _GROUPS, _SIDE_CODES),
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
    tasks={"rhythm4": Labelling(RHYTHMS)},
    folders=("sph",),
    full_set=25_770,
    size="2.3 GB as one archive",
    licence="CC0 or CC BY 4.0 (sources differ)",
    citation="Liu et al. (2022). A large-scale multi-label 12-lead electrocardiogram database "
    "with standardized diagnostic statements. Scientific Data 9, 272.",
)
