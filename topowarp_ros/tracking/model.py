"""The fixed model, with the graph that lives as long as it does."""

from dataclasses import dataclass

import numpy as np

from ..base.limits import check_node_count
from ..bodies.patches import Links, grow_patches, link_points
from ..bodies.segments import patch_means, segmented_graph
from ..bodies.supports import Plane
from ..geometry.cloud import Keypoints
from ..geometry.neighbours import grouped, nearest
from ..geometry.surface import Oriented
from ..settings.config import Config
from ..warp.graph import CANDIDATES, Bindings, Graph, bind, warp_into
from .frame_pulls import BLACK, LUMA, Shading

PLAIN = 0.04  # neighbours that differ by less than this share of their brightness show only noise


@dataclass(eq=False)
class Model:
    rest: Oriented
    spacing: float
    graph: Graph  # its groups are the segments
    nodes: Oriented  # the mean of each node's patch, at rest
    supports: list[Plane]
    strengths: np.ndarray  # of the edges, as captured
    origins: np.ndarray  # (N,) the patch that each point was captured in
    homes: np.ndarray  # (N,) the node that each point belongs to
    around: np.ndarray  # (M, 12) each node's nearest nodes at rest, itself first
    allied: np.ndarray  # (M, 12) flags on those of them that share its points
    bindings: Bindings
    textures: np.ndarray  # (N,)
    partners: np.ndarray  # (N,) another point of the same patch
    keypoints: Keypoints
    keypoint_ids: np.ndarray  # the point nearest to each keypoint

    def __post_init__(self) -> None:
        self._warped = self.rest, self.graph.transforms.copy()
        self._stale = np.zeros(self.node_count, bool)

    @property
    def node_count(self) -> int:
        return len(self.graph.centres)

    @property
    def segment_count(self) -> int:
        return int(self.graph.groups.max()) + 1

    def now(self) -> Oriented:
        """The warped model. Only the points of nodes that have moved since the last call are warped anew."""
        cloud, transforms = self._warped
        self._stale |= (self.graph.transforms != transforms).any(axis=(1, 2))
        if self._stale.any():
            cloud = Oriented(cloud.points.copy(), cloud.normals.copy(), cloud.colors)
            warp_into(self.rest, self.bindings, self.graph.transforms, self._stale, cloud)
            self._warped, self._stale[:] = (cloud, self.graph.transforms.copy()), False
        return cloud

    def shading(self, ids: np.ndarray) -> Shading:
        return Shading(self.homes[ids], self.textures[ids])

    def rebind(self, ids: np.ndarray) -> None:
        homes, rows = np.unique(self.homes[ids], return_inverse=True)
        allies = _packed(self.around[homes], self.allied[homes])
        fresh = bind(self.rest.points[ids], rows.astype(np.int32), allies, self.graph.centres, self.spacing)
        self.bindings.nodes[ids], self.bindings.weights[ids] = fresh
        self._stale[fresh.nodes[:, 0]] = True


def build_model(cloud: Oriented, keypoints: Keypoints, config: Config) -> Model:
    links = link_points(cloud)
    homes, count = grow_patches(links, config.node_spacing)
    check_node_count(count)
    nodes = patch_means(cloud, homes, count)
    graph, supports = segmented_graph(nodes, links, homes, config.node_spacing)
    around = nearest(nodes.points, nodes.points, CANDIDATES)[1]
    around[:, 0] = np.arange(count)
    allied = graph.groups[around] == graph.groups[:, None]
    bindings = bind(cloud.points, homes, _packed(around, allied), graph.centres, config.node_spacing)
    return Model(
        rest=cloud,
        spacing=config.node_spacing,
        graph=graph,
        nodes=nodes,
        supports=supports,
        strengths=graph.strengths.copy(),
        origins=homes.copy(),
        homes=homes,
        around=around,
        allied=allied,
        bindings=bindings,
        textures=_textures(cloud, links),
        partners=_partners(homes, count),
        keypoints=keypoints,
        keypoint_ids=nearest(cloud.points, keypoints.points, 1)[1][:, 0],
    )


def _partners(patches: np.ndarray, count: int) -> np.ndarray:
    starts, members = grouped(patches, count)
    first, size = starts[patches[members]], np.diff(starts)[patches[members]]
    partners = np.empty_like(members)
    partners[members] = members[first + (np.arange(len(members)) - first + size // 2) % size]
    return partners


def _packed(around: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """The kept entries at the front of each row, then -1. Padding that repeats the node itself is dropped."""
    kept = kept & (around != around[:, :1])
    kept[:, 0] = True
    return np.take_along_axis(np.where(kept, around, -1), np.argsort(~kept, axis=1, kind="stable"), axis=1)


def _textures(cloud: Oriented, links: Links) -> np.ndarray:
    grey = np.log(255 * (cloud.colors * np.array(LUMA)).sum(axis=1) + BLACK)
    contrast = ((grey[links.to] - grey[:, None]) ** 2).mean(axis=1) ** 2
    return (contrast / (contrast + PLAIN**4)).astype(np.float32)
