"""What the writers share: which leads are written, under which names, a piece at a time."""

import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ecgfuse.arrays import Floats
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.leads import is_ecg, is_other_signal, is_standard, is_unnamed
from ecgfuse.formats.source import Source

STEPS_PER_MV = 2000
"""Half a microvolt a step keeps whole microvolts, and the limb leads derived from them, exact."""

PIECE_SAMPLES = 2**16
_MAX_MV = 10**6
_LEAD_CODE = re.compile(r"[A-Z]{1,4}\d{1,2}R?|[A-Z]{1,2}|MCL|NASA")


class Outgoing:
    """The ECG leads of a source. A writer adds to `warnings` what its format cannot keep."""

    def __init__(self, source: Source) -> None:
        self.rate_hz, self.samples = source.rate_hz, source.samples
        self._source = source
        self._leads = [lead for lead in source.leads if not is_other_signal(lead)]
        if not self._leads:
            raise EcgfuseError(f"{source.name} has no ECG among its channels. Export it with one.")
        self.warnings: list[str] = []
        if others := [lead for lead in source.leads if lead not in self._leads]:
            self.warnings.append(
                f"These channels are no ECG and were left out: {', '.join(others)}."
            )
        self.labels = [_label(lead, n, self._leads) for n, lead in enumerate(self._leads, 1)]
        if renamed := [
            f"{a} is {b}" for a, b in zip(self._leads, self.labels, strict=True) if a != b
        ]:
            self.warnings.append(
                f"Only the names of leads are written, as other text may name the patient: "
                f"{', '.join(renamed)}."
            )
        self.lowest, self.highest = np.zeros((2, len(self._leads)))
        for _, signals in self.pieces():
            self.lowest = np.fmin(self.lowest, np.fmin.reduce(signals, axis=1))
            self.highest = np.fmax(self.highest, np.fmax.reduce(signals, axis=1))
        if max(-self.lowest.min(), self.highest.max()) > _MAX_MV:
            raise EcgfuseError(
                f"{source.name} has values of over {_MAX_MV:,} mV, which no ECG has. "
                "Correct them, or write NaN for a missing sample."
            )

    def pieces(self, size: int = PIECE_SAMPLES) -> Iterator[tuple[int, Floats]]:
        """Yield each piece's first sample number, and its `(leads, samples)` in millivolts."""
        for start in range(0, self.samples, size):
            yield start, self._source.read(self._leads, start, start + size).astype(np.float64)

    def fits_16_bits(self) -> NDArray[np.bool_]:
        """Return whether each lead fits 16 bits at `STEPS_PER_MV`."""
        return np.maximum(-self.lowest, self.highest) * STEPS_PER_MV <= 2**15 - 1


def _label(lead: str, number: int, taken: list[str]) -> str:
    plain = re.fullmatch(r"[\w -]{1,16}", lead, re.ASCII)
    if plain and (is_standard(lead) or is_unnamed(lead) or _LEAD_CODE.fullmatch(lead)):
        return lead
    label = f"ECG{number}" if is_ecg(lead) else f"ch{number}"
    return f"{label}_2" if label in taken else label
