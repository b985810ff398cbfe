"""Short-time Fourier transforms with the defaults of MATLAB's `spectrogram` and `pspectrum`."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field

from ecgfuse.arrays import Floats, Images
from ecgfuse.errors import EcgfuseError
from ecgfuse.views.view import ImageView

if TYPE_CHECKING:
    from ecgfuse.views.resize import Banded


@dataclass(frozen=True)
class Frames:
    """How a segment is cut into frames. `window` is scaled so that a squared FFT is the power."""

    window: Floats
    hop: int
    fft_length: int


class Spectrogram(ImageView):
    """Power density in dB and jet colours, from eight half-overlapping Hamming windows."""

    kind: str = "spectrogram"
    channels = 3
    high_hz: float | None = Field(
        None, gt=0, description="The frequency at the top of the image; null is half the rate."
    )
    range_db: float = Field(
        80, gt=0, le=200, description="How far the colour scale reaches below the image's peak."
    )

    def frames(self, samples: int, rate_hz: float) -> Frames:
        length = int(samples / 4.5)
        window = np.hamming(length)
        window /= math.sqrt(rate_hz * np.sum(window**2))
        return Frames(window, length - length // 2, max(256, 1 << (length - 1).bit_length()))

    def power(self, signal: Floats, rate_hz: float) -> Floats:
        """Return the one-sided power (frequencies, frames), from 0 Hz up to `high_hz`."""
        from scipy import fft

        frames = _frames(self, len(signal), rate_hz)
        pieces = sliding_window_view(signal, len(frames.window))[:: frames.hop]
        # If the window is longer than the FFT, take an FFT that is `stride` times as long and keep
        # every `stride`-th bin, which gives the same frequencies.
        stride = math.ceil(len(frames.window) / frames.fft_length)
        spectra = fft.rfft(pieces * frames.window.astype(np.float32), stride * frames.fft_length)
        power = np.abs(spectra[:, ::stride][:, : len(self._hz(len(signal), rate_hz))].T) ** 2
        power[1 : frames.fft_length // 2] *= 2
        return power

    def row(self, signal: Floats, rate_hz: float) -> Images:
        from ecgfuse.views.colours import JET, paint, to_levels
        from ecgfuse.views.resize import mix_columns, resize

        power = self.power(signal, rate_hz)[::-1]
        floor = max(float(power.max()) * 10 ** (-self.range_db / 10), 1e-30)
        above_floor_db = 10 * np.log10(np.maximum(power / floor, 1))
        rows = resize(above_floor_db, self.height, power.shape[1])
        image = mix_columns(rows, _to_columns(self, len(signal), rate_hz))
        return paint(to_levels(image, 0, self.range_db), JET)

    def row_hz(self, samples: int, rate_hz: float) -> Floats:
        return self._per_pixel_row(self._hz(samples, rate_hz)[::-1])

    def _check(self, samples: int, rate_hz: float) -> None:
        self._require(samples, 16, rate_hz)
        if len(self._hz(samples, rate_hz)) < 2:
            step_hz = rate_hz / _frames(self, samples, rate_hz).fft_length
            raise EcgfuseError(
                f"this {self.kind} view has a frequency every {step_hz:.3g} Hz, so high_hz "
                f"{self.high_hz:g} leaves only one. Raise high_hz."
            )

    def _hz(self, samples: int, rate_hz: float) -> Floats:
        length = _frames(self, samples, rate_hz).fft_length
        hz = np.arange(length // 2 + 1) * rate_hz / length
        return hz[hz <= (self.high_hz or math.inf)]


class Pspectrum(Spectrogram):
    """Power in dB and jet colours, from many short Kaiser windows."""

    kind: str = "pspectrum"

    def frames(self, samples: int, rate_hz: float) -> Frames:
        limits = ((64, 2), (2048, 8), (4096, 16), (8192, 32), (16384, 64))
        length = math.ceil(samples / next((d for limit, d in limits if samples < limit), 128))
        window = np.kaiser(length, 20)
        # 2,046 points give 1,024 frequencies from zero to half the rate.
        return Frames(window / window.sum(), length - int(0.76 * length), 2046)


@lru_cache(maxsize=8)
def _frames(view: Spectrogram, samples: int, rate_hz: float) -> Frames:
    return view.frames(samples, rate_hz)


@lru_cache(maxsize=8)
def _to_columns(view: Spectrogram, samples: int, rate_hz: float) -> "Banded":
    """Return the matrix (width, frames) that puts each frame at the time of its centre."""
    from ecgfuse.views.resize import banded, linear, resizing

    frames = _frames(view, samples, rate_hz)
    length = len(frames.window)
    positions = (np.arange(samples) - (length - 1) / 2) / frames.hop
    to_samples = linear(positions, (samples - length) // frames.hop + 1)
    return banded(resizing(samples, view.width) @ to_samples)
