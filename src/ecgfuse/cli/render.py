"""`ecgfuse render`."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecgfuse.cli.predict import RateOption
from ecgfuse.errors import EcgfuseError, warn

if TYPE_CHECKING:
    from ecgfuse.formats import Source
    from ecgfuse.inference.saved import ModelCard
    from ecgfuse.signal.denoise import DenoiseOptions
    from ecgfuse.signal.segment import Segmenter
    from ecgfuse.views.view import ImageView

_DEFAULT_VIEWS = ("scalogram", "trace")
_LOW_HZ, _HIGH_HZ, _LENGTH_S, _SHORTEST_S = 0.5, 40.0, 10.0, 0.5


def render(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording.")],
    model: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Draw the views that this model reads.")
    ] = None,
    view: Annotated[
        list[str] | None,
        typer.Option(metavar="KIND", help="A view to draw; repeatable. Default: scalogram, trace."),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")] = Path(),
    rate: RateOption = None,
    lead: Annotated[
        str | None, typer.Option(metavar="NAME", help="Default: the model's first lead, or II.")
    ] = None,
    start: Annotated[
        float, typer.Option(metavar="SECONDS", help="Where the window starts, or the next beat.")
    ] = 0.0,
) -> None:
    """Write a recording's views as PNG, with axes in seconds and hertz."""
    from ecgfuse.analysis.excerpts import MARGIN_S, read_surroundings
    from ecgfuse.atomic import write_bytes
    from ecgfuse.formats import open_recording
    from ecgfuse.inference.saved import read_model
    from ecgfuse.report.view_figure import png_of, view_figure
    from ecgfuse.signal.segment import Beats

    if model and view:
        raise EcgfuseError("--model and --view exclude each other. Pass one.")
    card = read_model(model)[0] if model else None
    views = _views_of(card, model) if card else _views_named(view or _DEFAULT_VIEWS)
    source = open_recording(file, rate)
    duration_s = source.samples / source.rate_hz
    if not 0 <= start < duration_s:
        raise EcgfuseError(f"{file} lasts {duration_s:g} s. Give a --start inside it.")
    denoise, segmenter = (card.denoise, card.segment) if card else _plain(duration_s - start)
    name, rate_hz = _lead(source, card, lead), denoise.rate_hz
    samples = segmenter.samples(rate_hz)
    length_s = samples / rate_hz
    (raw,) = read_surroundings(source, [name], start, length_s)
    clean = raw.denoised(denoise)
    if isinstance(segmenter, Beats):
        starts = clean.start_s + segmenter.cut(clean.millivolts, rate_hz)[0] / rate_hz
        if not (starts >= start).any():
            raise EcgfuseError(
                f"{file} has no whole beat in lead {name} in the {MARGIN_S} s from {start:g} s. "
                "Try another --start or --lead."
            )
        start = float(starts[starts >= start][0])
    if start + length_s > duration_s + 1 / rate_hz:
        raise EcgfuseError(
            f"{file} lasts {duration_s:g} s, and a segment of {length_s:g} s from {start:g} s does "
            "not fit. Give an earlier --start or a longer recording."
        )
    segment = clean.segment(segmenter, start)
    if not len(segment):
        raise EcgfuseError(
            f"{file} is flat or has a gap in lead {name} between {start:g} and "
            f"{start + length_s:g} s. Try another --start or --lead."
        )
    for warning in source.warnings:
        warn(f"{file}: {warning}")
    first = min(round((start - clean.start_s) * rate_hz), len(clean.millivolts) - samples)
    trace = clean.part(first, samples)
    how = "as the model denoises it" if card else f"filtered to {_LOW_HZ:g}–{_HIGH_HZ:g} Hz"
    shown = file.name.encode(errors="replace").decode()
    pictures = {
        out / f"{file.stem}-{key}.png": png_of(
            view_figure(each, segment[0], trace, f"{shown}, lead {name}, {how}: {key}")
        )
        for key, each in views.items()
    }
    for target, content in pictures.items():
        write_bytes(target, content)
        print(target)


def _views_of(card: "ModelCard", model: Path | None) -> dict[str, "ImageView"]:
    from ecgfuse.views.view import ImageView

    views = {name: view for name, view in card.views.items() if isinstance(view, ImageView)}
    if not views:
        raise EcgfuseError(f"{model} reads no image view. Leave out --model and pass --view.")
    for name in card.views:
        if name not in views:
            warn(f"the view {name} is not an image, so it is not drawn")
    return views


def _views_named(kinds: Sequence[str]) -> dict[str, "ImageView"]:
    from ecgfuse.options import not_one_of
    from ecgfuse.views import VIEWS
    from ecgfuse.views.view import ImageView

    images = {kind: view for kind, view in VIEWS.items() if issubclass(view, ImageView)}
    views = {}
    for kind in kinds:
        if kind not in images:
            raise EcgfuseError(f"--view: {not_one_of('image view', kind, images)}.")
        # Nobody trains on these, so they can be as sharp as the figure and skip the empty band.
        wanted = {"size": (448, 1120), "high_hz": _HIGH_HZ}
        fields = images[kind].model_fields
        views[kind] = images[kind].model_validate({k: v for k, v in wanted.items() if k in fields})
    return views


def _plain(left_s: float) -> tuple["DenoiseOptions", "Segmenter"]:
    """Ten seconds, or what is left, in the band of a heart monitor."""
    from ecgfuse.signal.denoise import Butterworth, DenoiseOptions
    from ecgfuse.signal.segment import Window

    denoise = DenoiseOptions(steps=(Butterworth(low_hz=_LOW_HZ, high_hz=_HIGH_HZ),))
    left_s = math.floor(left_s * denoise.rate_hz) / denoise.rate_hz
    return denoise, Window(length_s=min(max(left_s, _SHORTEST_S), _LENGTH_S), zscore=False)


def _lead(source: "Source", card: "ModelCard | None", asked: str | None) -> str:
    from ecgfuse.formats.leads import standard_name

    if asked is not None:
        name = standard_name(asked)
        return next((each for each in source.leads if each.casefold() == name.casefold()), name)
    usual = card.leads[0] if card else "II"
    if usual in source.leads:
        return usual
    warn(f"{source.name} has no lead {usual}, so {source.leads[0]} is drawn. Choose with --lead")
    return source.leads[0]
