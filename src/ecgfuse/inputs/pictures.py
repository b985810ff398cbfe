"""Pictures as input. Each is kept as its file, which is far smaller than its pixels."""

from hashlib import sha256
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgfuse.arrays import Images, Indices
from ecgfuse.formats.picture import decode_picture, read_picture_file
from ecgfuse.inputs.kind import Cut, InputKind
from ecgfuse.signal.denoise import DenoiseOptions
from ecgfuse.signal.segment import Segmenter
from ecgfuse.signal.windows import Windows
from ecgfuse.views.view import View


class Pictures(InputKind):
    """A recording is one row of bytes, and it is one segment."""

    name = "pictures"
    has_signal = False

    def load(self, path: Path) -> tuple[NDArray[np.uint8], str]:
        """Return the picture as a recording, and a hash of its pixels."""
        file = read_picture_file(path)
        pixels = decode_picture(file, str(path))
        content = sha256(repr(pixels.shape).encode() + pixels.tobytes()).hexdigest()
        return np.frombuffer(file, np.uint8)[None], content

    def pixels(self, segment: NDArray[np.uint8]) -> Images:
        """Return a segment's picture, `(height, width, 3)`. It may be decoded already."""
        return (
            segment if segment.ndim == 3 else decode_picture(segment.tobytes(), "a stored picture")
        )

    def clean(self, leads: NDArray[Any], rate_hz: float, options: DenoiseOptions) -> NDArray[Any]:
        return leads

    def cut(
        self,
        leads: NDArray[Any],
        rate_hz: float,
        segmenter: Segmenter,
        marks: Indices | None,
        find_beats: bool,
    ) -> Cut:
        return Cut(np.zeros(1, int), np.zeros(1, int))

    def take(
        self, block: NDArray[Any], places: Indices, rate_hz: float, segmenter: Segmenter
    ) -> NDArray[Any]:
        return np.fromiter((block[at : at + length] for at, length, _ in places.T), object)

    def _render(self, view: View, windows: Windows) -> NDArray[Any]:
        return view.render_pictures(map(self.pixels, windows.segments))

    def simulated(self, number: int, leads: tuple[str, ...], length_s: float) -> tuple[Any, float]:
        from PIL import Image

        file = BytesIO()
        noise = np.random.default_rng(number).integers(256, size=(8, 8, 3), dtype=np.uint8)
        Image.fromarray(noise).save(file, "PNG")
        return np.frombuffer(file.getvalue(), np.uint8)[None], 1.0
