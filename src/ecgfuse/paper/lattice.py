"""Link the crossings of the 5 mm grid into a mesh. Places are pixels, written as x + iy."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import correlate1d, gaussian_filter, maximum_filter
from scipy.spatial import KDTree

from ecgfuse.arrays import Floats, Mask
from ecgfuse.paper.rows import Points

_MIN_CROSSING = 0.2
_REACH = 90  # Squares from the seed, so that a page of 450 mm fits wherever the seed lies.
_SEEDS = 4

# The ways to link a crossing, safest first: over how many squares its neighbours predict it, the
# share of them that must be known, and how far from there it may lie. Near neighbours follow a
# fold best, and far ones get over a blank stretch. A miss of 0.2 would be the next 1 mm line.
_WAYS = ((1.0, 0.2, 0.1), (2.5, 0.08, 0.1), (1.0, 0.2, 0.16), (1.0, 0.08, 0.25))
_AROUND = np.array([1, 1 + 1j, 1j, -1 + 1j, -1, -1 - 1j, -1j, 1 - 1j])


@dataclass(frozen=True)
class Lattice:
    """`nodes[row, column]` is a crossing's place, or NaN. `share` of all crossings are linked."""

    nodes: Points
    share: float

    @property
    def count(self) -> int:
        return int(np.isfinite(self.nodes).sum())

    @cached_property
    def evenness(self) -> float:
        """The share of the crossings that lie within 0.3 mm of halfway between their neighbours."""
        bends = np.r_[np.diff(self.nodes, 2).ravel(), np.diff(self.nodes.T, 2).ravel()]
        bends = abs(bends[np.isfinite(bends)]) / 2
        return float((bends < 0.06 * self.square_px).sum() / max(len(bends), 1))

    @property
    def square_px(self) -> float:
        return float(np.nanmedian(abs(np.diff(self.nodes))))


def lattice_of(crossing_map: Floats) -> Lattice | None:
    """Walk outward from a few of the most regular crossings, and keep the largest lattice."""
    points = _peaks(crossing_map)
    if len(points) < 30:
        return None
    tree = KDTree(_pairs(points))
    best, tried = None, np.zeros(len(points), bool)
    order, across, down = _seeds(points, tree)
    for _ in range(_SEEDS):
        order = order[~tried[order]]
        if not len(order):
            break
        seed = order[0]
        nodes, linked = _grow(points, tree, points[seed], across[seed], down[seed])
        tried |= linked
        tried[seed] = True
        if best is None or linked.mean() > best.share:
            best = Lattice(nodes, float(linked.mean()))
        if best.share > 0.5:
            break
    return best if best and best.count >= 30 else None


def mesh_of(nodes: Points) -> Points:
    """A place for every node: smoothed where crossings were seen, and continued where not.

    A flat page in perspective explains most of it. What is left are the folds, and they are
    smoothed only as far as helps to predict each crossing from its neighbours.
    """
    flat = _in_perspective(nodes)
    folds = nodes - flat
    misses = abs(_local_fit(folds, 1.0, itself=False)[0] - folds)
    folds[misses > max(6 * np.nanmedian(misses), 0.1 * np.median(abs(np.diff(flat))))] = np.nan
    sigma = min(
        (0.6, 0.9, 1.4, 2.5),
        key=lambda sigma: np.nanmean(abs(_local_fit(folds, sigma, itself=False)[0] - folds)),
    )
    smooth = np.zeros_like(flat)
    for wide in (12, 5, 2.5, 1.4, 0.8 * sigma):
        if wide >= 0.8 * sigma:
            fit, support = _local_fit(folds - smooth, wide)
            smooth += fit * np.minimum(support / 0.2, 1)
    return np.asarray(flat + smooth)


def _in_perspective(nodes: Points) -> Points:
    """The nodes of the flat page that fits best: (a + bu + cv) / (1 + du + ev) at square u, v."""
    v, u = np.indices(nodes.shape) - np.reshape(nodes.shape, (2, 1, 1)) / 2
    seen, one = np.isfinite(nodes), np.ones(nodes.shape)
    terms = np.array([one, u, v, 1j * one, 1j * u, 1j * v, -u * nodes, -v * nodes])
    fit = np.linalg.lstsq(_pairs(terms[:, seen]).reshape(8, -1).T, _pairs(nodes[seen]).ravel())[0]
    depth = np.maximum(1 + fit[6] * u + fit[7] * v, 0.2)
    return np.asarray(np.tensordot(fit[:6], terms[:6], 1) / depth)


def _pairs(points: Points) -> Floats:
    return np.stack([points.real, points.imag], axis=-1)


def _peaks(crossing_map: Floats) -> Points:
    soft = gaussian_filter(crossing_map, 1.0, radius=2)
    high = (soft == maximum_filter(soft, 9)) & (soft > 0.7 * _MIN_CROSSING)
    y, x = np.nonzero(high[3:-3, 3:-3])
    dy, dx = np.indices((7, 7)).reshape(2, -1)
    weights = crossing_map[y[:, None] + dy, x[:, None] + dx] ** 2
    return np.asarray(x + 1j * y + weights @ (dx + 1j * dy) / weights.sum(axis=1))


def _seeds(points: Points, tree: KDTree) -> tuple[np.ndarray, Points, Points]:
    """The crossings whose eight neighbours form squares, best first, and the sides of those."""
    steps = points[tree.query(_pairs(points), 7)[1][:, 1:]] - points[:, None]
    each = np.arange(len(points))
    across = steps[each, (steps[:, :4].real / abs(steps[:, :4])).argmax(axis=1)]
    down = steps[each, abs(steps - 1j * across[:, None]).argmin(axis=1)]
    expected = points[:, None] + across[:, None] * _AROUND.real + down[:, None] * _AROUND.imag
    misses = tree.query(_pairs(expected))[0].mean(axis=1) / abs(across)
    good = np.flatnonzero((misses < 0.1) & (abs(down / across - 1j) < 0.45))
    # A regular neighbourhood is safer than one regular crossing.
    around = misses[tree.query(_pairs(points[good]), 20)[1]].mean(axis=1)
    return good[np.argsort(around)], across, down


def _grow(
    points: Points, tree: KDTree, seed: complex, across: complex, down: complex
) -> tuple[Points, Mask]:
    nodes = np.full((2 * _REACH + 1,) * 2, np.nan, complex)
    linked = np.zeros(len(points), bool)
    rows, columns = np.mgrid[-1:2, -1:2]
    found = tree.query(_pairs(seed + across * columns + down * rows))[1]
    nodes[_REACH + rows, _REACH + columns], linked[found] = points[found], True
    for _ in range(4 * _REACH):
        part = nodes[_bounds(nodes, 5)]
        for sigma, least, most in _WAYS:
            guesses, support = _local_fit(part, sigma)
            rows, columns = np.nonzero(np.isnan(part) & (support > least))
            misses, found = tree.query(_pairs(guesses[rows, columns]))
            near = np.flatnonzero((misses < most * abs(across)) & ~linked[found])
            near = near[np.unique(found[near], return_index=True)[1]]
            part[rows[near], columns[near]], linked[found[near]] = points[found[near]], True
            if len(near) > 2:
                break
        else:
            break
    return nodes[_bounds(nodes, 0)], linked


def _bounds(nodes: Points, margin: int) -> tuple[slice, ...]:
    seen = np.nonzero(np.isfinite(nodes))
    return tuple(slice(max(at.min() - margin, 0), at.max() + margin + 1) for at in seen)


def _local_fit(nodes: Points, sigma: float, itself: bool = True) -> tuple[Points, Floats]:
    """Fit a plane to the nodes around each node. Also return the share of them that is known."""
    offsets = np.arange(-int(3 * sigma + 1), int(3 * sigma + 1) + 1.0)
    bell = np.exp(-0.5 * (offsets / sigma) ** 2)
    bell /= bell.sum()
    seen = np.isfinite(nodes)
    known = np.dstack([seen, _pairs(np.where(seen, nodes, 0))])

    def moments(x: int, y: int) -> tuple[Floats, Points]:
        sums = correlate1d(known, bell * offsets**x, axis=1, mode="constant")
        sums = correlate1d(sums, bell * offsets**y, axis=0, mode="constant")
        if not itself and x == y == 0:
            sums = sums - bell.max() ** 2 * known
        return sums[..., 0], sums[..., 1] + 1j * sums[..., 2]

    (support, total), (x, x_total), (y, y_total) = moments(0, 0), moments(1, 0), moments(0, 1)
    weight = np.maximum(support, 1e-9)
    x, y, mean = x / weight, y / weight, total / weight
    xx, yy = (moments(*power)[0] / weight - m**2 + 1e-3 for power, m in (((2, 0), x), ((0, 2), y)))
    xy = moments(1, 1)[0] / weight - x * y
    along_x, along_y = x_total / weight - x * mean, y_total / weight - y * mean
    shift = x * (yy * along_x - xy * along_y) + y * (xx * along_y - xy * along_x)
    return mean - shift / (xx * yy - xy**2), support
