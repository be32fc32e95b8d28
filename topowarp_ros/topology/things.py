"""The units between which contact is judged."""

import numpy as np

from ..geometry.neighbours import components
from ..warp.graph import Graph
from .segments import RESTING
from .supports import Plane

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
