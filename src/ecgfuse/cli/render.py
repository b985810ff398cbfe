"""`ecgfuse render`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecgfuse.cli.predict import RateOption
from ecgfuse.errors import EcgfuseError, warn

if TYPE_CHECKING:
    from ecgfuse.inference.saved import ModelCard
    from ecgfuse.views.view import ImageView

_DEFAULT_VIEWS = ("scalogram", "trace")
_PICTURE_VIEWS = ("grayscale", "binary")


def render(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording or a picture.")],
    model: Annotated[
        Path | None, typer.Option(metavar="NAME|DIR", help="Draw the views that this model reads.")
    ] = None,
    view: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KIND",
            help="A view to draw. Repeat it for several. The default is scalogram and trace.",
        ),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")] = Path(),
    rate: RateOption = None,
    lead: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="The lead to draw. The default is the model's first lead, or II."
        ),
    ] = None,
    start: Annotated[
        float,
        typer.Option(
            metavar="SECONDS",
            help="The time at which the window starts. A model of beats takes the next beat.",
        ),
    ] = 0.0,
    recording: Annotated[
        int | None, typer.Option(metavar="N", help="Which of a file's recordings to read, from 1.")
    ] = None,
) -> None:
    """Write a recording's views as PNG, with axes in seconds and hertz."""
    from ecgfuse.atomic import write_bytes
    from ecgfuse.formats import open_recording
    from ecgfuse.formats.picture import is_picture, read_picture
    from ecgfuse.inference.builtin import find_model
    from ecgfuse.inference.saved import read_model
    from ecgfuse.workflows.drawing import draw_views, plain_png

    if model and view:
        raise EcgfuseError("--model and --view exclude each other. Pass only one of them.")
    card = read_model(find_model(model)).card if model else None
    picture = read_picture(file) if is_picture(file) else None
    if card and card.pictures != (picture is not None):
        reads = "pictures" if card.pictures else "signals"
        raise EcgfuseError(f"{model} reads {reads}, and {file} holds none. Leave out --model.")
    if picture is not None:
        sharp = tuple(min(max(side, 8), 4096) for side in picture.shape[:2])
        views = _views_of(card, model) if card else _views_named(view or _PICTURE_VIEWS, sharp)
        drawn = {key: plain_png(each.render_pictures([picture])[0]) for key, each in views.items()}
    else:
        views = _views_of(card, model) if card else _views_named(view or _DEFAULT_VIEWS)
        drawn = dict(
            draw_views(file, open_recording(file, rate, recording), views, card, lead, start)
        )
    for key, content in drawn.items():
        target = out / f"{file.stem}-{key}.png"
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


def _views_named(
    kinds: Sequence[str], size: tuple[int, ...] = (448, 1120)
) -> dict[str, "ImageView"]:
    from ecgfuse.options import not_one_of
    from ecgfuse.views import VIEWS
    from ecgfuse.views.view import ImageView
    from ecgfuse.workflows.drawing import HIGH_HZ

    images = {kind: view for kind, view in VIEWS.items() if issubclass(view, ImageView)}
    views = {}
    for kind in kinds:
        if kind not in images:
            raise EcgfuseError(f"--view: {not_one_of('image view', kind, images)}.")
        # No model reads these images, so they can have the figure's resolution, and can leave out
        # the frequencies that the filter has removed.
        wanted = {"size": (960, 1620) if kind == "page" else size, "high_hz": HIGH_HZ}
        fields = images[kind].model_fields
        views[kind] = images[kind].model_validate({k: v for k, v in wanted.items() if k in fields})
    return views
