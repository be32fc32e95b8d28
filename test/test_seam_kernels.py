"""How the tracker finds seams, sides and edges, against plain versions and known motion."""

import numpy as np
import pytest
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from known_shapes import CAMERA, carried, f32, frame_of, i32, random_motions, rays, rigid, unit, wall
from topowarp_ros import Config
from topowarp_ros.geometry.neighbours import components
from topowarp_ros.geometry.rigid import turned
from topowarp_ros.sensing.keypoints import NO_KEYPOINTS
from topowarp_ros.tracking.evidence import verdicts_on
from topowarp_ros.tracking.frame_pulls import frame_pulls
from topowarp_ros.tracking.model import build_model
from topowarp_ros.tracking.observation import observe
from topowarp_ros.tracking.sides import choose_sides, discord
from topowarp_ros.tracking.sleep import misfits
from topowarp_ros.tracking.support_edges import edge_pulls, find_support_edges
from topowarp_ros.warp.pulls import gates_of

CONFIG = Config(threads=1)
GATES = gates_of(CONFIG)._replace(width=0.004)


def model_of(frame):
    surface = observe(frame, CONFIG, None).surface
    return build_model(surface.cells.take(surface.valid), NO_KEYPOINTS, CONFIG), surface


def matrices(pulls):
    return pulls[:, [0, 1, 2, 1, 3, 4, 2, 4, 5]].reshape(-1, 3, 3)


@pytest.mark.parametrize("links", [0, 60, 150, 600])
def test_components_are_scipys(links):
    pairs = i32(np.random.default_rng(links).integers(200, size=(links, 2)))
    graph = coo_matrix((np.ones(links), (pairs[:, 0], pairs[:, 1])), shape=(200, 200))
    assert np.array_equal(components(200, pairs), connected_components(graph, directed=False)[1])


def test_normals_turn_and_do_not_shift():
    random = np.random.default_rng(0)
    motions, normals = random_motions(random, 50), f32(unit(random.normal(size=(50, 3))))
    assert np.allclose(turned(motions, normals), np.einsum("nij,nj->ni", motions[:, :, :3], normals), atol=1e-6)


def test_discord_is_the_distance_between_two_images_of_an_edges_middle():
    model, _ = model_of(wall())
    graph = model.graph
    graph.transforms = random_motions(np.random.default_rng(1), model.node_count, 0.1, 0.01)
    middles = graph.centres[graph.edges].astype(float).mean(axis=1)
    first, second = (carried(graph.transforms[ends], middles) for ends in graph.edges.T)
    assert np.allclose(discord(model, graph.edges), np.linalg.norm(first - second, axis=1))


def test_a_nodes_misfit_is_what_its_best_shift_gains():
    model, _ = model_of(wall())
    seen, ids = observe(wall((0.001, 0, 0.002)), CONFIG, None), i32(range(len(model.homes)))
    pulls = frame_pulls(model.rest, model.shading(ids), model.node_count, seen, GATES, 1.0)
    forces = np.einsum("nij,nj->ni", matrices(pulls), model.rest.points) + pulls[:, 6:]
    found = misfits(model, model.rest, ids, seen, GATES)
    for node in range(0, model.node_count, 25):
        mine = model.homes == node
        count, force = max(mine.sum(), 12), forces[mine].sum(axis=0)
        damped = matrices(pulls)[mine].sum(axis=0) + 0.05 * count * np.eye(3)
        assert found[node] == pytest.approx(force @ np.linalg.solve(damped, force) / count, rel=1e-4)
    assert np.median(found) ** 0.5 == pytest.approx(0.002, rel=0.25)


def test_points_of_a_patch_across_a_tear_go_each_to_their_own_side():
    model, _ = model_of(frame_of(0.6))
    model.graph.transforms[model.graph.centres[:, 0] > 0] = rigid((0, 0, 0), (0, 0, -0.03))
    torn = observe(frame_of(np.where(rays()[..., 0] > 0, 0.57, 0.6)), CONFIG, None).surface
    clear = np.abs(model.rest.points[:, 0]) > 0.005  # a point on the outline could be on either side

    def misplaced():
        return (np.abs(model.now().points[:, 2] - np.where(model.rest.points[:, 0] > 0, 0.57, 0.6)) > 0.002) & clear

    left = model.rest.points[:, 0] < 0
    floating, votes = (misplaced() & left).sum(), np.zeros(len(model.homes), np.int32)
    for _ in range(4):
        choose_sides(model, verdicts_on(model.now(), torn, GATES), votes, torn, GATES)
    assert floating > 30 and (misplaced() & left).sum() < floating / 10


def test_the_edges_of_a_plain_board_show_how_far_it_slid():
    def board(x, y):
        points = rays() * 0.6 - (x, y, 0)
        return frame_of(np.where((np.abs(points[..., 0]) < 0.22) & (np.abs(points[..., 1]) < 0.17), 0.6, 0))

    model, surface = model_of(board(0, 0))
    marks = find_support_edges(model, surface).at(model.graph.transforms)
    pulls = edge_pulls(marks, observe(board(0.008, -0.004), CONFIG, None).surface)
    force = -(np.einsum("nij,nj->ni", matrices(pulls), marks.points) + pulls[:, 6:]).sum(axis=0)
    shift = np.linalg.solve(matrices(pulls).sum(axis=0)[:2, :2], force[:2])
    assert np.allclose(shift, (0.008, -0.004), atol=0.4 * 0.6 / CAMERA.fx)
