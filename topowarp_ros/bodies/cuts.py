"""Which patches go with a motion: a minimum cut between their evidence and their seams."""

import numpy as np

from ..base.kernels import Doubles, IdRows, Ids, inlined, kernel
from ..geometry.neighbours import Groups, grouped


def minimum_cut(gains: np.ndarray, edges: np.ndarray, costs: np.ndarray, free: np.ndarray) -> np.ndarray:
    """The `free` patches whose gains, less the costs of the edges that leave them, sum highest."""
    ends = edges.reshape(-1)
    surplus, marks = np.where(free, gains, -np.inf), np.zeros((3, len(free)), np.int32)
    _drain(grouped(ends, len(free)), ends, costs.repeat(2), surplus, marks)
    return marks[0] > 0


@kernel
def _drain(arcs: Groups, ends: Ids, spare: Doubles, surplus: Doubles, marks: IdRows) -> None:
    """Send surplus along shortest paths to the patches that lack some, and mark all that it can still reach.

    Arc k leaves `ends[k]`, and k ^ 1 is its reverse. SciPy's maximum flow takes thirty times as long at this size.
    """
    reached, arrivals, queue, sent = marks[0], marks[1], marks[2], True
    while sent:
        done, size, sent = 0, 0, False
        for node in range(len(surplus)):
            reached[node], arrivals[node], queue[size] = surplus[node] > 0, -1, node
            size += reached[node]
        while done < size:
            for k in range(arcs.starts[queue[done]], arcs.starts[queue[done] + 1]):
                arc = arcs.members[k]
                other = ends[arc ^ 1]
                if spare[arc] > 0 and not reached[other]:
                    arrivals[other] = arc
                    if surplus[other] < 0:
                        sent |= _send(other, arrivals, ends, spare, surplus)
                    if surplus[other] == 0:
                        reached[other], queue[size], size = 1, other, size + 1
            done += 1


@inlined
def _send(sink: int, arrivals: Ids, ends: Ids, spare: Doubles, surplus: Doubles) -> bool:
    """As much as the path by which the sink was reached can still carry. Returns whether that was anything."""
    amount, source = -surplus[sink], sink
    while arrivals[source] >= 0:
        amount, source = min(amount, spare[arrivals[source]]), ends[arrivals[source]]
    amount, node = min(amount, surplus[source]), sink
    surplus[source] -= amount
    surplus[sink] += amount
    while node != source and amount > 0:
        spare[arrivals[node]] -= amount
        spare[arrivals[node] ^ 1] += amount
        node = ends[arrivals[node]]
    return amount > 0
