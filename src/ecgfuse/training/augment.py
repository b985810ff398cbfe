"""Random changes to training segments and images."""

import math
from typing import Any

import numpy as np
import torch
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import fft
from torch.nn import functional

from ecgfuse.arrays import Floats, Indices, Mask
from ecgfuse.signal.ectopy import wide_tachycardia, with_premature_beats
from ecgfuse.training.options import Augment, Ectopy, TrainingOptions

_LONGEST_DROPOUT = 0.2
_GRAY = np.float32(127.5)


def change_signals(windows: Floats, options: Augment, zscore: bool, random: Generator) -> Floats:
    """Augment `(n, leads, samples)`. The leads of a window share all but their noise."""
    n, _, samples = windows.shape
    x = windows
    if options.stretch:
        x = _stretch(x, np.asarray(1 + options.stretch * random.uniform(-1, 1, n)))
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
    # As the segmenter would have done, had the recording been like this.
    if zscore:
        x = (x - x.mean(axis=2, keepdims=True)) / np.maximum(x.std(axis=2, keepdims=True), 1e-12)
    gain = np.asarray(1 + options.gain * random.uniform(-1, 1, n))
    gain[random.random(n) < options.polarity] *= -1
    return np.asarray(x * gain.astype(np.float32)[:, None, None])


def add_ectopy(
    signals: Floats, rate_hz: float, options: Ectopy, random: Generator
) -> tuple[Floats, Mask]:
    """Give some of `(n, samples)` a simulated ectopic rhythm, and say which."""
    signals, draws = signals.copy(), random.random(len(signals))
    changed = np.zeros(len(signals), bool)
    for row in np.flatnonzero(draws < options.premature + options.tachycardia):
        simulate = with_premature_beats if draws[row] < options.premature else wide_tachycardia
        if (made := simulate(signals[row], rate_hz, random)) is not None:
            signals[row], changed[row] = made, True
    return signals, changed


def drop_leads(present: Mask, chance: float, random: Generator) -> Mask:
    """The leads `(n, leads)` that remain. A window that would lose all of them loses none."""
    kept = present & (random.random(present.shape) >= chance)
    return np.where(kept.any(axis=1, keepdims=True), kept, present)


def crop(signals: Floats, samples: int, place: Floats) -> Floats:
    """Each row's `samples` samples from its `place`, which runs from 0 to just under 1."""
    starts = (place * (signals.shape[-1] - samples + 1)).astype(int)
    windows = np.lib.stride_tricks.sliding_window_view(signals, samples, axis=-1)
    return np.ascontiguousarray(windows[np.arange(len(signals)), ..., starts, :])


class ImageChanges:
    """One draw for `n` rows, so that all images of a row are changed alike."""

    def __init__(self, n: int, options: TrainingOptions, random: Generator) -> None:
        self.options = options
        self.turn, self.zoom, self.shift = random.uniform(-1, 1, (3, n))
        self.contrast = np.exp(
            options.augment.contrast * random.uniform(-1, 1, n), dtype=np.float32
        )
        self.contrast[random.random(n) < options.augment.negative] *= -1
        self.rows, self.columns = random.random((2, n, 2))

    def apply(self, images: NDArray[Any], owner: Indices) -> NDArray[Any]:
        """Image i of `(images, height, width, channels)` belongs to row `owner[i]`."""
        options, (height, width) = self.options, images.shape[1:3]
        if options.augment.shift:
            steps = np.rint(self.shift[owner] * options.augment.shift * width).astype(int)
            # Two block copies an image are faster than indexing every pixel.
            images = np.stack([np.roll(*pair, axis=1) for pair in zip(images, steps, strict=True)])
        if options.augment.contrast or options.augment.negative:
            images = (images - _GRAY) * self.contrast[owner, None, None, None] + _GRAY
        if options.rotation_deg or options.rescale:
            angle = self.turn[owner] * math.radians(options.rotation_deg)
            images = _warp(images, angle, 1 + self.zoom[owner] * options.rescale)
        if options.augment.mask:
            images = images.copy()
            images[_bands(self.rows[owner], options.augment.mask, height)] = 0
            images.swapaxes(1, 2)[_bands(self.columns[owner], options.augment.mask, width)] = 0
        return images


def _bands(draws: Floats, widest: float, size: int) -> Mask:
    """A run in each row of `(n, size)`, from its width and its place `(n, 2)` in 0..1."""
    width = draws[:, :1] * widest
    start, at = draws[:, 1:] * (1 - width), (np.arange(size) + 0.5) / size
    return np.asarray((at >= start) & (at < start + width))


def _stretch(x: Floats, factor: Floats) -> Floats:
    """About the middle. A squeezed signal ends in a flat line: a mirror would invent beats."""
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
