"""Follow each row of a flattened page from left to right, and measure the calibration pulses."""

from dataclasses import dataclass, replace

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage

from ecgfuse.arrays import Floats, Indices, Mask
from ecgfuse.paper.flatten import SQUARE_PX, FlatPage
from ecgfuse.paper.layout import beat_together
from ecgfuse.paper.network import PX_PER_MM, look
from ecgfuse.paper.rows import Points, Pulse, Row

_MIN_PITCH_MM, _MAX_DRIFT_MM, _REACH_MM = 9, 15, 60
_MIN_ROW_MM, _MIN_PIECE_MM, _MAX_BRIDGE_MM = 35, 6, 3
_MAX_ROWS = 16

# A path pays -log of the network's belief in each column, and these for each pixel that it climbs.
_LEAST_BELIEF = 0.002
_ON_INK, _OFF_INK = 0.004, 0.25


@dataclass(frozen=True)
class Tracing:
    """What was found on a page, whose top left corner is 0 and whose opposite corner is `corner`.

    `rows` go from the top down. A pulse that hangs down has a negative height. `marks` are the
    pixels of the marks between columns, and `strays` those of traces that no row explains.
    """

    rows: list[Row]
    pulses: list[Pulse]
    marks: Points
    strays: Points
    corner: complex

    def turned(self) -> "Tracing":
        """The same page the other way up."""
        rows = [Row([self.corner - piece[::-1] for piece in row.pieces[::-1]]) for row in self.rows]
        pulses = [
            replace(one, height=-one.height, level=self.corner.imag - one.level)
            for one in self.pulses
        ]
        marks, strays = self.corner - self.marks, self.corner - self.strays
        return Tracing(rows[::-1], pulses, marks, strays, self.corner)

    def sheared(self, slant: float) -> "Tracing":
        """Move each row to the right by `slant` times its height over the page's middle."""
        middle = self.corner.imag / 2
        rows = [Row([p + slant * (row.level - middle) for p in row.pieces]) for row in self.rows]
        marks, strays = (at + slant * (at.imag - middle) for at in (self.marks, self.strays))
        return replace(self, rows=rows, marks=marks, strays=strays)


def trace(page: FlatPage) -> Tracing:
    """Find the rows of a flattened page."""
    ink, centre, pulse, mark = look("trace", page.picture)
    paper = _on_paper(page)
    levels = _levels(centre * paper)
    boxes = _pulse_boxes(pulse)
    explained = Image.new("L", ink.shape[::-1])
    found = []
    paths = _paths(ink, centre, levels)
    for level, path in zip(levels, paths, strict=True):
        heights, seen = _heights(ink, centre, path)
        # Where its own trace is hidden, a path may run along its neighbour's.
        for its_level, other in zip(levels, paths, strict=True):
            shared = (abs(path - other) < 12) & (abs(path - its_level) < abs(path - level))
            seen &= ~ndimage.binary_opening(shared, np.ones(2 * PX_PER_MM))
        heights = _with_tips(heights, ink)
        pulses = []
        for down, across in boxes:
            away = abs(np.array(levels)[:, None] - [down.start, down.stop]).min(axis=1)
            near = levels[away.argmin()] == level and away.min() < 8 * PX_PER_MM
            one = _pulse(pulse[down, across], down.start, level) if near else None
            # Away from a row's ends, a lone sheer edge is a QRS complex or a line of the grid.
            outer = min(seen[: across.start].sum(), seen[across.stop :].sum()) < 8 * PX_PER_MM
            if one and (outer or one.width > 2.5):
                pulses.append(one)
                # A flat start of the trace looks like the pulse's foot, so little of that is cut.
                sheer = across.start + _sheer(pulse[down, across])
                left = max(sheer[0] - (PX_PER_MM if one.width else 5 * PX_PER_MM), across.start)
                seen[left : min(sheer[-1] + PX_PER_MM, across.stop)] = False
        pieces = _pieces(heights, seen & paper[level], level)
        for piece in pieces:
            ImageDraw.Draw(explained).line(list(zip(piece.real, piece.imag, strict=True)), 1)
        length = sum(np.ptp(piece.real) for piece in pieces) / PX_PER_MM
        found.append((Row([_millimetres(piece) for piece in pieces]), pulses, length))
    least = max([_MIN_ROW_MM, *(0.4 * length for *_, length in found)])
    found = [one for one in found if one[2] >= least]
    for end in (0, -1):
        while found and _is_frame(found[end][0], [row for row, *_ in found], page):
            del found[end]
    near_a_row = ndimage.maximum_filter(np.asarray(explained), (11, 9)) > 0
    return Tracing(
        [row for row, *_ in found],
        [one for _, pulses, _ in found for one in pulses],
        _places(mark > 0.4),
        _places((ink > 0.6) & (pulse < 0.3) & paper & ~near_a_row),
        complex(ink.shape[1], -ink.shape[0]) / PX_PER_MM,
    )


def _on_paper(page: FlatPage) -> Mask:
    """The pixels in or near the grid. The edges of the paper and of the table lie beyond."""
    if page.ruled is None:
        return np.ones(page.picture.shape[:2], bool)
    ruled = ndimage.binary_opening(page.ruled, np.ones((2, 2)))
    for axis in (0, 1):
        ruled = (ruled.cumsum(axis) > 0) & (
            ruled.cumsum(axis) - ruled < ruled.sum(axis, keepdims=True)
        )
    squares = ndimage.maximum_filter(ruled, 4)[1:, 1:]
    return np.asarray(squares.repeat(SQUARE_PX, axis=0).repeat(SQUARE_PX, axis=1))


def _is_frame(row: Row, rows: list[Row], page: FlatPage) -> bool:
    """Whether the first or last row is a ruled line or the paper's edge, and no lead."""
    if any(beat_together([row, other]) for other in rows if other is not row):
        return False
    heights = np.concatenate(row.pieces).imag
    waves = heights - ndimage.median_filter(heights, 8 * PX_PER_MM)
    if np.quantile(abs(waves), 0.95) < 0.15:
        return True
    if page.ruled is None or len(rows) == 1:
        return False
    # The first ruled square above or below it is missing.
    square, ruled = -row.level / 5, page.ruled.sum(axis=1)
    sides = np.clip([int(square - 0.3), int(square + 1.3)], 0, len(ruled) - 1)
    return bool(ruled[sides].min() < 0.3 * ruled.max())


def _millimetres(pixels: Points) -> Points:
    return np.asarray(np.conj(pixels + 0.5 + 0.5j) / PX_PER_MM)


def _places(mask: Mask) -> Points:
    y, x = np.nonzero(mask)
    return _millimetres(np.asarray(x + 1j * y, complex))


def _levels(centre: Floats) -> list[int]:
    """The baselines. Each row is followed and rubbed out in turn, so that none counts twice."""
    rest = np.asarray(Image.fromarray(centre).reduce(4)) * 4
    per_mm = PX_PER_MM // 4
    levels: list[int] = []
    free, most = np.ones(len(rest), bool), 0.0
    while len(levels) < _MAX_ROWS:
        profile = ndimage.gaussian_filter1d(rest.sum(axis=1), 1.5 * per_mm) * free
        peak = int(profile.argmax())
        away = abs(np.arange(len(rest)) - peak)[:, None] / per_mm
        cost = -np.log(rest + 0.05) + np.minimum(away / 8, 10) ** 2
        path = _cheapest(cost, np.full_like(cost, 0.15))
        near = abs(np.arange(len(rest))[:, None] - path) <= 2 * per_mm
        belief = (rest * near).sum(axis=0)
        length = np.minimum(belief, 1).sum() / per_mm
        most = max(most, length)
        if length < max(0.6 * _MIN_ROW_MM, 0.25 * most) or not profile[peak]:
            break
        levels.append(4 * int(np.median(path[belief > belief.max() / 8])) + 2)
        rest[near] = 0
        free &= abs(np.arange(len(rest)) - levels[-1] / 4) > _MIN_PITCH_MM * per_mm
        free[peak] = False
    return sorted(levels)


def _paths(ink: Floats, centre: Floats, levels: list[int]) -> list[Indices]:
    """Each row first keeps near its baseline. Then it may go far, but not on another's trace."""
    climb = _ON_INK + _OFF_INK * (1 - np.minimum(np.maximum(ink, np.roll(ink, 1, axis=1)) * 2, 1))
    pitch = min(np.diff(levels), default=40 * PX_PER_MM)
    columns = np.arange(ink.shape[1])
    # On a steep stroke the network spreads its belief over many pixels, which count together.
    centre = centre + 9 * ndimage.uniform_filter1d(centre, 9, axis=0)
    paths: dict[int, Indices] = {}
    for reach, pull in ((0.7 * pitch, 4.0), (_REACH_MM * PX_PER_MM, 1.0)):
        for level in levels:
            top = max(level - int(reach), 0)
            band = np.s_[top : level + int(reach)]
            belief = centre[band].copy()
            for other in paths.keys() - {level} if pull == 1 else ():
                slack = 7 + abs(np.gradient(paths[other])) / 4
                offsets = np.arange(-16, 17)[:, None]
                y = paths[other] - top + offsets
                taken = (abs(offsets) <= slack) & (y >= 0) & (y < len(belief))
                belief[y[taken], np.broadcast_to(columns, y.shape)[taken]] *= 0.002
            away = abs(np.arange(top, top + len(belief), dtype=np.float32) - level) / pitch
            cost = -np.log(belief + _LEAST_BELIEF) + pull * np.minimum(away**2, 0.8)[:, None]
            paths[level] = top + _cheapest(cost, climb[band])
    return [paths[level] for level in levels]


def _cheapest(cost: Floats, climb: Floats) -> Indices:
    """The height in each column of the cheapest path, by dynamic programming."""
    ladder = np.cumsum(np.ascontiguousarray(climb.T), axis=1)
    totals = np.ascontiguousarray(cost.T, ladder.dtype)
    for x in range(1, len(totals)):
        from_above = np.minimum.accumulate(totals[x - 1] - ladder[x]) + ladder[x]
        from_below = np.minimum.accumulate((totals[x - 1] + ladder[x])[::-1])[::-1] - ladder[x]
        totals[x] += np.minimum(from_above, from_below)
    path = np.full(len(totals), totals[-1].argmin())
    for x in range(len(totals) - 1, 0, -1):
        path[x - 1] = (totals[x - 1] + abs(ladder[x] - ladder[x, path[x]])).argmin()
    return path


def _heights(ink: Floats, centre: Floats, path: Indices) -> tuple[Floats, Mask]:
    """The mean of the network's belief around the path, and where the path is on a trace."""
    columns, offsets = np.arange(len(path)), np.arange(-30, 31)[:, None]
    steps = abs(np.diff(path, prepend=path[0], append=path[-1]))
    window = abs(offsets) <= 4 + 0.7 * np.maximum(steps[:-1], steps[1:])
    belief = centre[np.clip(path + offsets, 0, len(centre) - 1), columns] * window
    mass = belief.sum(axis=0)
    heights = path + (belief * offsets).sum(axis=0) / (mass + 1e-6)
    return heights, (mass > 0.2) | ((ink[path, columns] > 0.5) & (mass > 0.05))


def _with_tips(heights: Floats, ink: Floats) -> Floats:
    """Stretch each thin spike to the end of its ink, where its two strokes run together."""
    heights = heights.copy()
    for way in (1, -1):
        spikes = ndimage.white_tophat(way * heights, 13)
        tips = (spikes > PX_PER_MM) & (spikes == ndimage.maximum_filter1d(spikes, 7))
        for x, size in zip(np.flatnonzero(tips), spikes[tips], strict=True):
            y = np.clip(round(heights[x]) + way * np.arange(int(2.5 * size) + 8), 0, len(ink) - 1)
            inked = ink[y, max(x - 1, 0) : x + 2].max(axis=1) > 0.4
            more = inked.argmin() - 2.5  # Less half the pen's width.
            if more > 0:
                near = np.s_[max(x - 2, 0) : x + 3]
                share = 1 - way * (heights[x] - heights[near]) / size
                heights[near] += way * more * np.clip(share, 0, 1) ** 3
    return heights


def _pieces(heights: Floats, seen: Mask, level: int) -> list[Points]:
    """The stretches that were seen, joined across short gaps. Those far from the row are not it."""
    x = np.flatnonzero(seen)
    gaps, jumps = np.diff(x) / PX_PER_MM, abs(np.diff(heights[x])) / PX_PER_MM
    runs = np.split(x, np.flatnonzero((gaps > _MAX_BRIDGE_MM) | (gaps * jumps > 8)) + 1)
    pieces = []
    for run in runs:
        near = np.flatnonzero(abs(heights[run] - level) < _MAX_DRIFT_MM * PX_PER_MM)
        if len(near) > _MIN_PIECE_MM * PX_PER_MM:
            kept = run[near[0] : near[-1] + 1]
            pieces.append(kept + 1j * heights[kept])
    return pieces


def _pulse_boxes(pulse: Floats) -> list[tuple[slice, slice]]:
    """The boxes around what the network takes for pulses, with a margin."""
    joined = Image.fromarray(pulse).reduce(2)
    boxes = ndimage.find_objects(
        ndimage.label(ndimage.maximum_filter(np.asarray(joined) > 0.2, 3))[0]
    )
    return [
        (slice(2 * down.start, 2 * down.stop), slice(2 * across.start, 2 * across.stop))
        for down, across in boxes
        if 4 < 2 * (down.stop - down.start) / PX_PER_MM < 25
        and 2 * (across.stop - across.start) / PX_PER_MM < 20
    ]


def _sheer(strokes: Floats) -> Indices:
    """The columns of pixels that hold a pulse's edges."""
    return np.flatnonzero(strokes.mean(axis=0) > max(0.3 * strokes.mean(axis=0).max(), 0.2))


def _pulse(strokes: Floats, top: int, level: int) -> Pulse | None:
    """Measure a pulse, which has a level top and sheer edges. One edge may be cut off."""
    sheer = _sheer(strokes)
    runs = np.split(sheer, np.flatnonzero(np.diff(sheer) > 4) + 1)
    flat = strokes.sum(axis=1) > 1.2 * PX_PER_MM
    if not len(sheer) or not flat.any():
        return None
    left, right = runs[0].mean(), runs[-1].mean()
    drawn = np.flatnonzero(strokes.max(axis=1) > 0.3)
    if not len(drawn):
        return None
    middle, height = (drawn[0] + drawn[-1]) / 2, drawn[-1] - drawn[0] - 2
    if right - left > PX_PER_MM:
        bars = [
            strokes[:, int(left + at * (right - left))].argmax() - middle for at in (0.25, 0.75)
        ]
        near, far = sorted(bars, key=abs)
        rises, stepped = far < 0, abs(near) < 0.1 * height < abs(far)
    else:
        right, rises, stepped = left, level > top + middle, False
    sign = 1 if rises else -1
    # Edges that lie on the grid's lines may fade out before they reach the baseline.
    short = sign * (level - top - middle) - height / 2
    height += short if short > 2 * PX_PER_MM else 0
    height_mm, width_mm = float(sign * height) / PX_PER_MM, float(right - left) / PX_PER_MM
    return Pulse(height_mm, width_mm, -level / PX_PER_MM, bool(stepped))
