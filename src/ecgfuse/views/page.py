"""The twelve leads as the standard printed page."""

from functools import lru_cache

import numpy as np
from pydantic import Field

from ecgfuse.arrays import Floats, Images, Shape
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.leads import TWELVE_LEADS
from ecgfuse.views.view import ImageView, Pixels

_MM_PER_S, _MM_PER_MV = 25, 10
# The page is 160 mm high. The signals start after the calibration pulses, and end at a margin.
_HEIGHT_MM, _LEFT_MM, _RIGHT_MM = 160, 15, 5
_BASELINES_MM = (30, 65, 100, 135)
_SHORTEST_S = 2.0

_FINE_RGB, _BOLD_RGB = (255, 224, 224), (245, 160, 160)
_FEWEST_PIXELS_PER_SQUARE = 2.5

# Each letter is five pixels wide and seven high, and each base-32 digit holds one row. The letters
# are defined here because a font file could change between versions, and the view with it.
_LETTERS = {
    "I": "e44444e",
    "V": "hhhhaa4",
    "a": "00e1fhf",
    "R": "uhhukih",
    "L": "ggggggv",
    "F": "vgguggg",
    "1": "4c4444e",
    "2": "eh1248v",
    "3": "u11e11u",
    "4": "26aiv22",
    "5": "vgu11he",
    "6": "68guhhe",
}
_LETTER_MM = 2.5


class Page(ImageView):
    """The 12 leads on ECG paper: three rows of four, and lead II as a rhythm strip below."""

    kind: str = "page"
    channels = 3
    spans_segment = False
    needs_millivolts = True
    size: Pixels | tuple[Pixels, Pixels] = Field(
        (480, 810),
        description="The image's side in pixels, or `[height, width]`. A page of 10 s is 160 mm "
        "by 270 mm.",
    )
    grid: bool = Field(True, description="Print the red grid of 1 mm and 5 mm.")

    @property
    def all_leads(self) -> bool:
        return True

    def row_shape(self, samples: int, rate_hz: float, leads: tuple[str, ...]) -> Shape:
        if leads != TWELVE_LEADS:
            raise EcgfuseError(
                f"a page view needs the 12 leads in their usual order, not {', '.join(leads)}. "
                f"Set dataset.leads to [{', '.join(TWELVE_LEADS)}]."
            )
        return self.shape(samples, rate_hz)

    def _shape_for(self, segment: Shape, rate_hz: float) -> Shape:
        if segment[0] != len(TWELVE_LEADS):
            raise EcgfuseError(
                f"a page view needs 12 leads, not {segment[0]}. "
                f"Give {', '.join(TWELVE_LEADS)}, in that order."
            )
        return self.shape(segment[-1], rate_hz)

    def _check(self, samples: int, rate_hz: float) -> None:
        self._require(samples, max(round(_SHORTEST_S * rate_hz), 8), rate_hz)

    def row(self, signal: Floats, rate_hz: float) -> Images:
        samples = signal.shape[1]
        width_mm = _LEFT_MM + samples / rate_hz * _MM_PER_S + _RIGHT_MM
        sheet = _Sheet(self.height, self.width, width_mm)
        signal = signal - np.median(signal, axis=1, keepdims=True)
        # Each column shows the next quarter of the time.
        for k, lead in enumerate(signal):
            first, last = (quarter * (samples - 1) // 4 for quarter in (k // 3, k // 3 + 1))
            sheet.plot(lead[first : last + 1], k % 3, sheet.column_mm(k // 3, k // 3 + 1))
        sheet.plot(signal[TWELVE_LEADS.index("II")], 3, sheet.column_mm(0, 4))
        image = _blank_page(self.height, self.width, width_mm, self.grid).copy()
        _press(sheet.ink, image)
        return image


class _Sheet:
    """Black ink `(height, width)`, placed in millimetres from the top left corner."""

    def __init__(self, height: int, width: int, width_mm: float) -> None:
        self.ink = np.zeros((height, width), np.uint8)
        self._width_mm = width_mm
        self._per_mm = height / _HEIGHT_MM, width / width_mm

    def column_mm(self, first: int, last: int) -> tuple[float, float]:
        quarter = (self._width_mm - _LEFT_MM - _RIGHT_MM) / 4
        return _LEFT_MM + first * quarter, _LEFT_MM + last * quarter

    def plot(self, millivolts: Floats, row: int, span_mm: tuple[float, float]) -> None:
        """Draw a signal in a row of the page. As on paper, a tall wave runs into other rows."""
        from ecgfuse.views.line import draw_line

        left, right = (round(mm * self._per_mm[1]) for mm in span_mm)
        if right > left:
            top = _BASELINES_MM[row] / _MM_PER_MV
            bottom = top - _HEIGHT_MM / _MM_PER_MV
            line = draw_line(millivolts, bottom, top, len(self.ink), right - left)
            np.maximum(self.ink[:, left:right], line, out=self.ink[:, left:right])

    def write(self, text: str, row: int, left_mm: float) -> None:
        """Write a lead's name above its start, unless the letters would be too small to read."""
        scale = round(_LETTER_MM * min(self._per_mm) / 7)
        digits = np.array([[int(digit, 32) for digit in _LETTERS[letter]] for letter in text])
        dots = (digits.T[..., None] >> np.arange(5, -1, -1) & 1).reshape(7, -1)
        dots = dots.repeat(scale, axis=0).repeat(scale, axis=1)
        y = round((_BASELINES_MM[row] - 13) * self._per_mm[0])
        x = round((left_mm + 1) * self._per_mm[1])
        self.ink[y : y + dots.shape[0], x : x + dots.shape[1]] = 255 * dots


@lru_cache(maxsize=4)
def _blank_page(height: int, width: int, width_mm: float, grid: bool) -> Images:
    """Return a page with the grid, the lead names, and each row's pulse of 1 mV and 0.2 s."""
    image = np.full((height, width, 3), 255, np.uint8)
    per_mm = height / _HEIGHT_MM, width / width_mm
    for step_mm, colour in ((1, _FINE_RGB), (5, _BOLD_RGB)):
        if grid and step_mm * min(per_mm) >= _FEWEST_PIXELS_PER_SQUARE:
            image[np.arange(0, height - 0.5, step_mm * per_mm[0]).round().astype(int)] = colour
            image[:, np.arange(0, width - 0.5, step_mm * per_mm[1]).round().astype(int)] = colour
    sheet = _Sheet(height, width, width_mm)
    pulse = np.repeat(np.array([0, 1, 1, 0], np.float32), 50)
    for row in range(4):
        sheet.plot(pulse, row, (_LEFT_MM - 12.5, _LEFT_MM - 2.5))
    for k, name in enumerate(TWELVE_LEADS):
        sheet.write(name, k % 3, sheet.column_mm(k // 3, 4)[0])
    sheet.write("II", 3, _LEFT_MM)
    _press(sheet.ink, image)
    return image


def _press(ink: Images, image: Images) -> None:
    inked = np.flatnonzero(ink)
    pixels = image.reshape(-1, 3)
    pixels[inked] = pixels[inked] * (255 - ink.ravel()[inked, None].astype(np.uint16)) // 255
