"""What a phone or a scanner does to a drawn page."""

import cv2
import numpy as np
from numpy.random import Generator

from ecgfuse.arrays import Floats, Images


def smooth_noise(rng: Generator, shape: tuple, cell_px: float) -> Floats:
    """Noise of unit size that changes over about `cell_px` pixels."""
    coarse = rng.standard_normal([int(side / cell_px) + 2 for side in shape], np.float32)
    return cv2.resize(coarse, shape[::-1], interpolation=cv2.INTER_CUBIC)


def viewpoint(
    rng: Generator, shape: tuple, px_per_mm: float, angle: float, tilt: float, crumple_mm: float
) -> list[Floats]:
    """For each pixel of a photo, its place on the page in millimetres from the page's middle."""
    y, x = ((np.arange(side, dtype=np.float32) - (side - 1) / 2) / px_per_mm for side in shape)
    x, y = x[None], y[:, None]
    a, b, shear, stretch = np.float32(rng.uniform(-tilt, tilt, 4))
    depth = 1 + (a * x + b * y) / 250
    x, y = (x + shear * y) / depth, y * (1 + stretch) / depth
    cos, sin = np.float32([np.cos(angle), np.sin(angle)])
    return [
        along + np.float32(crumple_mm) * smooth_noise(rng, shape, 22 * px_per_mm)
        for along in (cos * x + sin * y, cos * y - sin * x)
    ]


def lit(picture: Floats, rng: Generator, px_per_mm: float) -> Floats:
    """Add uneven light, the sharp shadows of folds, creases, stains and the grain of paper."""
    shape = picture.shape[:2]
    light = 1 + 0.08 * rng.random() * smooth_noise(rng, shape, 30 * px_per_mm)
    for _ in range(rng.poisson(0.7) + 8 * (rng.random() < 0.12)):
        shade = np.zeros(shape, np.float32)
        corners = (rng.uniform(-0.4, 1.4, (3, 2)) * shape[::-1]).astype(np.int32)
        if rng.random() < 0.6:
            cv2.fillPoly(shade, [corners], 1)
        else:
            cv2.polylines(shade, [corners], False, 1, int(rng.integers(1, 4)))
        side = 2 * int(rng.integers(1, 5)) + 1
        light *= 1 + rng.uniform(-0.35, 0.15) * cv2.blur(shade, (side, side))
    if rng.random() < 0.3:
        ridges = np.abs(smooth_noise(rng, shape, rng.uniform(3, 12) * px_per_mm))
        light *= 1 - rng.uniform(0.05, 0.3) * np.exp(-ridges * rng.uniform(1, 6))
    light *= 1 + 0.04 * rng.random() ** 2 * smooth_noise(rng, shape, rng.uniform(2, 5))
    tint = np.float32(rng.uniform(0.45, 1.0) * rng.uniform(0.85, 1.05, 3))
    return (picture * 0.92 + 0.08 * np.float32(rng.random())) * light[..., None] * tint


def captured(picture: Floats, rng: Generator, scale: float = 1.0, blur_px: float = 1.0) -> Images:
    """Resample by `scale`, and add a lens's blur, a phone's sharpening, noise and JPEG."""
    if rng.random() < 0.7:
        picture = cv2.GaussianBlur(picture, (0, 0), rng.uniform(0.3, blur_px))
    if scale != 1:
        size = [round(side * scale) for side in picture.shape[1::-1]]
        method = cv2.INTER_AREA if rng.random() < 0.75 else cv2.INTER_LINEAR
        picture = cv2.resize(picture, size, interpolation=method)
    if rng.random() < 0.5:
        amount = rng.uniform(0.3, 1.6)
        soft = cv2.GaussianBlur(picture, (0, 0), rng.uniform(0.8, 2))
        picture = cv2.addWeighted(picture, 1 + amount, soft, -amount, 0)
    noise = 0.03 * rng.random() ** 2 * rng.standard_normal((*picture.shape[:2], 1), np.float32)
    pixels = np.clip((picture + noise) * 255, 0, 255).astype(np.uint8)
    if rng.random() < 0.8:
        quality = [cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(35, 96))]
        pixels = cv2.imdecode(cv2.imencode(".jpg", pixels[..., ::-1], quality)[1], 1)[..., ::-1]
    return np.ascontiguousarray(pixels)


def table(rng: Generator, shape: tuple) -> Floats:
    """Something for the page to lie on: plain, grained like wood, or white."""
    if rng.random() < 0.35:
        return np.ones((*shape, 3), np.float32)
    grain = cv2.resize(smooth_noise(rng, (shape[0], 12), rng.uniform(2, 12)), shape[::-1])
    texture = 1 + 0.2 * rng.random() * (grain + smooth_noise(rng, shape, rng.uniform(2, 30)))
    return texture[..., None] * np.float32(rng.uniform(0.1, 0.8) * rng.uniform(0.6, 1.2, 3))


def photograph(
    picture: Floats,
    px_per_mm: float,
    rng: Generator,
    angle: float | None = None,
    photo_px_per_mm: float = 8.0,
) -> Images:
    """A simulated phone photo of a whole page, which is turned by `angle` radians."""
    angle = rng.uniform(-0.2, 0.2) if angle is None else angle
    height, width = np.array(picture.shape[:2]) / px_per_mm
    cos, sin = abs(np.cos(angle)), abs(np.sin(angle))
    sides = (height * cos + width * sin, width * cos + height * sin)
    shape = tuple(round(1.2 * side * photo_px_per_mm) for side in sides)
    x, y = viewpoint(rng, shape, photo_px_per_mm, angle, 0.1, rng.uniform(0, 0.4))
    x, y = (np.float32((mm + side / 2) * px_per_mm) for mm, side in ((x, width), (y, height)))
    photo = table(rng, shape)
    cv2.remap(picture, x, y, cv2.INTER_LINEAR, photo, cv2.BORDER_TRANSPARENT)
    return captured(lit(photo, rng, photo_px_per_mm), rng)
