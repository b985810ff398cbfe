"""The steps that need no network."""

from itertools import product

import numpy as np
import pytest
from PIL import Image

from ecgfuse.paper.lattice import Lattice, lattice_of, mesh_of
from ecgfuse.paper.straight_grid import millimetre_steps, straightened
from ecgfuse.paper.tracing import _cheapest


def test_a_bent_grid_with_a_hole_is_linked_and_filled_in():
    rows, columns = np.indices((14, 18))
    true = (columns + 1j * rows + 0.3j * np.sin(columns / 3)) * 22 * np.exp(0.3j) + 120 + 20j
    seen = true[(abs(rows - 6) > 1) | (abs(columns - 9) > 1)]
    y, x = np.ogrid[:460, :520]
    crossings = sum(np.exp(-(abs(x + 1j * y - at) ** 2) / 5) for at in seen)
    lattice = lattice_of(np.float32(crossings))
    assert (lattice.count, lattice.share) == (len(seen), 1)
    assert abs(mesh_of(lattice.nodes) - true).max() < 1.5


@pytest.mark.parametrize("seed", range(5))
def test_the_cheapest_path_is_that_of_a_full_search(seed):
    cost, climb = np.random.default_rng(seed).random((2, 4, 5))
    ladder = np.cumsum(climb, axis=0)

    def total(path):
        climbs = [abs(ladder[path[x], x] - ladder[path[x - 1], x]) for x in range(1, 5)]
        return cost[path, range(5)].sum() + sum(climbs)

    assert tuple(_cheapest(cost, climb)) == min(product(range(4), repeat=5), key=total)


def ruled(period_px, degrees, bend=0.0):
    """A picture of equal, thin lines. `bend` moves them by up to that many pixels."""
    y, x = np.indices((1300, 1500))
    at = (x + 1j * y) * np.exp(-1j * np.radians(degrees)) + bend * (1 + 1j) * np.sin((x + y) / 150)
    lines = np.maximum(*(np.cos(np.pi * each / period_px) ** 8 for each in (at.real, at.imag)))
    return Image.fromarray(np.uint8(250 - 60 * lines))


@pytest.mark.parametrize(("period_px", "degrees"), [(7.874, 0), (4.3, -21)])
def test_the_millimetre_lines_of_a_flat_scan_replace_a_ragged_lattice(period_px, degrees):
    across, down = millimetre_steps(ruled(period_px, degrees))
    step = period_px * np.exp(1j * np.radians(degrees))
    assert (across, down) == pytest.approx((step, 1j * step), rel=1e-3)
    rows, columns = np.indices((20, 30))
    slips = np.random.default_rng(0).choice([-1, 0, 0, 0, 1], rows.shape)
    ragged = Lattice(step * (5 * (columns + 1j * rows) + slips), 0.5)
    assert ragged.evenness < 0.7 and straightened(ragged, across, down).evenness == 1
    assert straightened(Lattice(ragged.nodes * 0.6, 0.5), across, down) is None


def test_a_folded_page_and_a_blank_one_have_no_straight_lines():
    assert millimetre_steps(ruled(7.874, 0, bend=4)) is None
    assert millimetre_steps(Image.new("L", (900, 700), 255)) is None
