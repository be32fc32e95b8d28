"""The point-to-plane term of many points against plain NumPy."""

import numpy as np

from known_shapes import hills, i32
from topowarp_ros.warp.equations import empty_equations
from topowarp_ros.warp.graph import voxel_graph
from topowarp_ros.warp.planes import add_planes


def test_each_node_gets_its_share_of_each_match():
    source, target = hills(0, 900), hills(1, 700)
    graph, bindings = voxel_graph(source.points, 0.025)
    matches = i32(np.random.default_rng(0).integers(-200, 700, 900).clip(-1))
    equations = empty_equations(graph.centres, graph.edges)
    add_planes(source.points, bindings, target, matches, 3.0, equations)

    points, normals = source.points.astype(float), target.normals[matches].astype(float)
    residuals = ((points - target.points[matches]) * normals).sum(1)
    blocks, gradient = np.zeros_like(equations.blocks), np.zeros_like(equations.gradient)
    for nodes, shares in zip(bindings.nodes.T, bindings.weights.T, strict=True):
        jacobians = np.c_[np.cross(points - graph.centres[nodes], normals), normals]
        weighted = 3.0 * jacobians * (shares * (matches >= 0)).astype(float)[:, None]
        np.add.at(blocks, nodes, weighted[:, :, None] * jacobians[:, None])
        np.add.at(gradient, nodes, weighted * residuals[:, None])
    assert np.allclose(equations.blocks, blocks) and np.allclose(equations.gradient, gradient)
