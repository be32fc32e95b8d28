"""The parts that a model has come apart into, each with an id for good."""

import numpy as np

from ..geometry.neighbours import components, nearest, unique_pairs
from ..warp.graph import Graph

TEAR = (2.5, 1.5)  # tear widths by which an edge or a joint must open to count as torn, at no trust and at full
SMALLEST_PIECE = 3.0  # in patches of the usual size
SMALLEST_LIMB = 8.0  # likewise, for a part that was firmly joined: an ear or a paw flaps without coming off
FIRM = 0.02


class Pieces:
    def __init__(self, graph: Graph, sizes: np.ndarray) -> None:
        """`sizes` are the nodes' point counts. The largest part is piece 0; crumbs take the nearest part's id."""
        self._strengths = graph.strengths.copy()
        parts = components(len(sizes), graph.edges)
        self._crumbs = (np.bincount(parts, sizes) <= SMALLEST_PIECE * sizes.mean())[parts]
        if not self._crumbs.all():
            owners = nearest(graph.centres[~self._crumbs], graph.centres[self._crumbs], 1)[1][:, 0]
            parts[self._crumbs] = parts[~self._crumbs][owners]
        else:
            parts[:], self._crumbs[:] = 0, False
        self.of_node = np.argsort(np.argsort(-np.bincount(parts, sizes), kind="stable")).astype(np.int32)[parts]
        self.adrift = self._crumbs.copy()  # torn from their piece, but too small or unseen to be one
        self._count = int(self.of_node.max()) + 1

    def update(self, graph: Graph, openings: np.ndarray, sizes: np.ndarray, seen: np.ndarray, trust: float) -> None:
        """Split off what has torn loose, and let its edges go. `seen` counts each node's visible points."""
        strain = openings / (np.interp(trust, (0, 1), TEAR) * graph.tear_widths)
        self.adrift[:] = self._crumbs
        if (strain[self._same_piece(graph)] > 1).any():
            chips = _crack_segments(graph, strain, sizes)
            self._split(graph, self._parts(graph, strain), sizes, seen)
            self._adopt(graph, strain)
            self.adrift |= chips
        graph.strengths = np.where(self._same_piece(graph) | (strain < 1), self._strengths, 0.0)

    def _same_piece(self, graph: Graph) -> np.ndarray:
        return self.of_node[graph.edges[:, 0]] == self.of_node[graph.edges[:, 1]]

    def _parts(self, graph: Graph, strain: np.ndarray) -> np.ndarray:
        """Segments stay together while the joint between them holds on average."""
        ends = graph.groups[graph.edges]
        between = self._same_piece(graph) & (ends[:, 0] != ends[:, 1])
        joints, rows = unique_pairs(ends[between, 0], ends[between, 1])
        holding = np.bincount(rows, self._strengths[between] * (strain[between] - 1), len(joints)) < 0
        return components(int(graph.groups.max()) + 1, joints[holding])[graph.groups]

    def _split(self, graph: Graph, parts: np.ndarray, sizes: np.ndarray, seen: np.ndarray) -> None:
        size, sight = np.bincount(parts, sizes), np.bincount(parts, seen)
        ends = parts[graph.edges[self._strengths > FIRM]]
        limb = np.isin(np.arange(len(size)), ends[ends[:, 0] != ends[:, 1]])
        real = (size > np.where(limb, SMALLEST_LIMB, SMALLEST_PIECE) * sizes.mean()) & (sight > 0.4 * size)
        owners = np.zeros(len(size), np.int32)
        owners[parts] = self.of_node
        named = set()
        for part in np.argsort(-size, kind="stable").tolist():
            if owners[part] in named and real[part]:
                self.of_node[parts == part] = self._count
                self._count += 1
            elif owners[part] in named:
                self.adrift[parts == part] = True
            named.add(owners[part])

    def _adopt(self, graph: Graph, strain: np.ndarray) -> None:
        """A crumb that was left with one piece but moves with another joins that other."""
        whole = (strain < 1) & ~self._same_piece(graph)
        for crumb, holder in (graph.edges[whole].T, graph.edges[whole, ::-1].T):
            held = self.adrift[crumb] & ~self.adrift[holder]
            for segment, piece in zip(graph.groups[crumb[held]], self.of_node[holder[held]], strict=True):
                self.of_node[graph.groups == segment] = piece


def _crack_segments(graph: Graph, strain: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Split a segment that has torn right through, as two flush things of one colour do.

    Chips stay with the rest of their segment. Returns flags on their nodes.
    """
    inner = graph.groups[graph.edges[:, 0]] == graph.groups[graph.edges[:, 1]]
    if not (strain[inner] > 1).any():
        return np.zeros(len(sizes), bool)
    parts = components(len(sizes), graph.edges[inner & (strain <= 1)])
    size, segment = np.bincount(parts, sizes), np.zeros(parts.max() + 1, np.int32)
    segment[parts] = graph.groups
    main, by_size = np.zeros(graph.groups.max() + 1, np.int32), np.argsort(size, kind="stable")
    main[segment[by_size]] = by_size  # the last to be written is the largest
    chips = (size[parts] <= SMALLEST_PIECE * sizes.mean()) & (parts != main[graph.groups])
    graph.groups = np.unique(np.where(chips, main[graph.groups], parts), return_inverse=True)[1].astype(np.int32)
    return chips
