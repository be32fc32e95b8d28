"""Segments and supports, on graphs and shapes whose parts are known."""

import itertools

import numpy as np
import pytest
from scipy.cluster.hierarchy import fcluster, linkage

from known_shapes import carried, f32, frame_of, i32, random_motions, rays, sheet, unit
from known_views import flags, model_of, painted
from topowarp_ros.model.seams import Seams
from topowarp_ros.model.segments import find_segments
from topowarp_ros.model.supports import find_supports


def together(labels):
    return np.equal.outer(labels, labels)


def chain_segments(affinities, colors=0.0):
    count = len(affinities) + 1
    edges = i32(np.column_stack([np.arange(count - 1), np.arange(1, count)]))
    seams = Seams(edges, np.array(affinities, float), np.ones(count - 1))
    return find_segments(seams, np.ones(count), np.zeros((count, 3)) + np.reshape(colors, (-1, 1)))


@pytest.mark.parametrize("seed", range(5))
def test_segments_of_one_colour_are_scipys_average_linkage(seed):
    edges = i32(list(itertools.combinations(range(30), 2)))
    affinities = np.random.default_rng(seed).uniform(0.01, 0.8, len(edges))
    expected = fcluster(linkage(1 - affinities, "average"), 0.5, "distance")
    # Patches on their own, with no size, so that none of the thirty is a crumb.
    sizes = np.r_[np.ones(30), np.zeros(30)]
    found = find_segments(Seams(edges, affinities, np.ones(len(edges))), sizes, np.zeros((60, 3)))
    assert 2 < expected.max() < 15 and np.array_equal(together(found[:30]), together(expected))


def plain_segments(seams, sizes):
    """Every border is summed afresh for each merge. All is of one colour, so none is refused for that."""
    labels, sizes = np.arange(len(sizes)), sizes / sizes.mean()
    while True:
        ends, borders = np.sort(labels[seams.edges], axis=1), []
        for a, b in {(a, b) for a, b in ends.tolist() if a != b}:
            along = (ends == (a, b)).all(axis=1)
            mean = np.average(seams.affinities[along], weights=seams.lengths[along])
            if mean >= 0.5 or min(sizes[labels == a].sum(), sizes[labels == b].sum()) < 1.5:
                borders.append((mean, a, b))
        if not borders:
            return labels
        _, a, b = max(borders)
        labels[labels == b] = a


@pytest.mark.parametrize("seed", range(12))
def test_segments_of_a_sparse_graph_are_those_of_a_plain_search(seed):
    random = np.random.default_rng(seed)
    edges = i32(list(itertools.combinations(range(24), 2)))[np.sort(random.permutation(276)[: 35 + 3 * seed])]
    seams, sizes = (
        Seams(edges, random.uniform(0.01, 0.9, len(edges)), random.uniform(1, 9, len(edges))),
        random.random(24),
    )
    seams.affinities[0] = 1  # whoever is first must not stay so
    found = find_segments(seams, sizes, np.zeros((24, 3)))
    assert np.array_equal(together(found), together(plain_segments(seams, sizes)))


@pytest.mark.parametrize(
    ("affinities", "expected"),
    [
        ([1, 0.3, 0.2, 1], [0, 0, 0, 1, 1]),
        ([1, 0.2, 0.3, 1], [0, 0, 1, 1, 1]),
        ([1, 0, 0, 1], [0, 0, 1, 2, 2]),
    ],
)
def test_a_crumb_goes_to_its_best_neighbour_if_it_has_any(affinities, expected):
    assert chain_segments(affinities).tolist() == expected


@pytest.mark.parametrize(("size", "segments"), [(2, 1), (6, 2)])
def test_a_large_region_of_another_colour_is_a_thing_and_a_small_one_is_a_pattern(size, segments):
    found = chain_segments([1] * 5 + [0.8] + [1] * (size - 1), [0.2] * 6 + [0.5] * size)
    assert found.tolist() == [0] * 6 + [segments - 1] * size


@pytest.mark.parametrize("seed", range(3))
def test_supports_are_large_and_flat_however_they_are_turned(seed):
    random = np.random.default_rng(seed)
    table = sheet(20, 15, 0.025) + random.normal(0, 0.001, (300, 3))
    ball, card, few = 0.1 * unit(random.normal(size=(100, 3))), sheet(3, 3, 0.025), sheet(2, 2, 0.1)
    segments = np.repeat(i32([2, 0, 1, 3]), [300, 100, 9, 4])
    centres = f32(carried(random_motions(random, 1)[0], np.vstack([table, ball, card, few])))
    assert np.array_equal(find_supports(centres, segments, np.where(segments == 3, 500, 30)), segments == 2)


def test_a_ball_before_a_wall_of_its_colour_is_a_segment_and_only_the_wall_is_a_support():
    along, squared = 0.55 * rays()[..., 2], (rays() ** 2).sum(axis=2)
    chord = along**2 - squared * (0.55**2 - 0.1**2)
    ball = flags(chord > 0)
    model = model_of(painted(frame_of(0.65), ball, depth=((along - np.sqrt(np.abs(chord))) / squared)[ball]))
    homes, ball = model.homes[model.as_given], ball.ravel()
    segments = model.segments[homes]
    assert ((segments == np.bincount(segments[ball]).argmax()) == ball).mean() > 0.99
    assert (model.supports[homes] != ball).mean() > 0.99
