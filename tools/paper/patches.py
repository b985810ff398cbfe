"""Patches of drawn pages with what each network should mark on them. No PTB-XL record is used."""

from pathlib import Path

import camera
import cv2
import numpy as np
import pages
from numpy.random import Generator
from scipy.signal import resample_poly

import ecgfuse
from ecgfuse.arrays import Floats
from ecgfuse.paper.network import PX_PER_MM, contrast

_SAMPLES = 10 * pages.RATE_HZ
_LAYOUTS = [(3, 4, (1,)), (3, 4, (1,)), (3, 4, (6, 1, 10)), (6, 2, ()), (6, 2, (1,)), (12, 1, ())]


def load_signals(data: Path) -> Floats:
    """Ten seconds each of Chapman, PTB and MIT-BIH records, as `(records, 12, samples)`."""
    found = []
    for folder, most in (("chapman", 600), ("ptbdb", 96), ("mitdb", 48)):
        for header in sorted((data / folder).rglob("*.hea"))[:most]:
            try:
                record = ecgfuse.read(header)
            except ecgfuse.EcgfuseError:
                continue
            rate = round(record.rate_hz)
            signals = resample_poly(record.signals[:12, : 10 * rate], pages.RATE_HZ, rate, axis=1)
            if signals.shape[1] == _SAMPLES and np.isfinite(signals).all():
                signals -= np.median(signals, axis=1, keepdims=True)
                found.append(signals[np.arange(12) % len(signals)])
    if not found:
        raise SystemExit(f"{data} holds no records of Chapman, PTB or MIT-BIH. Download them.")
    return np.float32(found)


def _page(records: Floats, rng: Generator) -> tuple[pages.Page, Floats]:
    """A page, and a place on it that is worth a look."""
    signals = records[rng.integers(len(records))] * rng.uniform(0.6, 1.7)
    if rng.random() < 0.35:  # Muscle noise, which thickens the trace.
        noise = cv2.blur(rng.standard_normal(signals.shape), (int(rng.integers(2, 9)), 1))
        signals = signals + noise * rng.uniform(0.01, 0.09)
    if rng.random() < 0.5:  # A cart's low-pass filter.
        signals = cv2.GaussianBlur(signals, (15, 1), rng.uniform(0.8, 2.2))
    signals = signals + rng.normal(0, 0.1, (12, 1))
    style = pages.Style.random(rng)
    style.pitch_mm = style.pitch_mm + rng.uniform(0, 5)
    speed, gain = (
        rng.choice([25, 50], p=[0.92, 0.08]),
        rng.choice([10, 5, 20], p=[0.88, 0.08, 0.04]),
    )
    page = pages.lay_out(
        signals, style, *_LAYOUTS[rng.integers(6)], speed, gain, rng.random() < 0.08
    )
    shift = rng.uniform(0, 5, 2)
    if page.pulses and rng.random() < 0.35:  # Programs line the pulse up with the grid.
        shift = np.where([True, rng.random() < 0.5], -page.pulses[1][2] % 5, shift)
    for stroke in (*page.traces, *page.pulses, *page.marks):
        stroke += shift
    page.texts = [(text, x + shift[0], y + shift[1]) for text, x, y in page.texts]
    trace, choice = page.traces[rng.integers(len(page.traces))], rng.random()
    if choice < 0.17 and page.pulses:
        centre = page.pulses[rng.integers(len(page.pulses))][3]
    else:
        centre = trace[0 if choice < 0.5 else rng.integers(len(trace))]
    centre = centre + rng.uniform(-7, 7, 2)
    pages.clutter(page, rng, centre)
    if rng.random() < 0.05:
        style.grid = (1, 1, 1)
    return page, centre


def trace_patch(records: Floats, rng: Generator, side: int = 288) -> Floats:
    """A patch of a flattened page: the picture, the four targets, and each column's weight."""
    page, centre = _page(records, rng)
    corner = centre - side / PX_PER_MM / 2
    picture, layers = pages.render(page, PX_PER_MM, corner, (side / PX_PER_MM,) * 2)
    if rng.random() < 0.1:  # The page's edge.
        edge = slice(rng.integers(40, 110))
        beyond = (edge, slice(None)) if rng.random() < 0.6 else (slice(None), edge)
        picture[beyond] = camera.table(rng, picture[beyond].shape[:2])
        for layer in layers.values():
            layer[beyond] = 0
    if rng.random() < 0.75:
        picture = camera.lit(picture, rng, PX_PER_MM)
    scale = rng.uniform(3, 8) / PX_PER_MM if rng.random() < 0.55 else 1
    pixels = camera.captured(picture, rng, scale)
    pixels = cv2.resize(pixels, (side, side), interpolation=cv2.INTER_CUBIC)
    if rng.random() < 0.1:
        pixels = np.repeat(cv2.cvtColor(pixels, cv2.COLOR_RGB2GRAY)[..., None], 3, axis=2)

    centres, weight = np.zeros((2, side, side), np.float32)
    for trace in page.traces:
        x, y = ((trace - corner) * PX_PER_MM - 0.5).T
        columns = np.arange(max(np.ceil(x[0]), 0), min(x[-1], side - 1) + 1e-6).astype(int)
        if len(columns) < 2 or y.max() < 0 or y.min() > side:
            continue
        slope = np.abs(np.interp(columns + 0.5, x, y) - np.interp(columns - 0.5, x, y))
        spread = np.float32(np.hypot(0.7, 0.12 * slope))
        away = np.float32(np.arange(side)[:, None] - np.interp(columns, x, y)) / spread
        centres[:, columns] += np.exp(-0.5 * np.minimum(away**2, 50)) / (2.5066 * spread)
        # An error on a steep stroke is a large error in millivolts.
        weight[:, columns] = np.maximum(weight[:, columns], np.minimum(slope / 3, 4))
    trace, pulse, mark = (np.minimum(layers[kind] * 2, 1) for kind in ("trace", "pulse", "mark"))
    centres = np.minimum(centres, 1) * (cv2.dilate(trace, np.ones((5, 3))) > 0)
    weight = 1 + cv2.dilate(weight, np.ones((1, 3)))
    targets = np.dstack([np.maximum(trace, pulse), centres, pulse, mark, weight])
    return np.dstack([contrast("trace", pixels), targets])


def grid_patch(records: Floats, rng: Generator, side: int = 224) -> Floats:
    """A patch of a photo at any angle: the picture, the two targets, and an even weight."""
    page, centre = _page(records, rng)
    px_per_mm = 2.6 * 2.7 ** rng.random()
    drawn_px_per_mm = 1.3 * px_per_mm
    window = round(side * 1.9) / drawn_px_per_mm
    corner = centre - window / 2
    picture, layers = pages.render(page, drawn_px_per_mm, corner, (window, window))
    angle = rng.uniform(0, 2 * np.pi) if rng.random() < 0.6 else rng.integers(4) * np.pi / 2
    bent = rng.random() < 0.7
    x, y = camera.viewpoint(rng, (side, side), px_per_mm, angle, 0.2 * bent, rng.random() * bent)
    at = [np.float32((mm + window / 2) * drawn_px_per_mm - 0.5) for mm in (x, y)]
    on_page = (np.abs(x) < window / 2 - 0.5) & (np.abs(y) < window / 2 - 0.5)
    if rng.random() < 0.25:
        on_page &= (x if rng.random() < 0.5 else y) < rng.uniform(-0.3, 0.3) * window
    picture = cv2.remap(cv2.GaussianBlur(picture, (3, 3), 0.5), *at, cv2.INTER_LINEAR)
    picture = np.where(on_page[..., None], picture, camera.table(rng, (side, side)))
    if rng.random() < 0.75:
        picture = camera.lit(picture, rng, px_per_mm)
    away = [
        ((mm + middle + 2.5) % 5 - 2.5) * px_per_mm
        for mm, middle in zip((x, y), centre, strict=True)
    ]
    crossings = np.exp(-np.minimum(away[0] ** 2 + away[1] ** 2, 200) / (2 * 1.6**2))
    crossings *= on_page & (page.style.grid != (1, 1, 1))
    ink = cv2.remap(np.maximum(layers["trace"], layers["pulse"]), *at, cv2.INTER_LINEAR)
    targets = np.dstack([crossings, np.minimum(3 * ink, 1) * on_page, np.ones_like(ink)])
    pixels = camera.captured(picture, rng, blur_px=0.9)
    return np.dstack([contrast("grid", pixels), targets]).astype(np.float32)
