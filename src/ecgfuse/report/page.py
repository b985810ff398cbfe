"""Fill a template. Pages extend `base.html` and draw with the macros of `pieces.html`."""

from functools import cache
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from ecgfuse.evaluation import wording
from ecgfuse.report.answer.times import moment


def render_page(template: str, **context: Any) -> str:
    return templates().get_template(template).render(context)


@cache
def templates(*packages: str) -> Environment:
    """The reports' templates, and those in the `templates` folder of each of `packages`."""
    environment = Environment(
        loader=ChoiceLoader([PackageLoader(name) for name in (*packages, "ecgfuse.report")]),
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
        score_name=wording.score_name,
        heading=wording.heading,
        listed=wording.listed,
        counted=wording.counted,
        thousands="{:,}".format,
        moment=moment,
    )
    return environment
