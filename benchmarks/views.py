"""Time the image views beside the usual tools, on real records and one thread.

Run it as `python -m benchmarks.views`, with `chapman` and `ptbdb` under `ECGFUSE_DATA`.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import chdir
from importlib.util import find_spec
from typing import Any

import cv2
import numpy as np
import pywt
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from benchmarks import shared_beats
from benchmarks.timing import Comparison, race, show
from ecgfuse import EcgfuseError, environment, render
from ecgfuse.arrays import Floats, Images
from ecgfuse.errors import exit_on_error, say
from ecgfuse.formats import find_recordings, open_recording
from ecgfuse.signal.beats import find_beats
from ecgfuse.signal.resample import resample
from ecgfuse.views import cwt
from ecgfuse.views.wavelets import ANALYTIC, frequencies_hz

RATE_HZ, SAMPLES, SIDE = 500, 5000, 224


def run() -> list[Comparison]:
    threads = cv2.getNumThreads()
    cv2.setNumThreads(1)
    try:
        signals = np.array([lead for lead, _ in lead_ii("chapman", 16)])
        comparisons = [_beside_pywavelets(signals), _beside_ssqueezepy(signals)]
        if find_spec("fcwt"):
            comparisons += _beside_fcwt(signals)
        return [*comparisons, _trace(signals), _cwt_sift(_ptb_beats()), *shared_beats.run()]
    finally:
        cv2.setNumThreads(threads)


def lead_ii(database: str, count: int) -> list[tuple[Floats, float]]:
    """The first ten seconds of lead II, with its rate, for the first records of a database."""
    folder = environment.data_folder() / database
    paths = sorted(path for path in find_recordings(folder) if path.suffix == ".hea")
    if len(paths) < count:
        raise EcgfuseError(f"{folder} has under {count} records. Point ECGFUSE_DATA at them.")
    sources = [open_recording(path) for path in paths[:count]]
    return [(s.read(["II"], 0, round(10 * s.rate_hz))[0], s.rate_hz) for s in sources]


def _ptb_beats() -> Floats:
    """Z-scored beats (n, 82) at 128 Hz, from 240 ms before the R wave to 400 ms after."""
    beats = []
    for raw, rate_hz in lead_ii("ptbdb", 12):
        lead = resample(raw, rate_hz, 128)
        peaks = [r for r in find_beats(lead, 128) if 31 <= r <= len(lead) - 51]
        beats += [lead[r - 31 : r + 51] for r in peaks]
    rows = np.array(beats, np.float32)
    return (rows - rows.mean(axis=1, keepdims=True)) / rows.std(axis=1, keepdims=True)


def _beside_pywavelets(signals: Floats) -> Comparison:
    # PyWavelets has no Morse wavelet. This complex Morlet has the same bandwidth, and its support
    # is cut from 8 deviations to 4, which makes it faster.
    centre = np.sqrt(60) / (2 * np.pi)
    wavelet = pywt.ContinuousWavelet(f"cmor2.0-{centre:.5f}", dtype=np.float32)
    wavelet.lower_bound, wavelet.upper_bound = -4, 4
    scales = centre * RATE_HZ / _hz("morse")
    canvas, axes = _bare_figure()
    picture = axes.imshow(np.zeros((len(scales), SAMPLES)), cmap="jet", aspect="auto")

    def magnitudes(batch: Floats) -> Floats:
        values = np.abs(pywt.cwt(batch, scales, wavelet, method="fft")[0])
        return values.swapaxes(0, 1) / np.sqrt(scales, dtype=np.float32)[:, None]

    def draw(magnitude: Floats) -> Images:
        picture.set_data(magnitude)
        picture.autoscale()
        canvas.draw()
        return np.array(canvas.buffer_rgba())[..., :3]

    return _scalogram("morse", "PyWavelets (FFT) and matplotlib", 30, signals, magnitudes, draw)


def _beside_ssqueezepy(signals: Floats) -> Comparison:
    os.environ["SSQ_PARALLEL"] = "0"
    import ssqueezepy

    wavelet = ssqueezepy.Wavelet(("gmw", {"gamma": 3, "beta": 20, "dtype": "float32"}))
    scales = ANALYTIC["morse"].scales(SAMPLES, 10).astype(np.float32)
    settings = {"padtype": "symmetric", "cache_wavelet": True, "nan_checks": False}

    def magnitudes(batch: Floats) -> list[Floats]:
        # One at a time, which is faster than its batch mode on a processor.
        return [np.abs(ssqueezepy.cwt(row, wavelet, scales, **settings)[0]) for row in batch]

    return _scalogram("morse", "ssqueezepy and OpenCV", 3, signals, magnitudes, _opencv_picture)


def _beside_fcwt(signals: Floats) -> list[Comparison]:
    try:
        import fcwt
    except ImportError as error:
        say(f"fCWT is installed but left out: {error}")
        return []
    # fCWT has only a Morlet wavelet. With this width it is `amor`, so that is what we render.
    hz = _hz("amor")
    wavelet = fcwt.Morlet(6 / (2 * np.pi))
    scales = fcwt.Scales(wavelet, fcwt.FCWT_LOGSCALES, RATE_HZ, hz[-1], hz[0], len(hz))
    transform = fcwt.FCWT(wavelet, 1, True, False)
    output = np.zeros((len(hz), SAMPLES), np.complex64)

    def magnitudes(batch: Floats) -> list[Floats]:
        result = []
        for row in batch:
            transform.cwt(row, scales, output)
            result.append(np.abs(output))
        return result

    # It keeps its tuned FFT plans in the current folder, and prints while it makes them.
    plan = "import fcwt; fcwt.FCWT(fcwt.Morlet(1), 1, True, False).create_FFT_optimization_plan"
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        command = [sys.executable, "-c", f"{plan}({SAMPLES}, 'FFTW_MEASURE')"]
        subprocess.run(command, check=True, capture_output=True)
        return [_scalogram("amor", "fCWT and OpenCV", 3, signals, magnitudes, _opencv_picture)]


def _scalogram(
    wavelet: str,
    peer: str,
    required: float,
    signals: Floats,
    magnitudes: Callable[[Floats], Any],
    draw: Callable[[Floats], Images],
) -> Comparison:
    # The tools extend a signal in different ways, so compare away from its ends.
    inner = np.s_[_hz(wavelet) >= 2, 1000:-1000]
    scales = tuple(ANALYTIC[wavelet].scales(SAMPLES, 10))
    likeness = min(
        _correlation(cwt.magnitude(signal, wavelet, scales)[inner], theirs[inner])
        for signal, theirs in zip(signals, magnitudes(signals), strict=True)
    )
    _insist(likeness > 0.98, f"{peer}: magnitudes correlate only {likeness:.3f}")
    times = race(
        lambda: render(signals, RATE_HZ, "scalogram", wavelet=wavelet),
        lambda: [draw(magnitude) for magnitude in magnitudes(signals)],
        len(signals),
    )
    name = "Morse" if wavelet == "morse" else "`amor`"
    work = f"{name} scalogram, 5,000 samples to 224×224"
    return Comparison(work, peer, *times, required, f"magnitudes correlate {likeness:.4f} or more")


def _opencv_picture(magnitude: Floats) -> Images:
    # Area resizing is only right for shrinking, so time goes first and the scales after.
    narrow = cv2.resize(magnitude, (SIDE, len(magnitude)), interpolation=cv2.INTER_AREA)
    return np.asarray(cv2.applyColorMap(_stretch(narrow, SIDE), cv2.COLORMAP_JET))


def _trace(signals: Floats) -> Comparison:
    canvas, axes = _bare_figure()
    axes.set_xlim(0, SAMPLES - 1)
    (line,) = axes.plot(signals[0], color="white", linewidth=72 / SIDE)

    def draw(signal: Floats) -> Images:
        margin = 0.05 * np.ptp(signal)
        line.set_ydata(signal)
        axes.set_ylim(signal.min() - margin, signal.max() + margin)
        canvas.draw()
        return np.array(np.asarray(canvas.buffer_rgba())[..., :1])

    pairs = zip(render(signals, RATE_HZ, "trace"), signals, strict=True)
    likeness = min(_correlation(ours, draw(signal)) for ours, signal in pairs)
    _insist(likeness > 0.9, f"traces correlate only {likeness:.3f}")
    times = race(
        lambda: render(signals, RATE_HZ, "trace"), lambda: list(map(draw, signals)), len(signals)
    )
    agreement = f"pixels correlate {likeness:.3f} or more"
    return Comparison("Trace image", "matplotlib, reusing its figure", *times, 8, agreement)


def _cwt_sift(beats: Floats) -> Comparison:
    detector = cv2.SIFT.create(contrastThreshold=0.04, edgeThreshold=10)

    def draw(hat: Floats, morlet: Floats) -> Images:
        grid = np.zeros((5, 128), np.float32)
        for point in detector.detect(_stretch(morlet), None):
            grid[int(point.pt[1] * 5 / 64), int(point.pt[0] * 128 / morlet.shape[1])] += 1
        planes = hat, morlet, cv2.GaussianBlur(grid, (3, 3), 0)
        return np.asarray(cv2.merge([_stretch(plane, 128) for plane in planes]))

    def peer() -> list[Images]:
        # All beats in one call, which is several times faster than a call for each.
        hats, morlets = (
            pywt.cwt(beats, np.arange(1, 65), name, method="fft")[0].swapaxes(0, 1)
            for name in ("mexh", "morl")
        )
        return list(map(draw, hats, morlets))

    gap = np.abs(render(beats, 128, "cwt-sift").astype(float) - peer()).mean()
    _insist(gap < 0.5, f"CWT-SIFT images differ by {gap:.2f} levels")
    times = race(lambda: render(beats, 128, "cwt-sift"), peer, len(beats))
    agreement = f"mean difference {gap:.2g} of 255"
    return Comparison("CWT-SIFT image of a beat", "PyWavelets and OpenCV", *times, 2, agreement)


def _hz(wavelet: str) -> Floats:
    return frequencies_hz(wavelet, ANALYTIC[wavelet].scales(SAMPLES, 10), RATE_HZ)


def _bare_figure() -> tuple[Any, Any]:
    figure = Figure(figsize=(1, 1), dpi=SIDE, facecolor="black")
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set_axis_off()
    return FigureCanvasAgg(figure), axes


def _stretch(values: Any, side: int | None = None) -> Any:
    sized: Any = cv2.resize(values, (side, side)) if side else values
    return cv2.normalize(sized, np.empty(0), 0, 255, cv2.NORM_MINMAX, cv2.CV_8U)


def _correlation(ours: Any, theirs: Any) -> float:
    return float(np.corrcoef(ours.ravel(), theirs.ravel())[0, 1])


def _insist(same: bool, difference: str) -> None:
    if not same:
        raise AssertionError(f"the two sides do not compute the same thing. {difference}")


if __name__ == "__main__":
    with exit_on_error():
        show(run())
