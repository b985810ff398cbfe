"""Explanations as the pages draw them: blue on a pale copy of the view, and behind the trace."""

from collections.abc import Collection, Mapping
from itertools import groupby
from typing import Any

import numpy as np

from ecgfuse.analysis.maps import Maps
from ecgfuse.arrays import Floats, Images
from ecgfuse.report.images import embed_image
from ecgfuse.report.strip import ecg_strip
from ecgfuse.signal.excerpt import Excerpt

STRIP_S = 10.0
SIDE, WIDE_SIDE = 224, 640

_BLUE = np.array([0, 105, 215]) / 255
_SHADE_S, _SHADES = 0.04, 10


def tinted(strength: Floats, image: Images | None = None, side: int = SIDE) -> str:
    """The address of a picture of `strength` `(height, width)`, from 0 to 1, over `image`."""
    pale: Floats | float = 255.0
    if image is not None:
        # Jet's brightness falls again towards its top, so its colours are read by their red.
        level = image[..., :1] if image.shape[-1] == 1 else image @ np.array([[0.6], [0.4], [0]])
        pale = 255 - 0.55 * level
    pixels = pale * (1 - 0.9 * strength[..., None] * (1 - _BLUE))
    return embed_image(pixels.round().astype(np.uint8), side)


def to_peak(evidence: Floats) -> Floats:
    """The evidence for the class, as a share of its peak."""
    return np.maximum(evidence, 0) / (max(float(evidence.max()), 0) or 1)


def to_range(values: Floats, among: Any) -> Floats:
    """0 at the lowest of `among` and 1 at the highest."""
    return np.asarray((values - np.min(among)) / (np.ptp(among) or 1))


def explained_views(
    trace: Excerpt | None,
    start_s: float,
    length_s: float,
    maps: Mapping[str, Maps],
    wide: Collection[str] = (),
) -> list[dict[str, Any]]:
    """For the `explained` macro. The segment starts at `start_s`, somewhere in `trace`."""
    rows: list[dict[str, Any]] = []
    for name, each in maps.items():
        side = WIDE_SIDE if name in wide else SIDE
        images = {
            name: embed_image(each.image, side),
            "Grad-CAM": tinted(to_peak(each.evidence), each.image, side),
        }
        if each.attention is not None:
            caption = f"attention, {each.attention.min():.2f} to {each.attention.max():.2f}"
            images[caption] = tinted(to_range(each.attention, each.attention), each.image, side)
        strip = None if each.in_time is None or not trace else _shaded(trace, start_s, each.in_time)
        rows.append({"view": name, "images": images, "strip": strip, "wide": name in wide})
    if trace and not any(row["strip"] for row in rows):
        strip = plain_strip(trace, start_s, length_s)
        rows.insert(0, {"view": None, "images": {}, "strip": strip, "wide": False})
    return rows


def plain_strip(trace: Excerpt, start_s: float, length_s: float) -> dict[str, Any]:
    """A segment that is shorter than the trace is shaded."""
    part = trace.part(0, round(STRIP_S * trace.rate_hz))
    inside = len(part.millivolts) > round(length_s * trace.rate_hz)
    shaded = [(start_s, start_s + length_s, 0.4)] if inside else []
    return ecg_strip(part.millivolts, part.rate_hz, part.start_s, shaded)


def _shaded(trace: Excerpt, start_s: float, in_time: Floats) -> dict[str, Any]:
    """Of a segment that is longer than a strip, the part around its strongest evidence."""
    rate_hz, strength = trace.rate_hz, np.zeros(len(trace.millivolts))
    at = max(round((start_s - trace.start_s) * rate_hz), 0)
    strength[at : at + len(in_time)] = to_peak(in_time)[: len(strength) - at]
    samples = min(round(STRIP_S * rate_hz), len(strength))
    first = int(np.clip(strength.argmax() - samples // 2, 0, len(strength) - samples))
    part, step = trace.part(first, samples), max(round(_SHADE_S * rate_hz), 1)
    shown = strength[first : first + samples]
    shades = {k: round(shown[k : k + step].mean() * _SHADES) for k in range(0, samples, step)}
    spans = []
    for shade, places in groupby(shades, shades.__getitem__):
        run = list(places)
        begin, end = (part.start_s + k / rate_hz for k in (run[0], min(run[-1] + step, samples)))
        spans += [(begin, end, shade / _SHADES)] * (shade > 0)
    return ecg_strip(part.millivolts, rate_hz, part.start_s, spans)
