"""Draw the views of one segment of a recording, for `ecgfuse render`."""

import math
from collections.abc import Iterator, Mapping, Sequence
from io import BytesIO
from pathlib import Path

from PIL import Image

from ecgfuse.arrays import Images
from ecgfuse.datasets.database import ANY_LEAD
from ecgfuse.errors import EcgfuseError, warn
from ecgfuse.formats import Source
from ecgfuse.formats.leads import TWELVE_LEADS, standard_name
from ecgfuse.inference.chunks import MARGIN_S, Cutting, Moment, cut_moment
from ecgfuse.inference.saved import ModelCard
from ecgfuse.inputs import SIGNALS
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
    cutting, leads = Cutting(denoise, segmenter), card.leads if card else TWELVE_LEADS
    if not all(view.all_leads for view in views.values()):
        name = _lead(source, card, lead)
        one = _moment(file, source, [name], cutting, start_s)
        first = max(one.traces[0].sample_at(one.start_s), 0)
        trace = one.traces[0].part(first, segmenter.samples(denoise.rate_hz))
        how = "as the model denoises it" if card else f"filtered to {_LOW_HZ:g}–{HIGH_HZ:g} Hz"
        title = f"{file.name.encode(errors='replace').decode()}, lead {name}, {how}"
    for key, view in views.items():
        if view.all_leads:
            if missing := [each for each in leads if each not in source.leads]:
                raise EcgfuseError(
                    f"{file} has no lead {', '.join(missing)}, which a view of all leads needs. "
                    "Choose another view with --view."
                )
            window = _moment(file, source, leads, cutting, start_s).windows
            yield key, plain_png(SIGNALS.render(view, window)[0])
        elif view.spans_segment or isinstance(view, MedianBeat):
            yield key, png_of(view_figure(view, one.windows.segments[0], trace, f"{title}: {key}"))
        else:
            yield key, plain_png(SIGNALS.render(view, one.windows)[0])


def _moment(
    file: Path, source: Source, leads: Sequence[str], cutting: Cutting, start_s: float
) -> Moment:
    """Return the first segment from `start_s` on, however noisy it is."""
    segmenter, rate_hz = cutting.segmenter, cutting.denoise.rate_hz
    samples = segmenter.samples(rate_hz)
    _check_fits(file, source, start_s, samples, rate_hz)
    moment = cut_moment(source, leads, cutting, start_s, judged=False)
    if not len(moment.windows):
        where = f"lead {', '.join(leads)}"
        if isinstance(segmenter, Beats):
            cause = f"has no whole beat in {where} in the {MARGIN_S} s from {start_s:g} s"
        else:
            cause = f"is flat or has a gap in {where} between {start_s:g} and "
            cause += f"{start_s + samples / rate_hz:g} s"
        raise EcgfuseError(f"{file} {cause}. Try another --start or --lead.")
    for k, reason in moment.left_out.items():
        if moment.windows.present[0, k]:
            warn(f"{file}: lead {leads[k]} is drawn, but may be left out of a prediction: {reason}")
        else:
            warn(f"{file}: lead {leads[k]} is flat or has a gap, so it is drawn as a level line")
    return moment


def _check_fits(file: Path, source: Source, start_s: float, samples: int, rate_hz: float) -> None:
    duration_s = source.samples / source.rate_hz
    if start_s + (samples - 1) / rate_hz > duration_s:
        raise EcgfuseError(
            f"{file} lasts {duration_s:g} s, and a segment of {samples / rate_hz:g} s from "
            f"{start_s:g} s does not fit. Give an earlier --start or a longer recording."
        )


def plain_png(image: Images) -> bytes:
    """Return an image as a PNG without axes. A small one is enlarged by repeating its pixels."""
    scale = math.ceil(_SMALLEST_PIXELS / max(image.shape[:2]))
    large, content = image.repeat(scale, axis=0).repeat(scale, axis=1), BytesIO()
    Image.fromarray(large[..., 0] if large.shape[2] == 1 else large).save(content, "PNG")
    return content.getvalue()


def _plain(left_s: float) -> tuple[DenoiseOptions, Segmenter]:
    """Return the settings for drawing without a model.

    They give a window of ten seconds, or of the `left_s` that remain, filtered as a heart monitor
    does.
    """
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
