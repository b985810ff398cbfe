"""From the traces of a printed ECG, in a PDF or in a picture, to its channels."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path

from ecgfuse.arrays import Images
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.channels import Channels
from ecgfuse.formats.clinical.spans import Span, lay_out
from ecgfuse.formats.overrides import Overrides
from ecgfuse.paper.layout import ASK_LAYOUT, LAYOUTS
from ecgfuse.paper.rows import UnreadablePageError
from ecgfuse.paper.samples import leads_of
from ecgfuse.paper.scale import ASK_GAIN, ASK_SPEED
from ecgfuse.paper.timing import Strip
from ecgfuse.recording import TWELVE_LEADS

RATE_HZ = 500
"""The rate of a recording whose page does not show one."""

_SPEEDS, _GAINS = (5, 200), (1, 100)
_RETAKE = "Use a sharp photo or scan of the whole ECG, with its grid."


def checked(path: Path, given: Overrides) -> Overrides:
    """Refuse a layout, a speed or a gain that no page has. `3×4` and `3X4` become `3x4`."""
    layout = None if given.layout is None else str(given.layout).lower().replace("×", "x")
    if layout is not None and layout not in LAYOUTS:
        raise EcgfuseError(
            f"{path} was given the layout {given.layout!r}, which is not one of "
            f"{', '.join(LAYOUTS)}. Rhythm strips are found by themselves.",
            remedy=ASK_LAYOUT,
        )
    for value, (low, high), remedy in (
        (given.speed, _SPEEDS, ASK_SPEED),
        (given.gain, _GAINS, ASK_GAIN),
    ):
        if value is not None and not (isinstance(value, Real) and low <= float(value) <= high):
            raise EcgfuseError(
                f"{path} was given the {remedy.setting} {value!r}, which is not a number from "
                f"{low} to {high}.",
                remedy=remedy,
            )
    return replace(given, layout=layout)


def channels_of(
    path: Path, strips: list[Strip], rate_hz: float, warnings: Sequence[str]
) -> Channels:
    """Sample the leads, and put them in the standard order."""
    leads = [lead for strip in strips for lead in leads_of(strip, rate_hz)]
    order = {lead: place for place, lead in enumerate(TWELVE_LEADS)}
    leads.sort(key=lambda lead: order.get(lead[0], len(order)))
    spans = [Span(name, millivolts, 1.0, start) for name, millivolts, start in leads]
    return lay_out(path, spans, rate_hz, warnings)


def digitised(path: Path, picture: Images, given: Overrides) -> Channels:
    """Read the ECG in a photo or a scan."""
    from ecgfuse.paper.digitise import digitise

    try:
        page = digitise(picture, given.layout, given.speed, given.gain)
    except UnreadablePageError as error:
        advice = "" if error.remedy else f" {_RETAKE}"
        raise EcgfuseError(f"{path} {error}.{advice}", remedy=error.remedy) from None
    return replace(channels_of(path, [page.strip], RATE_HZ, page.warnings), paper=page.sheet)
