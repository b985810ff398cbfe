"""One view of a segment as a PNG, under its trace, with axes in seconds and hertz."""

from io import BytesIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ecgfuse.arrays import Floats
from ecgfuse.signal.excerpt import Excerpt
from ecgfuse.views.trace import MedianBeat
from ecgfuse.views.view import ImageView


def view_figure(view: ImageView, segment: Floats, trace: Excerpt, title: str) -> Figure:
    """`segment` `(samples,)` is what the view reads, and `trace` is the same in millivolts."""
    samples, rate_hz = len(segment), trace.rate_hz
    (image,) = view.render(segment[None], rate_hz)
    figure = Figure(figsize=(10, 6), dpi=120, layout="constrained")
    above, below = figure.subplots(2, height_ratios=(1, 3))
    times = trace.start_s + np.arange(samples) / rate_hz
    span = trace.start_s, trace.start_s + samples / rate_hz
    above.plot(times, trace.millivolts, color="#1b2430", linewidth=0.8)
    above.set(xlim=span, xlabel="Time (s)", ylabel="mV")
    above.grid(color="#f0b0a8", linewidth=0.5)
    # A file's name may hold dollar signs, which would be read as a formula.
    above.set_title(title, loc="left", fontsize=10, parse_math=False)
    below.set_xlabel("Time (s)")
    if isinstance(view, MedianBeat):
        span = -view.before_ms / 1000, view.after_ms / 1000
        below.set_xlabel("Time from the R wave (s)")
    else:
        above.set_xlabel("")
    below.imshow(
        image[..., 0] if image.shape[-1] == 1 else image,
        cmap="gray",
        vmin=0,
        vmax=255,
        aspect="auto",
        extent=(*span, len(image) - 0.5, -0.5),
    )
    for axes in (above, below):
        axes.ticklabel_format(axis="x", useOffset=False, style="plain")
    _label_rows(below, view.row_hz(samples, rate_hz))
    return figure


def png_of(figure: Figure) -> bytes:
    content = BytesIO()
    figure.savefig(content, format="png", metadata={"Software": None})
    return content.getvalue()


def _label_rows(axes: Axes, row_hz: Floats | None) -> None:
    """The rows may be even in frequency, in its logarithm or in scale, so ticks are looked up."""
    if row_hz is None:
        axes.set_yticks([])
        return
    order = np.argsort(row_hz)
    steps = np.abs(np.diff(row_hz))
    if np.quantile(steps, 0.9) < 1.5 * np.quantile(steps, 0.25):
        ticks = np.asarray(MaxNLocator(8).tick_values(row_hz.min(), row_hz.max()))
    else:
        ticks = np.outer(10.0 ** np.arange(-3, 4), [1, 2, 5]).ravel()
    ticks = ticks[(ticks >= row_hz.min()) & (ticks <= row_hz.max())]
    if len(ticks) < 2:
        ticks = np.array([row_hz.min(), row_hz.max()])
    kept: dict[float, str] = {}
    for hz, row in zip(ticks, np.interp(ticks, row_hz[order], order), strict=True):
        if all(abs(row - other) > len(row_hz) / 25 for other in kept):
            kept[row] = f"{hz:.4g}"
    axes.set_yticks(list(kept), list(kept.values()))
    axes.set_ylabel("Frequency (Hz)")
