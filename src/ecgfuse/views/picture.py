"""A picture as it was given."""

from collections.abc import Iterable
from typing import NoReturn

from ecgfuse.arrays import Images
from ecgfuse.errors import EcgfuseError
from ecgfuse.signal.segment_batch import Segments
from ecgfuse.views.view import ImageView


class Picture(ImageView):
    """The picture itself, resized, for data that are PNG or JPEG files."""

    kind: str = "image"
    channels = 3
    spans_segment = False

    def rows(self, segments: Segments) -> NoReturn:
        raise EcgfuseError(
            "an image view is made from PNG or JPEG files, and the data are signals. "
            "Use a view of another kind, such as scalogram or trace."
        )

    def render_pictures(self, pictures: Iterable[Images]) -> Images:
        return self._stacked(self._resized(pictures))
