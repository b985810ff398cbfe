"""Low-pass, LOESS and non-local means on Chapman leads, beside SciPy, statsmodels and NumPy."""

import numpy as np
from scipy.signal import butter, sosfiltfilt
from statsmodels.nonparametric.smoothers_lowess import lowess

from benchmarks.timing import Comparison, race, show
from ecgfuse import environment
from ecgfuse.arrays import Floats
from ecgfuse.errors import EcgfuseError, exit_on_error
from ecgfuse.formats import open_recording
from ecgfuse.signal.denoise import Butterworth, DenoiseOptions, Loess, NonLocalMeans

LEADS = 4
RATE_HZ = 500
ORDER, CORNER_HZ = 3, 62.3
SPAN, ITERATIONS = 501, 5
PATCH, STRENGTH = 21, 1.5
TOLERANCE_MV = 0.001

# statsmodels fits lines only, so ours does too.
OURS = DenoiseOptions(
    rate_hz=RATE_HZ,
    steps=(
        Butterworth(high_hz=CORNER_HZ, order=ORDER),
        Loess(degree=1, iterations=ITERATIONS),
        NonLocalMeans(strength=STRENGTH),
    ),
)
SECTIONS = butter(ORDER, CORNER_HZ, fs=RATE_HZ, output="sos")


def peer(lead: Floats, delta: int) -> Floats:
    smooth = sosfiltfilt(SECTIONS, lead, padtype="even", padlen=round(3 * RATE_HZ / CORNER_HZ))
    baseline = lowess(
        smooth,
        np.arange(len(lead), dtype=float),
        frac=SPAN / len(lead),
        it=ITERATIONS,
        delta=delta,
        is_sorted=True,
        missing="none",
        return_sorted=False,
    )
    return numpy_means(smooth - baseline)


def numpy_means(lead: Floats) -> Floats:
    """One vectorised pass per lag, which serves both samples of each pair."""
    residuals = np.diff(lead, 2) / np.sqrt(6)
    sigma = 1.4826 * np.median(np.abs(residuals - np.median(residuals)))
    # The extra sample in front cancels in the difference of two running sums.
    scaled = np.pad(lead, (PATCH // 2 + 1, PATCH // 2), "reflect")
    scaled /= np.sqrt(2 * PATCH) * STRENGTH * sigma
    values = lead.astype(np.float32)
    sums, totals = values.copy(), np.ones_like(values)
    for lag in range(1, len(lead)):
        running = np.square(scaled[lag:] - scaled[:-lag]).cumsum()
        exponents = (running[:-PATCH] - running[PATCH:]).astype(np.float32)
        # The floor keeps `exp` off its slow path for numbers that underflow.
        weights = np.exp(np.maximum(exponents, -30, out=exponents), out=exponents)
        sums[:-lag] += weights * values[lag:]
        sums[lag:] += weights * values[:-lag]
        totals[:-lag] += weights
        totals[lag:] += weights
    return sums / totals


def chapman_leads() -> list[Floats]:
    folder = environment.data_folder() / "chapman"
    headers = sorted(folder.rglob("JS*.hea"))[:LEADS]
    if not headers:
        raise EcgfuseError(f"{folder} holds no records. Run the chapman-quick recipe first.")
    return [open_recording(path).read(["II"])[0].astype(np.float64) for path in headers]


def run() -> list[Comparison]:
    leads = chapman_leads()
    clean = [OURS.apply(lead, RATE_HZ) for lead in leads]

    def error_mv(delta: int) -> float:
        return max(np.abs(peer(x, delta) - y).max() for x, y in zip(leads, clean, strict=True))

    # statsmodels can fit every `delta`-th sample only and interpolate. It gets the largest
    # `delta` at which it still computes the same thing.
    for delta in (50, 20, 10, 8, 6, 5, 4, 3, 2, 0):
        if (error := error_mv(delta)) <= TOLERANCE_MV:
            break
    else:
        raise AssertionError(f"the two denoisers differ by {error * 1000:.3g} µV")
    ours_ms, peer_ms = race(
        lambda: [OURS.apply(lead, RATE_HZ) for lead in leads],
        lambda: [peer(lead, delta) for lead in leads],
        len(leads),
    )
    return [
        Comparison(
            "Low-pass, LOESS and non-local means, full search",
            f"SciPy, statsmodels (delta {delta}), NumPy",
            ours_ms,
            peer_ms,
            required=15,
            agreement=f"within {error * 1000:.2g} µV",
        )
    ]


if __name__ == "__main__":
    with exit_on_error():
        show(run())
