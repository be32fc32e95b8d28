"""Which patches go with a motion: a minimum cut between their evidence and their seams."""

from typing import NamedTuple

import numpy as np

from ..base.kernels import Doubles, Ids, inlined, kernel
from ..geometry.groups import Groups, grouped


class Network(NamedTuple):
    arcs: Groups  # that leave each node; arc k ^ 1 is the reverse of arc k
    ends: Ids  # the node that each arc leaves
    spare: Doubles  # capacity of each arc
    surplus: Doubles
    heights: Ids
    queue: Ids  # a ring
    queued: Ids


class Cutter:
    def __init__(self, edges: np.ndarray, patches: int) -> None:
        self._ends = edges.reshape(-1)
        self._arcs = grouped(self._ends, patches)

    def __call__(self, gains: np.ndarray, costs: np.ndarray, free: np.ndarray) -> np.ndarray:
        """The `free` patches whose gains, less the costs of the edges that leave them, sum highest."""
        surplus, marks = np.where(free, gains, -np.inf), np.zeros((3, len(free)), np.int32)
        _drain(costs, Network(self._arcs, self._ends, np.empty(len(self._ends)), surplus, marks[0], marks[1], marks[2]))
        return marks[0] > 0


@kernel
def _drain(costs: Doubles, net: Network) -> None:
    """Push and relabel: surplus flows down to the patches that lack some. Then `heights` flags all that it can reach.

    SciPy's maximum flow takes a hundred times as long at this size.
    """
    count = len(net.surplus)
    for edge in range(len(costs)):
        net.spare[2 * edge] = net.spare[2 * edge + 1] = costs[edge]
    while True:
        _search(net, True)
        size = 0
        for node in range(count):
            net.queue[size], net.queued[node] = node, net.surplus[node] > 0 and net.heights[node] > 0
            size += net.queued[node]
            net.heights[node] = net.heights[node] or count + 1
        if not size:
            break
        for turn in range(2 * count):  # by then the heights are worth measuring afresh
            if turn == size:
                break
            size = _discharge(net, net.queue[turn % count], size)
    _search(net, False)


@inlined
def _search(net: Network, to_sinks: bool) -> None:
    """Set `heights` to the number of nodes on each one's path to a lack, or from a surplus; 0 if it has none."""
    done = size = 0
    for node in range(len(net.surplus)):
        # Most patches lack some, so the search for those starts from the few others that adjoin them.
        if to_sinks:
            net.heights[node] = 1 if net.surplus[node] < 0 else 2 * _adjoins_lack(net, node)
        else:
            net.heights[node] = net.surplus[node] > 0
        net.queue[size] = node
        size += net.heights[node] > to_sinks
    while done < size:
        node, done = net.queue[done], done + 1
        for k in range(net.arcs.starts[node], net.arcs.starts[node + 1]):
            arc = net.arcs.members[k]
            other = net.ends[arc ^ 1]
            if not net.heights[other] and net.spare[arc ^ to_sinks] > 0:
                net.heights[other], net.queue[size], size = net.heights[node] + 1, other, size + 1


@inlined
def _adjoins_lack(net: Network, node: int) -> bool:
    for k in range(net.arcs.starts[node], net.arcs.starts[node + 1]):
        arc = net.arcs.members[k]
        if net.surplus[net.ends[arc ^ 1]] < 0 < net.spare[arc]:
            return True
    return False


@inlined
def _discharge(net: Network, node: int, size: int) -> int:
    """Push a node's surplus to lower ones, and lift it if some is left. Returns the new end of the queue."""
    count, lowest, net.queued[node] = len(net.surplus), len(net.surplus), 0
    for k in range(net.arcs.starts[node], net.arcs.starts[node + 1]):
        arc = net.arcs.members[k]
        other = net.ends[arc ^ 1]
        if net.spare[arc] > 0 and net.heights[other] < net.heights[node]:
            amount = min(net.surplus[node], net.spare[arc])
            net.surplus[node], net.surplus[other] = net.surplus[node] - amount, net.surplus[other] + amount
            net.spare[arc], net.spare[arc ^ 1] = net.spare[arc] - amount, net.spare[arc ^ 1] + amount
            if net.surplus[other] > 0 and not net.queued[other]:
                net.queue[size % count], net.queued[other], size = other, 1, size + 1
            if net.surplus[node] == 0:
                return size
        elif net.spare[arc] > 0:
            lowest = min(lowest, net.heights[other])
    net.heights[node] = lowest + 1
    if lowest < count:
        net.queue[size % count], net.queued[node], size = node, 1, size + 1
    return size
