"""Draw the views of one segment of a recording, for `ecgfuse render`."""

import math
from collections.abc import Iterator, Mapping
from io import BytesIO
from pathlib import Path

import numpy as np
from PIL import Image

from ecgfuse.analysis.excerpts import MARGIN_S, Excerpt, read_surroundings
from ecgfuse.arrays import Floats, Images
from ecgfuse.datasets.database import ANY_LEAD
from ecgfuse.errors import EcgfuseError, warn
from ecgfuse.formats import Source
from ecgfuse.formats.leads import TWELVE_LEADS, standard_name
from ecgfuse.inference.saved import ModelCard
from ecgfuse.report.view_figure import png_of, view_figure
from ecgfuse.signal.denoise import Butterworth, DenoiseOptions
from ecgfuse.signal.segment import Beats, Segmenter, Window
from ecgfuse.views.trace import MedianBeat
from ecgfuse.views.view import ImageView

_LOW_HZ, HIGH_HZ, _LENGTH_S, _SHORTEST_S = 0.5, 40.0, 10.0, 0.5
_SMALLEST_PIXELS = 400


def draw_views(
    file: Path,
    source: Source,
    views: Mapping[str, ImageView],
    card: ModelCard | None,
    lead: str | None,
    start_s: float,
) -> Iterator[tuple[str, bytes]]:
    duration_s = source.samples / source.rate_hz
    if not 0 <= start_s < duration_s:
        raise EcgfuseError(f"{file} lasts {duration_s:g} s. Give a --start inside it.")
    denoise, segmenter = (card.denoise, card.segment) if card else _plain(duration_s - start_s)
    for warning in source.warnings:
        warn(f"{file}: {warning}")
    if not all(view.all_leads for view in views.values()):
        name = _lead(source, card, lead)
        segment, trace = _segment(file, source, name, denoise, segmenter, start_s)
        how = "as the model denoises it" if card else f"filtered to {_LOW_HZ:g}–{HIGH_HZ:g} Hz"
        title = f"{file.name.encode(errors='replace').decode()}, lead {name}, {how}"
    for key, view in views.items():
        if view.all_leads:
            window = _window(file, source, card, denoise, segmenter, start_s)
            yield key, plain_png(view.render(window[None], denoise.rate_hz)[0])
        elif view.spans_segment or isinstance(view, MedianBeat):
            yield key, png_of(view_figure(view, segment, trace, f"{title}: {key}"))
        else:
            yield key, plain_png(view.render(segment[None], denoise.rate_hz)[0])


def _segment(
    file: Path,
    source: Source,
    lead: str,
    denoise: DenoiseOptions,
    segmenter: Segmenter,
    start_s: float,
) -> tuple[Floats, Excerpt]:
    """The first segment from `start_s` on, as a view reads it and in millivolts."""
    rate_hz, samples = denoise.rate_hz, segmenter.samples(denoise.rate_hz)
    clean = read_surroundings(source, [lead], start_s, samples / rate_hz)[0].denoised(denoise)
    if isinstance(segmenter, Beats):
        starts = clean.start_s + segmenter.cut(clean.millivolts, rate_hz)[0] / rate_hz
        if not (starts >= start_s).any():
            raise EcgfuseError(
                f"{file} has no whole beat in lead {lead} in the {MARGIN_S} s from {start_s:g} s. "
                "Try another --start or --lead."
            )
        start_s = float(starts[starts >= start_s][0])
    _check_fits(file, source, start_s, samples, rate_hz)
    rows = clean.segment(segmenter, start_s)
    if not len(rows):
        raise EcgfuseError(
            f"{file} is flat or has a gap in lead {lead} between {start_s:g} and "
            f"{start_s + samples / rate_hz:g} s. Try another --start or --lead."
        )
    first = min(round((start_s - clean.start_s) * rate_hz), len(clean.millivolts) - samples)
    return rows[0, :samples], clean.part(first, samples)


def _window(
    file: Path,
    source: Source,
    card: ModelCard | None,
    denoise: DenoiseOptions,
    segmenter: Segmenter,
    start_s: float,
) -> Floats:
    """The model's leads, or the usual twelve, `(leads, samples)`. An unusable lead is zeros."""
    leads = card.leads if card else TWELVE_LEADS
    if missing := [lead for lead in leads if lead not in source.leads]:
        raise EcgfuseError(
            f"{file} has no lead {', '.join(missing)}, which a view of all leads needs. "
            "Choose another view with --view."
        )
    samples = segmenter.samples(denoise.rate_hz)
    _check_fits(file, source, start_s, samples, denoise.rate_hz)
    window = np.zeros((len(leads), samples), np.float32)
    for k, raw in enumerate(read_surroundings(source, leads, start_s, samples / denoise.rate_hz)):
        if len(rows := raw.denoised(denoise).segment(segmenter, start_s)):
            window[k] = rows[0]
        else:
            warn(f"{file}: lead {leads[k]} is flat or has a gap, so it is drawn as a level line")
    return window


def _check_fits(file: Path, source: Source, start_s: float, samples: int, rate_hz: float) -> None:
    duration_s = source.samples / source.rate_hz
    if start_s + (samples - 1) / rate_hz > duration_s:
        raise EcgfuseError(
            f"{file} lasts {duration_s:g} s, and a segment of {samples / rate_hz:g} s from "
            f"{start_s:g} s does not fit. Give an earlier --start or a longer recording."
        )


def plain_png(image: Images) -> bytes:
    """The view's own pixels, enlarged if they are few."""
    scale = math.ceil(_SMALLEST_PIXELS / max(image.shape[:2]))
    large, content = image.repeat(scale, axis=0).repeat(scale, axis=1), BytesIO()
    Image.fromarray(large[..., 0] if large.shape[2] == 1 else large).save(content, "PNG")
    return content.getvalue()


def _plain(left_s: float) -> tuple[DenoiseOptions, Segmenter]:
    """Ten seconds, or what is left, in the band of a heart monitor."""
    denoise = DenoiseOptions(steps=(Butterworth(low_hz=_LOW_HZ, high_hz=HIGH_HZ),))
    left_s = math.floor(left_s * denoise.rate_hz) / denoise.rate_hz
    return denoise, Window(length_s=min(max(left_s, _SHORTEST_S), _LENGTH_S), zscore=False)


def _lead(source: Source, card: ModelCard | None, asked: str | None) -> str:
    if asked is not None:
        name = standard_name(asked)
        return next((each for each in source.leads if each.casefold() == name.casefold()), name)
    usual = card.leads[0] if card and card.leads != (ANY_LEAD,) else "II"
    if usual in source.leads:
        return usual
    first = (source.ecg_leads or source.leads)[0]
    warn(f"{source.name} has no lead {usual}, so {first} is drawn. Choose with --lead")
    return first
