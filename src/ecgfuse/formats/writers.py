"""Writing a recording as WFDB, EDF or CSV, in millivolts and with nothing about the patient."""

import io
import re
import tempfile
import zipfile
from pathlib import Path

import numpy as np

from ecgfuse.atomic import replacing
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.edf_writer import write_edf
from ecgfuse.formats.outgoing import STEPS_PER_MV, Outgoing
from ecgfuse.formats.source import Source

SUFFIXES = {"wfdb": ".hea", "edf": ".edf", "csv": ".csv"}
_NOT_IN_RECORD_NAMES = re.compile(r"[^-\w]", re.ASCII)


def targets_of(path: Path) -> list[Path]:
    """Return the files that `write` makes for `path`, or refuse a name that it cannot write."""
    suffix = path.suffix.lower()
    if suffix in (".edf", ".csv"):
        return [path]
    if suffix not in (".hea", ".dat"):
        raise EcgfuseError(
            f"{path} does not say which format to write. End it in .hea for WFDB, .edf or .csv."
        )
    if _NOT_IN_RECORD_NAMES.search(path.stem):
        raise EcgfuseError(
            f"{path} cannot name a WFDB record. Use only the letters A to Z, digits, - and _."
        )
    return [path.with_suffix(".hea"), path.with_suffix(".dat")]


def write(source: Source, path: Path) -> list[str]:
    """Write `source` in the format that the suffix of `path` names, and return warnings."""
    targets = targets_of(path)
    for target in filter(Path.is_dir, targets):
        raise EcgfuseError(f"{target} is a folder. Name a file.")
    outgoing = Outgoing(source)
    with replacing(targets[0]) as draft:
        if path.suffix.lower() == ".csv":
            _write_csv(outgoing, draft)
        elif path.suffix.lower() == ".edf":
            write_edf(outgoing, draft)
        else:
            with replacing(targets[1]) as signal_draft:
                _write_wfdb(outgoing, path.stem, draft, signal_draft)
    return outgoing.warnings


def as_download(source: Source, kind: str, stem: str = "ecg") -> tuple[str, bytes]:
    """Return the name and the content of one file in the format `kind`, a key of `SUFFIXES`.

    The two files of a WFDB record come in a zip archive.
    """
    stem = _NOT_IN_RECORD_NAMES.sub("_", stem)[:100] or "ecg"
    with tempfile.TemporaryDirectory(prefix="ecgfuse-download-") as folder:
        path = Path(folder, stem + SUFFIXES[kind])
        write(source, path)
        if kind != "wfdb":
            return path.name, path.read_bytes()
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w") as archive:
            for file in targets_of(path):
                # A `ZipInfo` has a fixed date, so the same recording gives the same bytes.
                archive.writestr(zipfile.ZipInfo(file.name), file.read_bytes())
        return f"{stem}.zip", packed.getvalue()


def _write_csv(outgoing: Outgoing, path: Path) -> None:
    header = ["time (s)", *(f"{label} (mV)" for label in outgoing.labels)]
    row = ",".join(["%.6f", *["%.7g"] * len(outgoing.labels)]) + "\n"
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(header) + "\n")
        for start, signals in outgoing.pieces():
            times_s = (start + np.arange(signals.shape[1])) / outgoing.rate_hz
            cells = np.vstack([times_s, signals]).T
            file.write(((row * len(cells)) % tuple(cells.ravel().tolist())).replace("nan", "NaN"))


def _write_wfdb(outgoing: Outgoing, record: str, header: Path, signal_file: Path) -> None:
    """Use format 16, or format 32 if the values need it. The lowest value marks a missing one."""
    bits = 16 if outgoing.fits_16_bits().all() else 32
    checksums, first = np.zeros(len(outgoing.labels), np.int64), []
    with signal_file.open("wb") as file:
        for start, signals in outgoing.pieces():
            steps = np.nan_to_num(np.rint(signals * STEPS_PER_MV), nan=-(2 ** (bits - 1)))
            stored = steps.astype(f"<i{bits // 8}")
            checksums += stored.sum(axis=1, dtype=np.int64)
            if not start:
                first = stored[:, 0].tolist()
            file.write(stored.T.tobytes())
    lines = [f"{record} {len(first)} {outgoing.rate_hz:.12g} {outgoing.samples}"]
    for label, value, checksum in zip(outgoing.labels, first, checksums % 2**16, strict=True):
        lines.append(f"{record}.dat {bits} {STEPS_PER_MV}/mV {bits} 0 {value} {checksum} 0 {label}")
    header.write_bytes("\n".join([*lines, ""]).encode())
