"""What every kind of input does on the way from a recording to its views."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar

from numpy.typing import NDArray

from ecgfuse.arrays import Arrays, Indices
from ecgfuse.signal.denoise import DenoiseOptions
from ecgfuse.signal.segment import Segmenter
from ecgfuse.signal.windows import Windows
from ecgfuse.views.view import View


@dataclass(frozen=True, eq=False)
class Cut:
    """The segments of one recording, lead by lead: each one's `lead` and `start` in samples.

    `mark` says which annotated beat a segment is, if beats are labelled. `skipped` gives the
    reason for each lead that has no segment.
    """

    lead: Indices
    start: Indices
    mark: Indices | None = None
    side: Arrays = field(default_factory=dict)
    skipped: dict[int, str] = field(default_factory=dict)


class InputKind(ABC):
    """A recording is an array `(leads, length)`, of samples or of whatever else the kind holds."""

    name: ClassVar[str]
    has_signal: ClassVar[bool]
    """Whether there is a trace to draw, to add noise to and to find beats in."""

    @abstractmethod
    def clean(self, leads: NDArray[Any], rate_hz: float, options: DenoiseOptions) -> NDArray[Any]:
        """Return the recording as the `denoise` stage stores it."""

    @abstractmethod
    def cut(
        self,
        leads: NDArray[Any],
        rate_hz: float,
        segmenter: Segmenter,
        marks: Indices | None,
        find_beats: bool,
    ) -> Cut:
        """Choose the segments of a cleaned recording, at the annotated beats `marks` if any.

        With `find_beats`, the R waves of windows are found now, so that no view has to.
        """

    @abstractmethod
    def take(
        self, block: NDArray[Any], places: Indices, rate_hz: float, segmenter: Segmenter
    ) -> NDArray[Any]:
        """Return segments from a `block` of leads that lie end to end.

        `places` `(3, segments)` holds where each one's lead begins in the block, that lead's
        length, and the segment's start within it.
        """

    def render(self, view: View, windows: Windows) -> NDArray[Any]:
        """Return the view's rows: one for each segment, or for each window if it is `all_leads`."""
        if not view.reads_recording:
            return view.render_columns(windows.columns)
        return self._render(view, windows)

    @abstractmethod
    def _render(self, view: View, windows: Windows) -> NDArray[Any]: ...

    @abstractmethod
    def simulated(self, number: int, leads: tuple[str, ...], length_s: float) -> tuple[Any, float]:
        """Return a simulated recording and its rate, on which an exported model is checked."""
