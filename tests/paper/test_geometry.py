"""The steps that need no network."""

from itertools import product

import numpy as np
import pytest

from ecgfuse.paper.lattice import lattice_of, mesh_of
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
