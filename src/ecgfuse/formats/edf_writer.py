"""Writing EDF a piece at a time, so that a recording of any length can be converted.

EDF has no value for a missing sample, and its data records are all of one length. Missing samples
and the end of the last record are therefore written as 0 mV, and marked by EDF+ annotations.
"""

import math
from decimal import Decimal
from pathlib import Path

import numpy as np

from ecgfuse.formats.edf import EQUIPMENT, MISSING, PADDING
from ecgfuse.formats.outgoing import PIECE_SAMPLES, STEPS_PER_MV, Outgoing

_LOWEST, _HIGHEST = -(2**15), 2**15 - 1
_COARSE_STEP_MV = 0.005


def write_edf(outgoing: Outgoing, path: Path) -> None:
    per_record, duration = _record_length(outgoing.rate_hz, outgoing.samples)
    records = math.ceil(outgoing.samples / per_record)
    notes = _annotations(outgoing, records, per_record, duration)
    fits = outgoing.fits_16_bits()
    low = np.where(fits, _LOWEST / STEPS_PER_MV, np.floor(outgoing.lowest))
    high = np.where(fits, _HIGHEST / STEPS_PER_MV, np.ceil(outgoing.highest))
    step_mv = (high - low) / (_HIGHEST - _LOWEST)
    if step_mv.max() > _COARSE_STEP_MV:
        outgoing.warnings.append(
            f"The values span so much that EDF's 16 bits round them to {step_mv.max():.2g} mV. "
            "WFDB and CSV keep them more exactly."
        )
    signals = [
        (label, "mV", f"{bottom:.8g}", f"{top:.8g}", per_record)
        for label, bottom, top in zip(outgoing.labels, low, high, strict=True)
    ]
    if notes:
        signals.append(("EDF Annotations", "", "-1", "1", len(notes[0]) // 2))
    with path.open("wb") as file:
        file.write(_header(signals, records, duration, annotated=bool(notes)))
        for start, piece in outgoing.pieces(per_record * max(PIECE_SAMPLES // per_record, 1)):
            values = np.pad(np.nan_to_num(piece), [(0, 0), (0, -piece.shape[1] % per_record)])
            stored = np.rint((values - low[:, None]) / step_mv[:, None] + _LOWEST).astype("<i2")
            for at in range(0, stored.shape[1], per_record):
                file.write(stored[:, at : at + per_record].tobytes())
                if notes:
                    file.write(notes[(start + at) // per_record])


def _record_length(rate_hz: float, samples: int) -> tuple[int, str]:
    """Return the samples in a data record, and its duration in the header's eight characters.

    The rate is their ratio and should be exact. Next, the records should need no padding, and
    last, they should take about a second.
    """

    def duration(count: int) -> str:
        return f"{count / rate_hz:.6f}".rstrip("0").rstrip(".")

    def flaws(count: int) -> tuple[bool, bool, bool, float]:
        error = abs(count / float(duration(count)) / rate_hz - 1)
        return error > 1e-10, error > 1e-6, samples % count > 0, abs(count - rate_hz)

    count = min(range(math.ceil(rate_hz / 50), math.ceil(4 * rate_hz)), key=flaws)
    return count, duration(count)


def _annotations(outgoing: Outgoing, records: int, per_record: int, duration: str) -> list[bytes]:
    """Return the annotation bytes of each data record, or nothing if plain EDF will do."""
    edges: list[list[int]] = [[] for _ in outgoing.labels]
    for start, piece in outgoing.pieces():
        for found, missing in zip(edges, np.isnan(piece), strict=True):
            found += (start + np.flatnonzero(np.diff(missing, prepend=len(found) % 2))).tolist()
    spans = [
        (start, stop, f"{MISSING} {label}")
        for label, found in zip(outgoing.labels, edges, strict=True)
        for start, stop in zip(found[::2], [*found[1::2], outgoing.samples], strict=False)
    ]
    if spans:
        outgoing.warnings.append(
            f"EDF has no value for a missing sample, so {len(spans):,} stretch(es) were written as "
            f"0 mV with the annotation `{MISSING}`. Other programs may show them as flat lines."
        )
    if padding := records * per_record - outgoing.samples:
        spans.append((outgoing.samples, outgoing.samples + padding, PADDING))
        outgoing.warnings.append(
            f"The last data record was filled up with {padding} samples of 0 mV, which have the "
            f"annotation `{PADDING}`."
        )
    if not spans:
        return []
    step_s = float(duration) / per_record
    notes = [f"+{n * Decimal(duration):f}\x14\x14\0" for n in range(records)]
    # Every record has the same room for annotations, so they are dealt out evenly.
    for n, (start, stop, text) in enumerate(spans):
        notes[n % records] += (
            f"+{start * step_s:.7f}\x15{(stop - start) * step_s:.7f}\x14{text}\x14\0"
        )
    size = 2 * math.ceil(max(map(len, notes)) / 2)
    return [note.encode().ljust(size, b"\0") for note in notes]


def _header(
    signals: list[tuple[str, str, str, str, int]], records: int, duration: str, annotated: bool
) -> bytes:
    """EDF+ writes X for what is unknown, and the first day of 1985 for an unknown date."""
    general = [
        ("0", 8),
        ("X X X X", 80),
        (f"Startdate X X X {EQUIPMENT}", 80),
        ("01.01.85", 8),
        ("00.00.00", 8),
        (256 * (len(signals) + 1), 8),
        ("EDF+C" if annotated else "", 44),
        (records, 8),
        (duration, 8),
        (len(signals), 4),
    ]
    rows = [
        (label, "", unit, low, high, _LOWEST, _HIGHEST, "", samples, "")
        for label, unit, low, high, samples in signals
    ]
    widths = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
    fields = [*general, *((row[n], width) for n, width in enumerate(widths) for row in rows)]
    return "".join(str(value).ljust(width) for value, width in fields).encode("ascii")
