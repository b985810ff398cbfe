"""Random changes to training segments and images."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import fft
from torch.nn import functional

from ecgfuse.arrays import Floats, Indices, Mask
from ecgfuse.signal.ectopy import wide_tachycardia, with_premature_beats
from ecgfuse.signal.windows import R_WAVES, Windows
from ecgfuse.training.options import Augment, Ectopy, TrainingOptions

_LONGEST_DROPOUT = 0.2
_GRAY = np.float32(127.5)


def change_windows(windows: Windows, options: Augment, zscore: bool, random: Generator) -> Windows:
    """Augment the signals. R waves that the leads share move with them, and others are dropped,
    so that each view finds them in the changed signal as it would in a noisy recording."""
    factor = 1 + options.stretch * random.uniform(-1, 1, len(windows)) if options.stretch else None
    signals = change_signals(windows.signals, options, zscore, random, factor)
    side = {}
    if windows.shared_beats and R_WAVES in windows.side:
        side[R_WAVES] = beats = windows.side[R_WAVES]
        if factor is not None:
            middle = (signals.shape[2] - 1) / 2
            moved = np.rint(middle + (beats - middle) * factor[windows.window_of_segment, None])
            inside = (beats >= 0) & (moved >= 0) & (moved < signals.shape[2])
            side[R_WAVES] = np.where(inside, moved, -1).astype(beats.dtype)
    return replace(windows, segments=signals[windows.present], side=side)


def change_signals(
    x: Floats, options: Augment, zscore: bool, random: Generator, stretch: Floats | None = None
) -> Floats:
    """Augment `(n, leads, samples)`, and lengthen each window by its factor in `stretch`.

    The leads of a window share every change but their noise.
    """
    n, _, samples = x.shape
    if stretch is not None:
        x = _stretch(x, stretch)
    if options.noise:
        level = options.noise * random.random((n, 1, 1), np.float32)
        if options.bursts:
            centre, width = random.random((n, 1, 1)), random.uniform(0.01, 0.1, (n, 1, 1))
            burst = 5 * np.exp(-0.5 * ((np.linspace(0, 1, samples) - centre) / width) ** 2)
            level = level * np.where(random.random((n, 1, 1)) < options.bursts, burst, 1)
            level = level.astype(np.float32)
        x = x + level * x.std(axis=2, keepdims=True) * _noise(x.shape, random)
    if options.dropouts:
        flat = _bands(random.random((n, 2)), _LONGEST_DROPOUT, samples)
        flat &= random.random((n, 1)) < options.dropouts
        x = np.where(flat[:, None], x.mean(axis=2, keepdims=True), x)
    # The segmenter would have done this if the recording had been like the changed signal.
    if zscore:
        x = (x - x.mean(axis=2, keepdims=True)) / np.maximum(x.std(axis=2, keepdims=True), 1e-12)
    gain = np.asarray(1 + options.gain * random.uniform(-1, 1, n))
    gain[random.random(n) < options.polarity] *= -1
    return np.asarray(x * gain.astype(np.float32)[:, None, None])


def add_ectopy(
    windows: Windows, steady: Mask, options: Ectopy, random: Generator
) -> tuple[Windows, Mask]:
    """Give some of the `steady` windows of one lead a simulated ectopic rhythm, and mark those."""
    segments, changed = windows.segments.copy(), np.zeros(len(windows), bool)
    for row, draw in zip(np.flatnonzero(steady), random.random(steady.sum()), strict=True):
        if draw < options.premature + options.tachycardia:
            simulate = with_premature_beats if draw < options.premature else wide_tachycardia
            if (made := simulate(segments[row], windows.rate_hz, random)) is not None:
                segments[row], changed[row] = made, True
    # The beats are no longer where they were.
    return replace(windows, segments=segments, side={}), changed


def drop_leads(present: Mask, chance: float, random: Generator) -> Mask:
    """Return the leads `(n, leads)` that remain. A window that would lose all loses none."""
    kept = present & (random.random(present.shape) >= chance)
    return np.where(kept.any(axis=1, keepdims=True), kept, present)


def crop(signals: Floats, samples: int, place: Floats) -> Floats:
    """Each row's `samples` samples from its `place`, which runs from 0 to just under 1."""
    starts = (place * (signals.shape[-1] - samples + 1)).astype(int)
    windows = np.lib.stride_tricks.sliding_window_view(signals, samples, axis=-1)
    return np.ascontiguousarray(windows[np.arange(len(signals)), ..., starts, :])


class ImageChanges:
    """One random draw for each of `n` examples, so that all its images are changed alike."""

    def __init__(self, n: int, options: TrainingOptions, random: Generator) -> None:
        self.options = options
        self.turn, self.zoom, self.shift = random.uniform(-1, 1, (3, n))
        self.contrast = np.exp(
            options.augment.contrast * random.uniform(-1, 1, n), dtype=np.float32
        )
        self.contrast[random.random(n) < options.augment.negative] *= -1
        self.rows, self.columns = random.random((2, n, 2))

    def apply(self, images: NDArray[Any], examples: Indices) -> NDArray[Any]:
        """Image i of `(images, height, width, channels)` is of row `examples[i]`."""
        options, (height, width) = self.options, images.shape[1:3]
        if options.augment.shift:
            steps = np.rint(self.shift[examples] * options.augment.shift * width).astype(int)
            # Two block copies an image are faster than indexing every pixel.
            images = np.stack([np.roll(*pair, axis=1) for pair in zip(images, steps, strict=True)])
        if options.augment.contrast or options.augment.negative:
            images = (images - _GRAY) * self.contrast[examples, None, None, None] + _GRAY
        if options.rotation_deg or options.rescale:
            angle = self.turn[examples] * math.radians(options.rotation_deg)
            images = _warp(images, angle, 1 + self.zoom[examples] * options.rescale)
        if options.augment.mask:
            images = images.copy()
            images[_bands(self.rows[examples], options.augment.mask, height)] = 0
            images.swapaxes(1, 2)[_bands(self.columns[examples], options.augment.mask, width)] = 0
        return images


def _bands(draws: Floats, widest: float, size: int) -> Mask:
    """A run in each row of `(n, size)`, from its width and its place `(n, 2)` in 0..1."""
    width = draws[:, :1] * widest
    start, at = draws[:, 1:] * (1 - width), (np.arange(size) + 0.5) / size
    return np.asarray((at >= start) & (at < start + width))


def _stretch(x: Floats, factor: Floats) -> Floats:
    """Stretch about the middle. A squeezed signal ends flat, since a mirror would invent beats."""
    middle = x.mean(axis=2, keepdims=True)
    across = np.linspace(-1, 1, x.shape[2]) / factor[:, None]
    grid = torch.tensor(np.stack([across, np.zeros_like(across)], 2)[:, None], dtype=torch.float32)
    planes = torch.from_numpy(x - middle)[:, :, None]
    return np.asarray(functional.grid_sample(planes, grid, align_corners=True)[:, :, 0]) + middle


def _noise(shape: tuple[int, ...], random: Generator) -> Floats:
    """Noise of deviation 1 whose power falls as 1 / f^b, with b from 0 (hiss) to 2 (wander)."""
    bins = np.arange(1, shape[2] // 2 + 2, dtype=np.float32)
    slope = bins ** -random.random((shape[0], 1, 1), np.float32)
    spectrum = random.standard_normal((*shape[:2], 2 * len(bins)), np.float32).view(np.complex64)
    noise = fft.irfft(spectrum * slope * (bins > 1), shape[2])
    return np.asarray(noise / noise.std(axis=2, keepdims=True))


def _warp(images: NDArray[Any], angle: Floats, scale: Floats) -> Floats:
    planes = torch.from_numpy(images).permute(0, 3, 1, 2).float()
    # The grid runs from -1 to 1 on both axes, so a true rotation must undo the aspect ratio.
    aspect = planes.shape[2] / planes.shape[3]
    cos, sin, zero = np.cos(angle) / scale, np.sin(angle) / scale, np.zeros_like(angle)
    rows = np.stack([cos, -sin * aspect, zero, sin / aspect, cos, zero], 1).reshape(-1, 2, 3)
    grid = functional.affine_grid(torch.tensor(rows).float(), [*planes.shape], align_corners=False)
    warped = functional.grid_sample(planes, grid, align_corners=False)
    return warped.permute(0, 2, 3, 1).contiguous().numpy()
