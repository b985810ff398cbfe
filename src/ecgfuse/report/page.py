"""Fill a template. Pages extend `base.html` and draw with the macros of `pieces.html`."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from ecgfuse.evaluation.wording import score_name
from ecgfuse.report import wording


def render_page(template: str, **context: Any) -> str:
    environment = Environment(
        loader=PackageLoader("ecgfuse.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(
        percent=wording.percent,
        decimal=wording.decimal,
        score=wording.score,
        gain=wording.gain,
        score_name=score_name,
        heading=wording.heading,
        listed=wording.listed,
        counted=wording.counted,
        thousands="{:,}".format,
    )
    return environment.get_template(template).render(context)
