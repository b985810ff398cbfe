"""Statistics of the bands of a discrete wavelet transform."""

import numpy as np
from pydantic import Field, field_validator

from ecgfuse.arrays import Floats
from ecgfuse.options import not_one_of
from ecgfuse.views.view import Shape, View

_QUANTILES = np.array([0.05, 0.25, 0.75, 0.95, 0.5])


class DwtStats(View):
    """Eleven statistics for each band of a discrete wavelet transform."""

    kind: str = "dwt-stats"
    output = "table"
    wavelet: str = Field("db6", description="A discrete wavelet's name in PyWavelets.")
    levels: int = Field(
        5,
        ge=1,
        le=16,
        description="The number of detail bands. The approximation is one more band.",
    )

    @field_validator("wavelet")
    @classmethod
    def _known_wavelet(cls, given: str) -> str:
        import pywt

        if given not in (names := pywt.wavelist(kind="discrete")):
            raise ValueError(not_one_of("wavelet", given, names))
        return given

    def shape(self, samples: int, rate_hz: float) -> Shape:
        self._require(samples, 2**self.levels, rate_hz)
        return (11 * (self.levels + 1),)

    def row(self, signal: Floats, rate_hz: float) -> Floats:
        import pywt

        # `pywt.wavedec` would warn about every beat, because a beat is so short that its edges
        # affect all values of the coarsest bands.
        approximation, details = signal.astype(np.float64), []
        for _ in range(self.levels):
            approximation, detail = pywt.dwt(approximation, self.wavelet)
            details.append(detail)
        return np.concatenate([_describe(band) for band in [approximation, *details[::-1]]])


def _describe(band: Floats) -> Floats:
    # This gives the same values as np.quantile, whose overhead would take most of the time.
    quantiles = np.interp(_QUANTILES * (len(band) - 1), np.arange(len(band)), np.sort(band))
    mean, variance = band.mean(), band.var()
    crossings = [np.count_nonzero(np.diff(band > level)) for level in (0, mean)]
    rms = np.sqrt(variance + mean**2)
    return np.array([*quantiles, mean, np.sqrt(variance), variance, rms, *crossings])
