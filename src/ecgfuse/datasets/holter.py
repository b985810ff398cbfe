"""The two databases of 20-hour records: BIDMC heart failure and MIT-BIH normal sinus rhythm."""

import math
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from ecgfuse.datasets.database import Database, Item, Labelling, Record, Request
from ecgfuse.datasets.downloads import physionet
from ecgfuse.datasets.downloads.remote import Remote
from ecgfuse.datasets.labels import Label, age_of, sex_of
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats import Source, open_recording
from ecgfuse.recording import Recording

LEADS = ("ECG1", "ECG2")
_FRAME_BYTES = 3  # two leads in WFDB format 212
_WHOLE_S = 20 * 3600


def _items(database: str, label: str, rate_hz: int, request: Request) -> Iterator[Item]:
    project = physionet.Project(database, request.online)
    samples = math.ceil(min(request.max_seconds or _WHOLE_S, _WHOLE_S) * rate_hz)

    def describe(header: Path, whole: bool) -> Record:
        # "Age: 71  Sex: M  NYHA class: III-IV" in chfdb, and "32 M" in nsrdb.
        person = re.search(r"(\d+|\?)\s+(?:Sex:\s*)?([MF])\b", " ".join(physionet.comments(header)))
        return Record(
            name=header.stem,
            database=database,
            patient=header.stem,
            label=Label.of(label),
            open=partial(open_recording, header) if whole else partial(_open_start, header),
            samples=samples,
            sex=sex_of(person[2] if person else ""),
            age=age_of(person[1] if person else ""),
            channels={lead: at for at, lead in enumerate(LEADS)},
        )

    for name in project.names():
        header = project.file(f"{name}.hea")
        signals = project.file(f"{name}.dat", _WHOLE_S * rate_hz * _FRAME_BYTES)
        whole = samples == _WHOLE_S * rate_hz or (header.present and signals.present)
        if not whole:
            header, signals = _start_of(header, signals, samples)
        yield Item(name, partial(describe, header.path, whole), (header, signals))


def _start_of(header: Remote, signals: Remote, samples: int) -> tuple[Remote, Remote]:
    """Put the start of a record in a folder of its own, so that it is not taken for the whole."""
    root = header.folder
    kept = (
        path.parent.name.removeprefix("first-") for path in root.glob(f"first-*/{signals.name}")
    )
    samples = min((int(n) for n in kept if n.isdecimal() and int(n) >= samples), default=samples)
    folder, size = f"first-{samples}", samples * _FRAME_BYTES
    return (
        Remote(root, f"{folder}/{header.name}", header.url, header.size_bytes, header.checksum),
        Remote(root, f"{folder}/{signals.name}", signals.url, size, first_bytes=size),
    )


def _open_start(header: Path) -> Source:
    """Open the start of a record, which `open_recording` would refuse as cut short."""
    import wfdb

    samples = header.with_suffix(".dat").stat().st_size // _FRAME_BYTES
    try:
        record = wfdb.rdrecord(str(header.with_suffix("")), sampto=samples)
        signals = record.p_signal.T.astype(np.float32)
    except (ValueError, IndexError, KeyError, TypeError, AttributeError):
        raise EcgfuseError(f"{header} is damaged. Delete its folder to fetch it again.") from None
    return Source.of(Recording(signals, float(record.fs), tuple(record.sig_name), str(header)))


CHFDB = Database(
    name="chfdb",
    title="BIDMC Congestive Heart Failure Database: 2 leads, 20 hours, 250 Hz",
    items=partial(_items, "chfdb", "CHF", 250),
    tasks={"diagnosis": Labelling(("CHF",))},
    folders=("chfdb",),
    full_set=15,
    size="0.8 GB, or only dataset.max_seconds of each",
    licence="ODC-By 1.0",
    citation="Baim et al. (1986). Survival of patients with severe congestive heart failure "
    "treated with oral milrinone. Journal of the American College of Cardiology 7(3), 661-670.",
    leads=LEADS,
)
NSRDB = Database(
    name="nsrdb",
    title="MIT-BIH Normal Sinus Rhythm Database: 2 leads, 20 hours or more, 128 Hz",
    items=partial(_items, "nsrdb", "NSR", 128),
    tasks={"diagnosis": Labelling(("NSR",))},
    folders=("nsrdb",),
    full_set=18,
    size="0.6 GB, or only dataset.max_seconds of each",
    licence="ODC-By 1.0",
    citation=physionet.CITATION,
    leads=LEADS,
)
