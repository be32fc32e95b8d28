"""The captured points, cut into patches. Each patch is a node of the graph, and belongs to one body."""

import numpy as np

from ..base.limits import check_node_count
from ..geometry.cloud import Keypoints
from ..geometry.neighbours import ids_where, nearest, spread_sample, voxels
from ..geometry.rigid import distances, fit_rigid, identities, moved
from ..geometry.surface import Oriented
from ..sensing.observation import brightness_of
from ..settings.config import Config, length_at
from ..warp.graph import CANDIDATES, Bindings, Graph, bind, warp_into
from .patches import grow_patches, link_points, tints
from .seams import Seams, find_seams, patch_means
from .segments import find_segments, find_supports

SCENERY = 0  # the body that every patch starts in
CUT_COST = 0.5  # of one link within a smooth surface, in points that a frame bears out
LEARNT_SHARE = 0.4  # room for learnt points, as a share of the captured ones
SEVERED = 2.0  # node spacings; the ends of an edge that has opened this far have been seen apart
TILE = 3  # node spacings across a group of patches that is taken to be lit alike
WEAKEST = 0.2  # stiffness of an edge of no affinity, within one body


class Model:
    """Points are numbered: those given out, then those that a mask left out, then the room for learnt ones."""

    def __init__(self, cloud: Oriented, published: int, keypoints: Keypoints, config: Config) -> None:
        self.published, self.captured = published, len(cloud.points)
        sides = np.arange(self.captured) < published
        depths = np.maximum(np.abs(cloud.points[:, 2]), 0.01)
        links = link_points(cloud, sides)
        homes, count = grow_patches(links, length_at(config, "node_spacing", depths))
        check_node_count(count)
        self.nodes = patch_means(cloud, homes, count)
        self.spacings = length_at(config, "node_spacing", np.maximum(np.abs(self.nodes.points[:, 2]), 0.01))
        self.tiles = voxels(self.nodes.points, TILE * float(np.median(self.spacings)))[0]
        self.given_out = np.bincount(homes[:published], minlength=count) > 0
        edges, affinities, self.seam_lengths = find_seams(self.nodes, links, homes, self.spacings)
        self.affinities = np.where(self.given_out[edges[:, 0]] == self.given_out[edges[:, 1]], affinities, 0)
        self.segments = find_segments(
            Seams(edges, self.affinities, self.seam_lengths), np.bincount(homes), tints(self.nodes.colors)
        )
        self.supports = find_supports(self.nodes.points, self.segments, np.bincount(homes))
        self.widest = np.zeros(len(edges))  # that each edge between two bodies has opened, in node spacings
        tear_widths = self.spacings[edges[:, 0]] * (0.3 + self.affinities)
        self.body_of = np.zeros(count, np.int32)
        self.graph = Graph(
            self.nodes.points, identities(count), edges, np.zeros(len(edges)), np.ones(len(edges)), tear_widths,
            self.body_of,
        )  # fmt: skip
        self.limbs = np.zeros(count, int)  # known once a frame has shown the model
        self.travels = np.zeros(count)  # the furthest that each patch has been from its place in the scenery

        room = int(LEARNT_SHARE * self.captured)
        self.rest = Oriented(*(np.concatenate([values, np.zeros((room, 3), np.float32)]) for values in cloud))
        self.now = Oriented(self.rest.points.copy(), self.rest.normals.copy(), self.rest.colors.copy())
        self.brightness = brightness_of(self.rest.colors)  # as captured; the colours of `now` follow the light
        self.homes = np.concatenate([homes, np.zeros(room, np.int32)])
        self.sizes = np.bincount(homes)  # captured points in each patch
        self.used = np.arange(len(self.homes)) < self.captured  # learnt points count once they have proved right
        self.bindings = Bindings(np.repeat(self.homes[:, None], 4, axis=1), np.zeros((len(self.homes), 4), np.float32))
        self.bindings.weights[:, 0] = 1
        self.votes = np.zeros(len(self.homes), np.float32)  # for leaving the body, or a learnt point's record
        self.faults = np.zeros(len(self.homes), np.float32)  # how often each point has lately been contradicted
        self.keypoints, self.keypoint_ids = keypoints, nearest(cloud.points, keypoints.points, 1)[1][:, 0]
        self._around = nearest(self.nodes.points, self.nodes.points, CANDIDATES)[1]
        self._around[:, 0] = np.arange(count)

    @property
    def patch_count(self) -> int:
        return len(self.body_of)

    def points_of(self, patches: np.ndarray) -> np.ndarray:
        """The captured points of the flagged patches."""
        return ids_where(patches.take(self.homes[: self.captured]))

    def nearest_of(self, patches: np.ndarray, points: np.ndarray) -> np.ndarray:
        """For each point at rest, the nearest of the flagged patches."""
        ids = ids_where(patches)
        return ids[nearest(self.nodes.points[ids], points, 1)[1][:, 0]]

    def warp(self, patches: np.ndarray) -> None:
        """Bring `now` up to date after the flagged patches have moved."""
        warp_into(self.rest, self.bindings, self.graph.transforms, patches, self.now)

    def rigid_pose(self, patches: np.ndarray) -> np.ndarray:
        """The rigid motion that is nearest to that of the flagged patches."""
        ids = self.points_of(patches)
        ids = ids[spread_sample(len(ids), 200)]
        return fit_rigid(self.rest.points[ids], self.now.points[ids], np.zeros(len(ids), np.int32), 1)[0]

    def openings(self) -> np.ndarray:
        """How far apart each edge's two ends carry its middle, in node spacings."""
        edges, transforms = self.graph.edges, self.graph.transforms
        first, second = edges[:, 0].copy(), edges[:, 1].copy()
        middles = (self.nodes.points.take(first, axis=0) + self.nodes.points.take(second, axis=0)) / 2
        return distances(moved(transforms, middles, first), moved(transforms, middles, second)) / self.spacings[first]

    def stretches(self) -> np.ndarray:
        """How much longer each edge has become, in node spacings."""
        (first, second), centres = self.graph.edges.T, self.nodes.points
        now = moved(self.graph.transforms, centres)
        lengths = [distances(points.take(first, axis=0), points.take(second, axis=0)) for points in (centres, now)]
        return (lengths[1] - lengths[0]) / self.spacings[first]

    def cut_costs(self, openings: np.ndarray | float = 0.0) -> np.ndarray:
        return np.where(
            self.widest > SEVERED, 0, CUT_COST * self.affinities * self.seam_lengths / (1 + (2 * openings) ** 4)
        )

    def beside(self, patches: np.ndarray) -> np.ndarray:
        """Flags on the flagged patches and their neighbours."""
        edges, grown = self.graph.edges, patches.copy()
        grown[edges[patches[edges[:, 0]] | patches[edges[:, 1]]]] = True
        return grown

    def assign(self, patches: np.ndarray, body: int) -> None:
        """Give the flagged patches to a body. Their transforms must be in place."""
        self.body_of[patches] = body
        ends = self.body_of[self.graph.edges]
        inner = (ends[:, 0] == ends[:, 1]) & (ends[:, 0] != SCENERY)
        self.graph.strengths = np.where(inner, WEAKEST + (1 - WEAKEST) * self.affinities, 0.0)
        self.widest[inner] = 0
        self.rebind(self.points_of(patches[self._around].any(axis=1)))

    def rebind(self, ids: np.ndarray) -> None:
        """Hang points on the nearest nodes of their own body."""
        if not len(ids):
            return
        homes, rows = np.unique(self.homes[ids], return_inverse=True)
        around = self._around[homes]
        allied = (self.body_of[around] == self.body_of[homes, None]) & (around != homes[:, None])
        allied[:, 0] = True
        allies = np.take_along_axis(np.where(allied, around, -1), np.argsort(~allied, axis=1, kind="stable"), axis=1)
        spacing = float(self.spacings[homes].mean())
        fresh = bind(self.rest.points[ids], rows.astype(np.int32), allies, self.nodes.points, spacing)
        self.bindings.nodes[ids], self.bindings.weights[ids] = fresh
        stale = np.zeros(self.patch_count, bool)
        stale[fresh.nodes[:, 0]] = True
        self.warp(stale)
