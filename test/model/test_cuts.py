"""The minimum cut against brute force and SciPy's maximum flow."""

import itertools

import numpy as np
import pytest
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import maximum_flow

from known_shapes import i32
from topowarp_ros.model.cuts import Cutter


def minimum_cut(gains, edges, costs, free):
    return Cutter(edges, len(free))(gains, costs, free)


def worth(chosen, gains, edges, costs):
    return chosen @ gains - (chosen[..., edges[:, 0]] != chosen[..., edges[:, 1]]) @ costs


@pytest.mark.parametrize("links", [0, 8, 20, 40])
@pytest.mark.parametrize("whole", [False, True])
def test_the_cut_is_the_smallest_of_the_best_subsets(links, whole):
    random, subsets = np.random.default_rng(links), np.array(list(itertools.product([False, True], repeat=10)))
    for _ in range(50):
        gains, costs, free = random.normal(0.5, 2, 10), random.exponential(0.6, links), random.random(10) < 0.85
        if whole:  # ties, and edges that cost nothing
            gains, costs = gains.round(), costs.round()
        edges, allowed = i32(random.integers(10, size=(links, 2))), subsets[~subsets[:, ~free].any(1)]
        values = worth(allowed, gains, edges, costs)
        assert np.array_equal(minimum_cut(gains, edges, costs, free), allowed[values > values.max() - 1e-9].all(0))


@pytest.mark.parametrize("seed", range(5))
def test_on_a_grid_the_cut_gives_up_just_the_maximum_flow(seed):
    random, ids = np.random.default_rng(seed), np.arange(900).reshape(30, 30)
    edges = i32(np.vstack([np.column_stack([grid[:-1].ravel(), grid[1:].ravel()]) for grid in (ids, ids.T)]))
    gains, costs = random.integers(-20, 21, 900), random.integers(0, 12, len(edges))
    capacities = np.zeros((902, 902), np.int32)
    capacities[edges[:, 0], edges[:, 1]] = capacities[edges[:, 1], edges[:, 0]] = costs
    capacities[900, :900], capacities[:900, 901] = np.maximum(gains, 0), np.maximum(-gains, 0)
    best = gains[gains > 0].sum() - maximum_flow(csr_matrix(capacities), 900, 901).flow_value
    assert worth(minimum_cut(1.0 * gains, edges, 1.0 * costs, np.ones(900, bool)), gains, edges, costs) == best


def test_a_chain_parts_at_its_weak_link_and_the_inputs_are_kept():
    gains, costs = np.array([5.0, -0.5, 0, 0, -5]), np.array([3.0, 3, 1, 3])
    chosen = minimum_cut(gains, i32([(0, 1), (1, 2), (2, 3), (3, 4)]), costs, np.ones(5, bool))
    assert chosen.tolist() == [True, True, True, False, False]
    assert gains.tolist() == [5, -0.5, 0, 0, -5] and costs.tolist() == [3, 3, 1, 3]
