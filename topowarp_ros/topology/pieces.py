"""The parts that a model has come apart into, each with an id for good."""

import numpy as np

from ..geometry.neighbours import components, unique_pairs
from ..warp.graph import Graph

TEAR = 2.5  # tear widths by which an edge or a joint must open to count as torn
SMALLEST_PIECE = 3.0  # in patches of the usual size


class Pieces:
    def __init__(self, graph: Graph, sizes: np.ndarray) -> None:
        """`sizes` are the nodes' point counts. The largest part is piece 0."""
        self._strengths = graph.strengths.copy()
        parts = components(len(sizes), graph.edges)
        self.of_node = np.argsort(np.argsort(-np.bincount(parts, sizes), kind="stable")).astype(np.int32)[parts]
        self.count = int(parts.max()) + 1

    def update(self, graph: Graph, openings: np.ndarray, sizes: np.ndarray, seen: np.ndarray) -> dict[int, int]:
        """Split off what has torn loose, and let its edges go. Returns each new piece's parent."""
        strain = openings / (TEAR * graph.tear_widths)
        parents = {}
        if (strain[self._same_piece(graph)] > 1).any():
            _crack_segments(graph, strain, sizes)
            parents = self._split(graph, strain, sizes, seen)
        graph.strengths = np.where(self._same_piece(graph) | (strain < 1), self._strengths, 0.0)
        return parents

    def _same_piece(self, graph: Graph) -> np.ndarray:
        return self.of_node[graph.edges[:, 0]] == self.of_node[graph.edges[:, 1]]

    def _split(self, graph: Graph, strain: np.ndarray, sizes: np.ndarray, seen: np.ndarray) -> dict[int, int]:
        ends = graph.groups[graph.edges]
        between = self._same_piece(graph) & (ends[:, 0] != ends[:, 1])
        joints, rows = unique_pairs(ends[between, 0], ends[between, 1])
        weights = self._strengths[between]
        holding = np.bincount(rows, weights * strain[between], len(joints)) < np.bincount(rows, weights, len(joints))
        parts = components(int(graph.groups.max()) + 1, joints[holding])[graph.groups]
        size, sight = np.bincount(parts, sizes), np.bincount(parts, seen)
        real = (size > SMALLEST_PIECE * sizes.mean()) & (sight > 0.3 * size)
        owners = np.zeros(len(size), np.int32)
        owners[parts] = self.of_node
        parents, kept = {}, set()
        for part in np.argsort(-size, kind="stable").tolist():
            if owners[part] in kept and real[part]:
                parents[self.count] = int(owners[part])
                self.of_node[parts == part] = self.count
                self.count += 1
            kept.add(owners[part])
        return parents


def _crack_segments(graph: Graph, strain: np.ndarray, sizes: np.ndarray) -> None:
    """Split a segment that has torn right through, as two flush things of one colour do."""
    inner = graph.groups[graph.edges[:, 0]] == graph.groups[graph.edges[:, 1]]
    if (strain[inner] > 1).any():
        graph.groups = components(len(sizes), graph.edges[inner & (strain <= 1)])
