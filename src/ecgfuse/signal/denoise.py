"""The `denoise` parameters: a sampling rate and an ordered list of steps."""

import math
from abc import abstractmethod
from typing import Annotated, Self

import numpy as np
from pydantic import Field, SerializeAsAny, field_validator, model_validator

from ecgfuse.arrays import Floats
from ecgfuse.options import Options, by_kind, not_one_of, table_of
from ecgfuse.signal.gaps import bridge, has_no_gap, long_gaps, runs_of, without_dropouts
from ecgfuse.signal.resample import resample


class Step(Options):
    kind: str

    @abstractmethod
    def apply(self, lead: Floats, rate_hz: float) -> Floats:
        """Denoise a lead in millivolts, which is finite float64 `(samples,)` of any length."""

    def apply_to_leads(self, leads: Floats, rate_hz: float) -> Floats:
        return np.array([self.apply(lead, rate_hz) for lead in leads])


class Butterworth(Step):
    """A low-pass, high-pass or band-pass filter, run forward and back so that nothing shifts."""

    kind: str = "butterworth"
    low_hz: float | None = Field(
        None, ge=0.01, description="Remove frequencies below this. With null they are kept."
    )
    high_hz: float | None = Field(
        None, ge=1, description="Remove frequencies above this. With null they are kept."
    )
    order: int = Field(
        4, ge=1, le=12, description="The filter's order at each cutoff, for one pass."
    )

    @model_validator(mode="after")
    def _has_a_band(self) -> Self:
        if self.low_hz is None and self.high_hz is None:
            raise ValueError("butterworth has no edge. Set low_hz, high_hz or both")
        if self.low_hz and self.high_hz and self.low_hz >= self.high_hz:
            raise ValueError(
                f"low_hz {self.low_hz:g} is not under high_hz {self.high_hz:g}. "
                "Set them to the bottom and the top of the band to keep"
            )
        return self

    def apply(self, lead: Floats, rate_hz: float) -> Floats:
        from ecgfuse.signal.butterworth import band_limit

        return band_limit(lead, rate_hz, self.low_hz, self.high_hz, self.order)

    def apply_to_leads(self, leads: Floats, rate_hz: float) -> Floats:
        return self.apply(leads, rate_hz)


class Loess(Step):
    """Subtract the baseline, found by robust local regression."""

    kind: str = "loess"
    span_s: float = Field(1.0, ge=0.2, le=10, description="The length of each local fit.")
    degree: int = Field(2, ge=1, le=2, description="1 fits lines and 2 fits parabolas.")
    iterations: int = Field(
        5,
        ge=0,
        le=20,
        description="How often the fit is repeated, with less weight on QRS complexes.",
    )

    def apply(self, lead: Floats, rate_hz: float) -> Floats:
        from ecgfuse.signal.loess import loess

        return lead - loess(lead, round(self.span_s * rate_hz / 2), self.degree, self.iterations)


class NonLocalMeans(Step):
    """Non-local means: average each sample with nearby ones whose patches are similar."""

    kind: str = "nlm"
    patch_ms: float = Field(40.0, ge=10, le=500, description="The length of a patch.")
    search_s: float = Field(
        10.0, ge=0.1, le=60, description="How far to look on each side of a sample."
    )
    strength: float = Field(
        1.5,
        ge=0.1,
        le=20,
        description="How much two patches may differ, in standard deviations of the noise.",
    )

    def apply(self, lead: Floats, rate_hz: float) -> Floats:
        from ecgfuse.signal.nlm import non_local_means

        half_patch = max(round(self.patch_ms * rate_hz / 2000), 1)
        return non_local_means(lead, half_patch, round(self.search_s * rate_hz), self.strength)


class Wavelet(Step):
    """Soft-threshold the details of a discrete wavelet transform."""

    kind: str = "wavelet"
    wavelet: str = Field("db6", description="Any discrete wavelet of PyWavelets, such as sym10.")
    levels: int = Field(5, ge=1, le=12, description="How many bands of detail are thresholded.")

    @field_validator("wavelet")
    @classmethod
    def _is_discrete(cls, name: str) -> str:
        import pywt

        names = pywt.wavelist(kind="discrete")
        if name not in names:
            raise ValueError(not_one_of("discrete wavelet", name, names))
        return name

    def apply(self, lead: Floats, rate_hz: float) -> Floats:
        from ecgfuse.signal.shrinkage import shrink

        return shrink(lead, self.wavelet, self.levels)


STEPS = table_of(Butterworth, Loess, NonLocalMeans, Wavelet)
AnyStep = Annotated[SerializeAsAny[Step], by_kind(STEPS)]


class DenoiseOptions(Options):
    """Bring every lead to one sampling rate, then clean it."""

    rate_hz: float = Field(
        250.0, ge=60, le=4000, description="The sampling rate that all later stages work at."
    )
    steps: tuple[AnyStep, ...] = Field(
        (), description="What to do after resampling, in order; each step has a `kind`."
    )

    @model_validator(mode="after")
    def _edges_under_nyquist(self) -> Self:
        for step in self.steps:
            if isinstance(step, Butterworth):
                for key, edge_hz in (("low_hz", step.low_hz), ("high_hz", step.high_hz)):
                    if edge_hz is not None and edge_hz >= self.rate_hz / 2:
                        raise ValueError(
                            f"butterworth's {key} is {edge_hz:g}, but a rate of {self.rate_hz:g} "
                            f"Hz holds only frequencies under {self.rate_hz / 2:g} Hz. "
                            f"Lower {key} or raise rate_hz"
                        )
        return self

    @property
    def highest_hz(self) -> float:
        """The highest frequency that is left after resampling and the steps."""
        edges = [s.high_hz for s in self.steps if isinstance(s, Butterworth) and s.high_hz]
        return min([self.rate_hz / 2, *edges])

    def apply(self, lead: Floats, rate_hz: float) -> Floats:
        """Resample `(samples,)` from `rate_hz` to `self.rate_hz`, denoise it, and return float32.

        Short gaps are bridged. Long ones stay NaN, and the stretches between them are denoised one
        by one, so that a gap cannot affect an estimate of the noise or the baseline. A dropout that
        was stored as a constant is a gap too.
        """
        lead = without_dropouts(lead, rate_hz)
        clean = resample(bridge(lead), rate_hz, self.rate_hz)
        for start, stop in long_gaps(lead, rate_hz) * self.rate_hz / rate_hz:
            clean[math.floor(start) : math.ceil(stop)] = np.nan
        for start, stop in runs_of(np.isfinite(clean)):
            for step in self.steps:
                clean[start:stop] = step.apply(clean[start:stop], self.rate_hz)
        return clean.astype(np.float32)

    def apply_to_leads(self, leads: Floats, rate_hz: float) -> Floats:
        """Denoise each of `(leads, samples)`. For speed, leads with no gap are done together."""
        whole = has_no_gap(leads, rate_hz)
        if not whole.any():
            return np.array([self.apply(lead, rate_hz) for lead in leads])
        together = resample(leads[whole], rate_hz, self.rate_hz)
        for step in self.steps:
            together = step.apply_to_leads(together, self.rate_hz)
        clean = np.empty((len(leads), together.shape[1]), np.float32)
        clean[whole] = together
        for k in np.flatnonzero(~whole):
            clean[k] = self.apply(leads[k], rate_hz)
        return clean
