"""The units between which contact is judged."""

import numpy as np

from ..bodies.segments import RESTING
from ..bodies.supports import Plane
from ..geometry.neighbours import components
from ..geometry.rigid import fit_rigid, moved
from ..warp.graph import Graph

SMALL_SEGMENT = 8  # nodes
STRAYED = 0.01  # metres
_STANDS = 1 << 20


class Things:
    """A thing is a piece, except that whatever stands unmoved on a support is a thing of its own.

    So a box that slides along a table can still meet another one there.
    """

    def __init__(self, graph: Graph, strengths: np.ndarray, supports: list[Plane]) -> None:
        self._stands = components(len(graph.centres), graph.edges[strengths > RESTING])
        self._anchors = [int(plane.nodes[len(plane.nodes) // 2]) for plane in supports]
        self._labels: dict[int, int] = {}
        self.piece_of: list[int] = []

    def of_nodes(self, pieces: np.ndarray) -> np.ndarray:
        stands = np.where(np.isin(pieces, pieces[self._anchors]), self._stands + 1, 0)
        keys, rows = np.unique(pieces.astype(np.int64) * _STANDS + stands, return_inverse=True)
        for key in keys.tolist():
            if key not in self._labels:
                self._labels[key] = len(self.piece_of)
                self.piece_of.append(key // _STANDS)
        return np.array([self._labels[key] for key in keys.tolist()], np.int32)[rows]


def strays(graph: Graph, things: np.ndarray) -> np.ndarray:
    """Flags on the nodes of small segments that have not kept up with the largest of their thing.

    Those cling to the other side of a seam, and would hide its gap.
    """
    now, sizes = moved(graph.transforms, graph.centres), np.bincount(graph.groups)[graph.groups]
    main, by_size = np.zeros(things.max() + 1, np.int32), np.argsort(sizes, kind="stable")
    main[things[by_size]] = graph.groups[by_size]  # the last to be written is the largest
    poses = fit_rigid(graph.centres, now, graph.groups, int(graph.groups.max()) + 1)
    off = np.linalg.norm(moved(poses, graph.centres, main[things]) - now, axis=1)
    return (sizes < SMALL_SEGMENT) & (off > STRAYED)
