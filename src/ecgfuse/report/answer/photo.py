"""A digitised page beside the traces that were read from it, so that a person can check them."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ecgfuse.evaluation.wording import listed
from ecgfuse.report.images import embed_image
from ecgfuse.report.strip import line_path

if TYPE_CHECKING:
    from ecgfuse.paper.sheet import Sheet, Trace

_LARGEST_SIDE = 1600


def photo(sheet: "Sheet") -> dict[str, Any]:
    """Lay out the `photo` macro, in the pixels of the flattened page."""
    layout = f"layout {sheet.layout}"
    if sheet.strips:
        layout += f" with a strip of {listed(sheet.strips)}"
    found = {"layout": layout, "speed": f"{sheet.speed:g} mm/s", "gain": f"{sheet.gain:g} mm/mV"}
    height, width = sheet.picture.shape[:2]
    return {
        "image": embed_image(sheet.picture, _LARGEST_SIDE),
        "width": width,
        "height": height,
        "read_as": [
            f"{text} (assumed)" if k in sheet.assumed else text for k, text in found.items()
        ],
        "traces": [_trace(trace) for trace in sheet.traces if np.isfinite(trace.y).any()],
    }


def _trace(trace: "Trace") -> dict[str, Any]:
    return {
        "lead": trace.lead,
        "doubtful": trace.doubtful,
        "path": line_path(trace.x, trace.y),
        "left": round(float(trace.x[np.isfinite(trace.y)].min())),
        "baseline": round(float(np.nanmedian(trace.y))),
    }
