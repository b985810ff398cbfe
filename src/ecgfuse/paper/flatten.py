"""Resample a picture so that its grid is square and its traces run from side to side."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from PIL import Image
from scipy.ndimage import maximum_filter, minimum_filter1d

from ecgfuse.arrays import Floats, Images, Mask
from ecgfuse.paper.lattice import Lattice, lattice_of, mesh_of
from ecgfuse.paper.network import PX_PER_MM, look
from ecgfuse.paper.rows import Points, UnreadablePageError
from ecgfuse.paper.straight_grid import millimetre_steps, straightened

SQUARE_PX = 5 * PX_PER_MM

# The network knows squares of 13 to 35 pixels. A page that fills this many pixels has about 24.
_FIRST_PIXELS, _MOST_PIXELS = 1.3e6, 6e6
_ZOOMS = (1, 0.82, 1.4, 0.55, 2.2, 0.33)
_BEST_SQUARE_PX = (18, 24, 31)
_MOST_SQUARES = 5500  # More than A3 paper has, so they would be the squares of 1 mm.
_FAIR = 0.3  # The least quality with which the search for the grid may stop.
_MARGIN_SQUARES = 4
_USUAL_WIDTH_MM = 260
_CUBIC = Image.Resampling.BICUBIC


@dataclass(frozen=True)
class FlatPage:
    """`picture` has `PX_PER_MM` pixels to the millimetre, which is a guess if `ruled` is None.

    `ruled` says for each crossing of the grid whether it was seen. `px_per_mm` is the original's
    resolution, and `sideways` whether the traces ran up and down in it.
    """

    picture: Images
    ruled: Mask | None
    px_per_mm: float
    sideways: bool = False


def flatten(picture: Images) -> FlatPage:
    """Find the grid and undo the page's rotation, perspective and folds."""
    image = Image.fromarray(picture)
    first = min(np.sqrt(_FIRST_PIXELS / picture[..., 0].size), 1.4)
    views: list[_View] = []
    steps = cache(lambda: millimetre_steps(image))
    for zoom in _ZOOMS:
        if first * zoom < 2:
            view = _View.of(image, first * zoom)
            views.append(view if view.quality > _FAIR else view.straightened(steps()))
        # The more sizes have been tried, the less is asked of the best.
        if any(one.quality > max(0.7 / len(views), _FAIR) and one.merit > 5 for one in views):
            break
    view = max(views, key=lambda view: view.merit)
    if not view.lattice or view.quality < 0.1:
        return _without_grid(image, views[0])
    low, best, high = _BEST_SQUARE_PX
    if not low < view.lattice.square_px < high:
        again = _View.of(image, view.zoom * best / view.lattice.square_px)
        view = again if again.merit > 0.85 * view.merit else view
    assert view.lattice
    nodes = np.pad(view.lattice.nodes, _MARGIN_SQUARES, constant_values=np.nan)
    mesh = mesh_of(nodes) + 0.5 + 0.5j
    ink = _through(Image.fromarray(view.ink), mesh, 10) > 0.25
    sideways = _in_long_lines(ink.T) > _in_long_lines(ink)
    if sideways:
        nodes, mesh = np.rot90(nodes), np.rot90(mesh)
    flat = _through(image, mesh / view.zoom, SQUARE_PX)
    return FlatPage(flat, np.isfinite(nodes), view.lattice.square_px / view.zoom / 5, sideways)


@dataclass(frozen=True)
class _View:
    """What the network finds in the picture at one size."""

    zoom: float
    ink: Floats
    lattice: Lattice | None

    @classmethod
    def of(cls, image: Image.Image, zoom: float) -> "_View":
        zoom = min(zoom, np.sqrt(_MOST_PIXELS / (image.width * image.height)))
        crossings, ink = look("grid", np.asarray(_resized(image, zoom)))
        return cls(zoom, ink, lattice_of(crossings))

    def straightened(self, steps: tuple[complex, complex] | None) -> "_View":
        """Replace the lattice with a regular one, if it agrees with the picture's 1 mm `steps`."""
        if not steps or not self.lattice:
            return self
        across, down = (self.zoom * step for step in steps)
        return replace(self, lattice=straightened(self.lattice, across, down) or self.lattice)

    @property
    def quality(self) -> float:
        """From 0 to 1. Crossings that were imagined link up badly, and unevenly."""
        if not self.lattice or self.lattice.count > _MOST_SQUARES:
            return 0
        return self.lattice.share * self.lattice.evenness**4

    @property
    def merit(self) -> float:
        return self.quality * np.sqrt(self.lattice.count) if self.lattice else 0


def _resized(image: Image.Image, zoom: float) -> Image.Image:
    """Resize by exactly `zoom`, at the cost of a part of a pixel at two edges."""
    size = max(int(image.width * zoom), 1), max(int(image.height * zoom), 1)
    box = 0, 0, min(size[0] / zoom, image.width), min(size[1] / zoom, image.height)
    return image.resize(size, Image.Resampling.HAMMING if zoom < 1 else _CUBIC, box)


def _through(image: Image.Image, mesh: Points, square_px: int) -> np.ndarray:
    """Resample so that the nodes of `mesh` lie `square_px` apart."""
    # Shrinking first averages the pixels that resampling would skip.
    if (zoom := 1.2 * square_px / float(np.median(abs(np.diff(mesh))))) < 0.8:
        image, mesh = _resized(image, zoom), mesh * zoom
    corners = np.stack([mesh[:-1, :-1], mesh[1:, :-1], mesh[1:, 1:], mesh[:-1, 1:]], axis=-1)
    quads = np.stack([corners.real, corners.imag], axis=-1).reshape(*corners.shape[:2], 8)
    squares = [
        (tuple(square_px * at for at in (x, y, x + 1, y + 1)), quads[y, x].tolist())
        for y, x in np.ndindex(quads.shape[:2])
    ]
    size = quads.shape[1] * square_px, quads.shape[0] * square_px
    usual = np.median(np.asarray(image.resize((32, 32), Image.Resampling.NEAREST)), axis=(0, 1))
    fill = tuple(usual.astype(int).tolist()) if usual.ndim else 0
    return np.asarray(image.transform(size, Image.Transform.MESH, squares, _CUBIC, fillcolor=fill))


def _in_long_lines(ink: Mask) -> int:
    """How well the ink, at 2 pixels a millimetre, forms lines that go on to the side.

    Tall QRS complexes join up into lines too, but those do not keep to one height for long.
    """
    thick = maximum_filter(ink, (7, 9))
    return int(minimum_filter1d(thick, 61, mode="constant").sum())


def _without_grid(image: Image.Image, view: _View) -> FlatPage:
    """Level the traces, and guess their size. A calibration pulse must then give the scale."""
    y, x = np.nonzero(view.ink > 0.5)
    if len(x) < 300:
        raise UnreadablePageError("shows neither an ECG's grid nor its traces")
    points = (x + 1j * y)[:: len(x) // 20_000 + 1]

    def levelness(turn: complex) -> float:
        heights = (points / turn).imag
        return float(np.square(np.bincount(((heights - heights.min()) / 3).astype(int))).sum())

    turn = max(np.exp(1j * np.radians(np.arange(-90, 90, 0.25))), key=levelness)
    level = points / turn
    (left, right), (top, bottom) = np.quantile([level.real, level.imag], [0.002, 0.998], axis=1).T
    square = 5 * max(right - left, bottom - top, 100) / _USUAL_WIDTH_MM
    margin = _MARGIN_SQUARES * square
    across, down = (
        np.arange(low - margin, high + margin + square, square)
        for low, high in ((left, right), (top, bottom))
    )
    flat = _through(image, (across + 1j * down[:, None]) * turn / view.zoom, SQUARE_PX)
    return FlatPage(flat, None, square / view.zoom / 5, abs(turn.imag) > abs(turn.real))
