"""What a model was given at one moment of a recording."""

from base64 import b64encode
from collections.abc import Iterator
from io import BytesIO
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from ecgfuse.arrays import Images
from ecgfuse.formats.picture import read_picture
from ecgfuse.inference.results import Span
from ecgfuse.web.job import Job

Figure = dict[str, Any]
"""A `title`, with an `image` as a `data:` address, the `samples` of a line, or neither."""

_PREVIEW_PIXELS = 900


def seen_at(job: Job, at_s: float) -> dict[str, Any]:
    """The `segment` whose middle is nearest to `at_s`, if there is one, and its `views`."""
    assert job.prediction
    if job.predictor.card.pictures:
        return {"segment": None, "views": [*_of_picture(job)]}
    if not job.prediction.timeline:
        return {"segment": None, "views": []}
    span = min(job.prediction.timeline, key=lambda s: abs(s.start_s + s.end_s - 2 * at_s))
    segment = {"start_s": span.start_s, "end_s": span.end_s, "label": span.label}
    segment["probability"] = span.probabilities.get(span.label)
    with job.plain_errors():
        return {"segment": segment, "views": [*_of_segment(job, job.prediction.leads, span)]}


def _of_picture(job: Job) -> Iterator[Figure]:
    picture = read_picture(job.path)
    preview = Image.fromarray(picture)
    preview.thumbnail((_PREVIEW_PIXELS, _PREVIEW_PIXELS))
    yield {"title": "Your picture", "image": _address(np.asarray(preview)), "className": "picture"}
    for name, view in job.predictor.card.views.items():
        yield {"title": name, "image": _address(view.render_pictures([picture])[0])}


def _of_segment(job: Job, leads: list[str], span: Span) -> Iterator[Figure]:
    assert job.prediction
    predictor, card = job.predictor, job.predictor.card
    window = predictor.moment(job.source, job.prediction, span.start_s).windows
    for name, rows in predictor.render(window).items() if len(window) else ():
        view = card.views[name]
        if view.output == "table":
            yield {"title": f"{name}: {rows[0].size} numbers, no image."}
        elif view.output == "image" and view.all_leads:
            yield {"title": f"{name}, all leads", "image": _address(rows[0])}
        else:
            for k, number in enumerate(np.flatnonzero(window.present[0])):
                row = rows[0][number] if view.all_leads else rows[k]
                yield {"title": f"{name}, lead {leads[number]}", **_drawing(row)}


def _drawing(row: NDArray[Any]) -> Figure:
    return (
        {"image": _address(row)}
        if row.ndim == 3
        else {"samples": row.astype(float).round(3).tolist()}
    )


def _address(pixels: Images) -> str:
    """Lossless, so that the page shows the model's very pixels."""
    png = BytesIO()
    Image.fromarray(pixels[..., 0] if pixels.shape[-1] == 1 else pixels).save(png, "png")
    return f"data:image/png;base64,{b64encode(png.getvalue()).decode()}"
