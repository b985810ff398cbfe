"""From a picture of a printed ECG to its leads."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from PIL import Image

from ecgfuse.arrays import Images
from ecgfuse.paper.columns import breaks_at, edges_of, filled
from ecgfuse.paper.doubts import doubtful_leads, page_doubts
from ecgfuse.paper.flatten import FlatPage, flatten
from ecgfuse.paper.layout import (
    ASK_LAYOUT,
    LAYOUTS,
    MAX_LIMB_ERROR,
    UNNAMED,
    Arrangement,
    arrangements,
    beat_together,
)
from ecgfuse.paper.network import PX_PER_MM
from ecgfuse.paper.orientation import skew, slight_skew, uprightness
from ecgfuse.paper.rows import Row, UnreadablePageError
from ecgfuse.paper.scale import pictured_scale
from ecgfuse.paper.sheet import Sheet, Trace
from ecgfuse.paper.timing import Strip, blocks_of
from ecgfuse.paper.tracing import Tracing, trace
from ecgfuse.recording import TWELVE_LEADS


@dataclass(frozen=True)
class Digitised:
    """The leads of a page, what a person needs to check them, and what to beware of."""

    strip: Strip
    sheet: Sheet
    warnings: list[str]


def digitise(
    picture: Images,
    layout: str | None = None,
    speed: float | None = None,
    gain: float | None = None,
) -> Digitised:
    """Read an RGB picture. What the user gives replaces what is found on the page."""
    page = flatten(picture)
    return read_page(page, trace(page), layout, speed, gain)


def read_page(
    page: FlatPage, tracing: Tracing, layout: str | None, speed: float | None, gain: float | None
) -> Digitised:
    """Turn the page upright, and find its scale, its layout and what is doubtful about it."""
    if not tracing.rows:
        raise UnreadablePageError("shows no ECG trace")
    page, tracing = _unskewed(page, tracing, skew(tracing.rows))
    page, tracing, doubts = _upright(page, tracing, layout, speed)
    scale, assumed = pictured_scale(tracing.pulses, page.ruled is not None, speed, gain)
    found, layout_doubts = _arrangement(tracing, layout, scale.millimetre)
    if slant := slight_skew(found.named):
        page, tracing = _unskewed(page, tracing, slant)
        found, layout_doubts = _arrangement(tracing, layout, scale.millimetre)
    edges = edges_of(tracing, found.layout, scale.millimetre)
    named = found.named if found.layout.rows == 1 else filled(found.named, edges)
    strips = 0 if found.layout.rows == 1 else len(tracing.rows) - found.layout.rows

    doubts += layout_doubts + page_doubts(page, named, strips)
    doubtful = doubtful_leads(
        named, edges[1] - edges[0] if found.layout.rows > 1 else 0, tracing.strays
    )
    if leads := dict.fromkeys(name for (name, _), bad in zip(named, doubtful, strict=True) if bad):
        doubts.append(f"the trace of {', '.join(leads)} could not be followed throughout")
    if len(named) < found.layout.rows * found.layout.columns + strips:
        doubts.append("some of its leads were not found")
    warnings = list(scale.warnings)
    if found.layout.rows == 1 < len(named) and not layout:
        warnings.append(f"The page's {len(named)} rows were read as one lead that runs on.")
    if found.order == "Cabrera":
        warnings.append(
            "The limb leads were read in Cabrera's order, which their signals bear out."
        )
    if doubts:
        warnings.insert(
            0, f"The page was read poorly: {'; '.join(doubts)}. Check the traces against the page."
        )
    sheet = Sheet(
        page.picture,
        tuple(_drawn(*pair, bad) for pair, bad in zip(named, doubtful, strict=True)),
        found.layout.name,
        tuple(name for name, _ in named[len(named) - strips :]),
        round(scale.second / scale.millimetre, 2),
        round(scale.limb_mv / scale.millimetre, 2),
        (*assumed, "layout") if layout_doubts else assumed,
    )
    return Digitised(blocks_of(1, named, scale, shortest_s=0), sheet, warnings)


def _unskewed(page: FlatPage, tracing: Tracing, slant: float) -> tuple[FlatPage, Tracing]:
    if not slant:
        return page, tracing
    shear = (1, -slant, slant * len(page.picture) / 2, 0, 1, 0)
    image = Image.fromarray(page.picture)
    image = image.transform(image.size, Image.Transform.AFFINE, shear, Image.Resampling.BILINEAR)
    return replace(page, picture=np.asarray(image)), tracing.sheared(-slant)


def _upright(
    page: FlatPage, tracing: Tracing, layout: str | None, speed: float | None
) -> tuple[FlatPage, Tracing, list[str]]:
    turned = tracing.turned()
    # Most pictures are taken the right way up.
    evidence = uprightness(tracing, speed or 25) + (0 if page.sideways else 1.2)
    for sign, way in ((1, tracing), (-1, turned)):
        errors = [one.error for one in arrangements(way.rows, layout, partial(edges_of, way))]
        evidence -= sign * 2.5 * np.log(np.clip(min(errors, default=1), 0.1, 0.5))
    doubts = ["it is not clear which way up it is"] if abs(evidence) < 1 else []
    if evidence >= 0:
        return page, tracing, doubts
    ruled = None if page.ruled is None else page.ruled[::-1, ::-1]
    picture = np.ascontiguousarray(page.picture[::-1, ::-1])
    return replace(page, picture=picture, ruled=ruled), turned, doubts


def _arrangement(
    tracing: Tracing, given: str | None, millimetre: float
) -> tuple[Arrangement, list[str]]:
    """The layout that the limb leads bear out, or else the one that the page most looks like."""
    rows = tracing.rows
    edges = partial(edges_of, tracing, millimetre=millimetre)
    found = arrangements(rows, given, edges)
    if found and found[0].error < 2 * MAX_LIMB_ERROR and found[0].misfit < 0.6:
        return found[0], []
    if given == "1x1" or (not given and _one_lead(rows)):
        return Arrangement(LAYOUTS["1x1"], "standard", [(UNNAMED, row) for row in rows], 0), []
    usual = [one for one in found if not one.rare or (given and one.order == "standard")]
    if not usual:
        raise UnreadablePageError(
            f"shows {len(rows)} rows of traces in no known layout", ASK_LAYOUT
        )

    def breaks(one: Arrangement) -> float:
        inner = edges(one.layout)[1:-1]
        return float(breaks_at(tracing, one.layout, inner).mean()) if len(inner) else 0.3

    likeliest = max(usual, key=lambda one: breaks(one) - one.error / 2)
    if likeliest.layout.name == "6x1" and likeliest.error > 3 * MAX_LIMB_ERROR:
        chest = [(lead, row) for lead, row in zip(TWELVE_LEADS[6:], rows, strict=False)]
        doubt = "its six rows were taken for V1 to V6, since they are not the limb leads"
        return replace(likeliest, named=chest + likeliest.named[6:]), [doubt]
    return likeliest, [] if given else ["its layout had to be assumed"]


def _one_lead(rows: list[Row]) -> bool:
    """Whether the rows follow one another in time, with waves of one size, as a watch draws."""
    if len(rows) == 1:
        return True
    swings = np.array(
        [np.quantile(np.concatenate(r.pieces).imag - r.level, [0.01, 0.99]) for r in rows]
    )
    return not beat_together(rows) and np.ptp(swings, axis=0).max() < 0.3 * np.ptp(swings)


def _drawn(lead: str, row: Row, doubtful: bool) -> Trace:
    line = np.concatenate([np.r_[piece, complex(np.nan, np.nan)] for piece in row.pieces])[:-1]
    return Trace(lead, line.real * PX_PER_MM - 0.5, -line.imag * PX_PER_MM - 0.5, doubtful)
