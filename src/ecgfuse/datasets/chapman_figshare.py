"""The Chapman-Shaoxing records as first published: a CSV file each, raw or denoised."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ecgfuse.datasets.chapman import CITATION
from ecgfuse.datasets.database import Database, Item, Labelling, Record, Request
from ecgfuse.datasets.downloads.provide import obtain
from ecgfuse.datasets.downloads.remote import Member, figshare
from ecgfuse.datasets.indexes import read_rows
from ecgfuse.datasets.labels import RHYTHMS, age_of, one_rhythm, sex_of
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats import Source
from ecgfuse.formats.leads import TWELVE_LEADS
from ecgfuse.recording import Recording

_FOLDER = "chapman-figshare"
_SAMPLES = 5000
_GROUPS = {
    **dict.fromkeys(("AFIB", "AF"), "AFIB"),
    **dict.fromkeys(("ST", "SVT", "AT", "AVNRT", "AVRT", "SAAWR"), "GSVT"),
    "SB": "SB",
    **dict.fromkeys(("SR", "SA", "SI"), "SR"),
}


def _items(
    database: str, part: str, number: int, md5: str | None, size_mb: int, request: Request
) -> Iterator[Item]:
    table = obtain(
        figshare(_FOLDER, "Diagnostics.xlsx", 15653771, "f9795256cd8590f8b22f2f8f6762d89e", 10**6),
        request.online,
    )
    if table is None:
        return
    archive = figshare(_FOLDER, f"{part}.zip", number, md5, size_mb * 10**6)
    for row in read_rows(table, ("FileName", "Rhythm", "PatientAge", "Gender")):
        file = Member(archive, f"{part}/{row['FileName']}.csv")
        yield Item(row["FileName"], partial(_describe, database, row, file.path), (file,), (table,))


def _describe(database: str, row: dict[str, str], path: Path) -> Record:
    return Record(
        name=path.stem,
        database=database,
        patient=path.stem,
        label=one_rhythm([row["Rhythm"]], _GROUPS, {}),
        open=partial(_open, path),
        samples=_SAMPLES,
        sex=sex_of(row["Gender"]),
        age=age_of(row["PatientAge"]),
    )


def _open(path: Path) -> Source:
    """The files state neither their unit nor their rate, and only raw ones name their leads."""
    lines = path.read_text("utf-8-sig", errors="replace").split()
    leads = tuple(lines.pop(0).split(",")) if lines and "V1" in lines[0] else TWELVE_LEADS
    if len(lines) < _SAMPLES:
        raise EcgfuseError(f"{path} is cut short: it has {len(lines):,} of {_SAMPLES:,} samples")
    try:
        microvolts = np.loadtxt(lines, delimiter=",").reshape(len(lines), len(leads))
    except ValueError:
        raise EcgfuseError(f"{path} is not a table of {len(leads)} columns of numbers") from None
    return Source.of(Recording((microvolts.T / 1000).astype(np.float32), 500.0, leads, str(path)))


RAW = Database(
    name="chapman-figshare",
    title="Chapman-Shaoxing from Figshare, with the 399 sinus arrhythmia records",
    items=partial(
        _items, "chapman-figshare", "ECGData", 15651326, "2bf32d649e30c5648ba4a5938a1398f8", 755
    ),
    tasks={"rhythm4": Labelling(RHYTHMS)},
    folders=(_FOLDER,),
    cohort="chapman",
    full_set=10_646,
    size="755 MB as one archive",
    licence="CC0, as reported",
    citation=CITATION,
)
# No MD5 of this archive is known to us. The zip format's own checksums guard each member.
DENOISED = replace(
    RAW,
    name="chapman-denoised",
    title="The Figshare records as their publisher denoised them",
    items=partial(_items, "chapman-denoised", "ECGDataDenoised", 15652862, None, 2000),
    size="2.0 GB as one archive",
)
