"""The table of views, and `render`, which makes any of them from plain arrays."""

import math
from numbers import Real
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import SerializeAsAny

from ecgfuse.arrays import Floats
from ecgfuse.errors import EcgfuseError
from ecgfuse.options import Kinds, by_kind, not_one_of, parse, table_of
from ecgfuse.views.beat_context import BeatDifference, RrContext
from ecgfuse.views.beat_likeness import BeatLikeness
from ecgfuse.views.beat_neighbours import BeatNeighbours
from ecgfuse.views.beat_stack import BeatStack
from ecgfuse.views.covariates import Covariates
from ecgfuse.views.dwt_stats import DwtStats
from ecgfuse.views.measurements import Measured
from ecgfuse.views.page import Page
from ecgfuse.views.picture import Picture
from ecgfuse.views.regularity import Regularity
from ecgfuse.views.rhythm import Rhythm
from ecgfuse.views.samples import Signal
from ecgfuse.views.scalogram import Binary, Grayscale, Scalogram
from ecgfuse.views.sift import CwtSift, Sift
from ecgfuse.views.spectrogram import Pspectrum, Spectrogram
from ecgfuse.views.trace import MedianBeat, Trace
from ecgfuse.views.view import View

VIEWS: Kinds[View] = table_of(
    Scalogram,
    Grayscale,
    Binary,
    Trace,
    MedianBeat,
    BeatStack,
    Page,
    Spectrogram,
    Pspectrum,
    Sift,
    CwtSift,
    Picture,
    Signal,
    DwtStats,
    Rhythm,
    Regularity,
    Measured,
    Covariates,
    RrContext,
    BeatDifference,
    BeatLikeness,
    BeatNeighbours,
    extended=View,
)
AnyView = Annotated[SerializeAsAny[View], by_kind(VIEWS)]


def render(signals: ArrayLike, rate: float, kind: str, **options: Any) -> NDArray[Any]:
    """Make one view, such as a scalogram, of each of some signals.

    Parameters
    ----------
    signals : array (n, samples)
        One signal `(samples,)` counts as n = 1. A view of all leads takes `(n, leads, samples)`,
        or `(leads, samples)` for one window.
    rate : float
        The sampling rate in hertz.
    kind : str
        The kind of view.
    **options
        The view's other keys, as in `params.yaml`.

    Returns
    -------
    array
        Images are uint8 `(n, height, width, channels)`. The view `signal` and the tables are
        float32 `(n, values)`.

    Examples
    --------
    >>> import ecgfuse
    >>> ecgfuse.render(ecgfuse.simulate().signals[:2], 500, "spectrogram", size=64).shape
    (2, 64, 64, 3)
    """
    if not isinstance(kind, str) or kind not in VIEWS:
        raise EcgfuseError(f"render: {not_one_of('kind', kind, VIEWS)}.")
    view = parse(VIEWS[kind], options, f"render {kind}")
    if isinstance(rate, bool) or not isinstance(rate, Real) or not 1 <= float(rate) < math.inf:
        raise EcgfuseError(f"render: rate is {rate!r}. Give the sampling rate in Hz, such as 500.")
    return view.render(_as_rows(signals, view.all_leads), float(rate))


def _as_rows(signals: ArrayLike, all_leads: bool) -> Floats:
    one, axes = ("leads, samples", 2) if all_leads else ("samples", 1)
    try:
        rows = np.asarray(signals)
    except (TypeError, ValueError):
        rows = np.array(None)
    if rows.dtype.kind not in "fiu":
        raise EcgfuseError(
            "render: signals is not an array of real numbers. Give rows of equal length, "
            f"shaped (n, {one})."
        )
    if rows.ndim not in (axes, axes + 1) or (all_leads and rows.shape[-2] == 0):
        raise EcgfuseError(
            f"render: signals has shape {rows.shape}. Give (n, {one}), or ({one}) for one."
        )
    return rows[None] if rows.ndim == axes else rows
