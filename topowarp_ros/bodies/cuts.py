"""Which patches go with a motion: a minimum cut between their evidence and their seams."""

import numpy as np

from ..base.kernels import Doubles, IdRows, Ids, kernel
from ..geometry.neighbours import Groups, grouped


def minimum_cut(gains: np.ndarray, edges: np.ndarray, costs: np.ndarray, free: np.ndarray) -> np.ndarray:
    """The `free` patches whose gains, less the costs of the edges that leave them, sum highest."""
    ends = edges.reshape(-1)
    surplus, marks = np.where(free, gains, -np.inf), np.zeros((3, len(free)), np.int32)
    _drain(grouped(ends, len(free)), ends, costs.repeat(2), surplus, marks)
    return marks[0] < 0


@kernel
def _drain(arcs: Groups, ends: Ids, spare: Doubles, surplus: Doubles, marks: IdRows) -> None:
    """Send each patch's surplus along shortest paths to those that lack some, and mark with -1 where it is stuck.

    Arc k leaves `ends[k]`, and k ^ 1 is its reverse. SciPy's maximum flow takes thirty times as long at this size.
    """
    visits, arrivals, queue = marks[0], marks[1], marks[2]
    search = 0
    for source in range(len(surplus)):
        while surplus[source] > 0 and visits[source] >= 0:
            search, done, size, sink = search + 1, 0, 1, -1
            queue[0], visits[source] = source, search
            while done < size and sink < 0:
                for arc in arcs.members[arcs.starts[queue[done]] : arcs.starts[queue[done] + 1]]:
                    other = ends[arc ^ 1]
                    if spare[arc] > 0 and 0 <= visits[other] < search:
                        visits[other], arrivals[other], queue[size], size = search, arc, other, size + 1
                        sink = other if surplus[other] < 0 else sink
                done += 1
            if sink < 0:
                for k in range(size):
                    visits[queue[k]] = -1
                break
            amount, node = min(surplus[source], -surplus[sink]), sink
            while node != source:
                amount, node = min(amount, spare[arrivals[node]]), ends[arrivals[node]]
            surplus[source] -= amount
            surplus[sink] += amount
            node = sink
            while node != source:
                spare[arrivals[node]] -= amount
                spare[arrivals[node] ^ 1] += amount
                node = ends[arrivals[node]]
