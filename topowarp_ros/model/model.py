"""The captured points, cut into patches. Each patch is a node of the graph, and belongs to one object."""

from functools import cached_property

import numpy as np

from ..base.kernels import Flags, IdRows, Ids, Keys, Matrices, kernel, unchecked
from ..geometry.fitting import fit_rigid
from ..geometry.groups import components, grouped, members_of, voxels
from ..geometry.neighbours import closest, nearest
from ..geometry.rigid import apply_transforms, identities
from ..geometry.selection import flags_at, ids_where, sharing, some_of
from ..geometry.surface import Oriented, Surface, pixels_of
from ..geometry.vectors import put, quantile, rotate, row, transform
from ..measurement.labels import SCENERY
from ..measurement.sensor import LEAST_NOISE
from ..sensing.keypoints import NO_KEYPOINTS
from ..sensing.observation import brightness_of, is_dark
from ..settings.config import Config, density_of
from ..warp.graph import CANDIDATES, Bindings, Graph, bind, warp_into, warped
from .cuts import Cutter
from .layout import Choice, lay_out
from .planes import find_plain_ground
from .seams import strain_edges

CUT_COST = 0.5  # of one link within a smooth surface, in points that a frame bears out
FUSED_SHARE = 0.4  # room for fused points, as a share of the captured ones
SEVERED = 2.0  # node spacings; the ends of an edge that has opened this far have been seen apart
TILE = 3  # node spacings across a group of patches that is taken to be lit alike
WEAKEST = 0.2  # stiffness of an edge of no affinity, within one object


class Model:
    """Points are numbered: those given out, then those that a mask left out, then the room for fused ones.

    Within those they go patch by patch, so that the points of an object lie together in memory.
    """

    def __init__(self, cloud: Oriented, published: int, config: Config, labels: np.ndarray | None = None) -> None:
        """The first so many points are `published`. `labels` has what the user has said of each point, if anything."""
        self.published, self.captured = published, len(cloud.points)
        self.density = density_of(config, config.point_stride)
        labels = np.zeros(self.captured, np.int32) if labels is None else labels
        layout = lay_out(cloud, Choice(np.arange(self.captured) < published, labels), config)
        homes, count = layout.homes, len(layout.spacings)
        self.nodes, self.spacings, self.given_out = layout.nodes, layout.spacings, layout.published
        edges, self.affinities, self.seam_lengths = layout.seams
        self.segments, self.supports, self.planes = layout.segments, layout.supports, layout.planes
        self.flat, self.labels = layout.flat, layout.labels
        self.tiles = voxels(self.nodes.points, TILE * float(np.median(self.spacings)))[0]
        self.first, self.second = edges.T.astype(np.intp, order="C")  # the ends of each edge
        self._cut_costs = CUT_COST * self.density**0.5 * self.affinities * self.seam_lengths
        self.minimum_cut = Cutter(edges, count)
        self.between = np.zeros(len(edges), bool)  # flags on the edges from one object to another
        self.widest = np.zeros(len(edges))  # that each edge between two objects has opened, in node spacings
        tear_widths = self.spacings[edges[:, 0]] * (0.3 + self.affinities)
        self.object_of = np.zeros(count, np.int32)
        self.graph = Graph(
            self.nodes.points, identities(count), edges, np.zeros(len(edges)), tear_widths, self.object_of
        )
        self.torn = np.zeros(len(edges), bool)  # flags on the edges within an object that hold nothing
        self.agents = np.zeros(count, int)  # known once a frame has shown the model, as are the proposals
        self.slender = np.zeros(count, bool)  # flags on the patches of proposed ropes and sheets
        self.proposals = np.zeros(count, np.int32)
        self.travels = np.zeros(count)  # the furthest that each patch has been from its place in the scenery

        room = int(FUSED_SHARE * self.captured)
        self.origins = grouped(homes, count).members  # each point's place in the cloud that was given
        self.as_given = np.argsort(self.origins)[:published].astype(np.int32)
        cloud, homes = cloud.take(self.origins), homes.take(self.origins)
        self.canonical = Oriented(*(np.concatenate([values, np.zeros((room, 3), np.float32)]) for values in cloud))
        self.live = Oriented(self.canonical.points.copy(), self.canonical.normals.copy(), self.canonical.colors.copy())
        self.brightness = brightness_of(self.canonical.colors)  # as captured; the colours of `live` follow the light
        self.plain = find_plain_ground(self.brightness, homes, self.planes)  # flags on patches
        self.dark = is_dark(255 * some_of(cloud.colors, 1000).max(axis=1))  # captured without light
        self.homes = np.concatenate([homes, np.zeros(room, np.int32)])
        self.fused = np.zeros(0, np.int32)  # the slots that are filled, with points on trial too
        self._count_members()
        self.used = np.arange(len(self.homes)) < self.captured  # fused points count once they have proved right
        self.bindings = Bindings(np.repeat(self.homes[:, None], 4, axis=1), np.zeros((len(self.homes), 4), np.float32))
        self.bindings.weights[:, 0] = 1
        self.votes = np.zeros(len(self.homes), np.float32)  # for leaving the object, or a fused point's record
        self.faults = np.zeros(len(self.homes), np.float32)  # how often each point has lately been contradicted
        self.keypoints = NO_KEYPOINTS
        self._around = nearest(self.nodes.points, self.nodes.points, CANDIDATES)[1]
        self._around[:, 0] = np.arange(count)

    @cached_property
    def keypoint_ids(self) -> np.ndarray:
        """Each goes with the captured point that is nearest to it."""
        return nearest(self.canonical.points[: self.captured], self.keypoints.points, 1)[1][:, 0]

    @cached_property
    def room(self) -> np.ndarray:
        """Flags on the ground, and on flat segments that run out of view, as walls do. It needs `agents`."""
        walls = self.supports & (self.agents > 0)
        if not self.planes:
            return walls
        ground = self.planes[0].patches
        return walls | ground | sharing(self.segments, self.supports & ground)

    @cached_property
    def level(self) -> np.ndarray:
        """Flags on the captured points that lie in the plane of the ground, within the least noise."""
        points = self.canonical.points[: self.captured]
        if not self.planes:
            return np.zeros(len(points), bool)
        return np.abs((points - self.planes[0].origin) @ self.planes[0].axes[2]) < LEAST_NOISE * points[:, 2]

    @property
    def patch_count(self) -> int:
        return len(self.object_of)

    def points_of(self, patches: np.ndarray) -> np.ndarray:
        """The captured points of the flagged patches."""
        return members_of(self._members, patches)

    def counts(self, ids: np.ndarray) -> np.ndarray:
        """How many of these points each patch has."""
        counts = np.zeros(self.patch_count, np.int32)
        _count(self.homes, ids, counts)
        return counts

    def fused_of(self, patches: np.ndarray) -> np.ndarray:
        return self.fused.compress(flags_at(patches, self.homes.take(self.fused)))

    def nearest_of(self, patches: np.ndarray, points: np.ndarray) -> np.ndarray:
        """For each canonical point, the nearest of the flagged patches."""
        ids = ids_where(patches)
        return ids.take(closest(self.nodes.points.take(ids, axis=0), points)[1])

    def warp(self, patches: np.ndarray) -> None:
        """Bring `live` up to date after the flagged patches, those of whole objects, have moved."""
        ids = np.concatenate([self.points_of(patches), self.fused_of(patches)])
        unchecked(warp_into)(self.canonical, self.bindings, self.graph.transforms, ids, self.live)

    def place(self, ids: np.ndarray, pose: np.ndarray) -> None:
        """As `warp`, for points whose nodes all have this transform."""
        unchecked(place_into)(self.canonical, ids, pose[None], self.live)

    def set_one_proposal(self, proposal: int) -> None:
        """All patches are this one proposal, so there is no ground."""
        self.planes = []
        self.supports[:] = False
        self.proposals[:] = proposal

    def raise_from_ground(self, agents: np.ndarray) -> None:
        """The patches that have an agent here lie on the ground, and are no part of it."""
        lying = agents > 0
        self.agents, self.flat = np.where(lying, agents, self.agents), self.flat | lying
        self.planes = [plane._replace(patches=plane.patches & ~lying) for plane in self.planes]
        self.plain &= ~lying

    def set_slender(self, patches: np.ndarray) -> None:
        """A rope or a sheet is of one piece, whatever its pattern."""
        self.slender = patches
        self.affinities[self.within(patches) & ~self.across(self.proposals) & (self.affinities > 0)] = 1

    def smoothly_joined(self, patches: np.ndarray, among: np.ndarray) -> np.ndarray:
        """Flag those of `among` that a smooth and untorn surface of one thing joins to the flagged patches."""
        of_things = among & ~self.room & ((self.proposals > 0) | self.supports)
        smooth = self.within(of_things) & ~self.across(self.segments) & (self.stretches() < 1)
        return sharing(self.parts(smooth), patches) & among

    def repaint(self, surface: Surface) -> None:
        """Give a model that was captured in the dark the colours that a lit frame shows at its points."""
        colors = surface.pixels.colors.take(pixels_of(surface.intrinsics, self.live.points), axis=0)
        self.canonical.colors[:] = self.live.colors[:] = colors
        self.brightness, self.dark = brightness_of(colors), False

    def rigid_pose(self, patches: np.ndarray) -> np.ndarray:
        """The rigid motion that is nearest to that of the flagged patches."""
        ids = some_of(self.points_of(patches), 200)
        canonical, live = self.canonical.points.take(ids, axis=0), self.live.points.take(ids, axis=0)
        return fit_rigid(canonical, live, np.zeros_like(ids), 1)[0]

    def gap_between(self, part: np.ndarray, other: np.ndarray) -> float:
        """The least distance now between the nodes of two sets of flagged patches, in node spacings."""
        live = apply_transforms(self.graph.transforms, self.nodes.points)
        return float(closest(live[other], live[part])[0].min() / quantile(self.spacings[part]))

    def openings(self) -> np.ndarray:
        """How far apart each edge's two ends carry its middle, in node spacings."""
        return strain_edges(self.graph, self.spacings, SCENERY)[0]

    def stretches(self) -> np.ndarray:
        """How much longer each edge has become, in node spacings."""
        return strain_edges(self.graph, self.spacings, SCENERY)[1]

    def cut_costs(self, openings: np.ndarray | None = None) -> np.ndarray:
        costs = self._cut_costs * (self.widest <= SEVERED)
        return costs if openings is None else costs / (1 + 16 * np.square(np.square(openings)))

    def within(self, patches: np.ndarray) -> np.ndarray:
        """Flags on the edges that have both ends among the flagged patches."""
        flags = np.empty(len(self.first), bool)
        _both_ends(patches, self.graph.edges, flags)
        return flags

    def across(self, labels: np.ndarray) -> np.ndarray:
        """Flags on the edges whose ends have different labels."""
        return labels.take(self.first) != labels.take(self.second)

    def parts(self, edges: np.ndarray) -> np.ndarray:
        """A label for each patch, shared by those that the flagged edges link."""
        return components(self.patch_count, self.graph.edges.compress(edges, axis=0))

    def border(self, patches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The edges that leave the flagged patches, and the patch at the outer end of each."""
        seam, beyond = np.empty(len(self.first), np.int64), np.empty(len(self.first), np.int64)
        count = _leave(patches, self.graph.edges, seam, beyond)
        return seam[:count], beyond[:count]

    def beside(self, patches: np.ndarray) -> np.ndarray:
        """Flags on the flagged patches and their neighbours."""
        grown = patches.copy()
        grown[self.border(patches)[1]] = True
        return grown

    def assign(self, patches: np.ndarray, obj: int) -> None:
        """Give the flagged patches to an object. Their transforms must be in place."""
        self.object_of[patches] = obj
        self.between = self.across(self.object_of)
        inner = ~self.between & (self.object_of.take(self.first) != SCENERY)
        self.graph.strengths = np.where(inner, WEAKEST + (1 - WEAKEST) * self.affinities, 0.0)
        self.widest[inner] = 0
        self.rebind(self.points_of(patches.take(self._around).any(axis=1)))  # all that may hang on a flagged one

    def rehome(self, ids: np.ndarray, homes: np.ndarray) -> None:
        """Move captured points to other patches."""
        self.homes[ids] = homes
        self._count_members()
        self.rebind(ids)

    def add_on_trial(self, canonical: Oriented, live: Oriented, homes: np.ndarray) -> None:
        """Fuse points into free slots. Each hangs on its home alone."""
        slots = self.captured + ids_where(self.votes[self.captured :] <= 0)[: len(homes)]
        self.canonical.points[slots], self.canonical.normals[slots] = canonical.points, canonical.normals
        self.live.points[slots], self.live.normals[slots], self.live.colors[slots] = live
        self.brightness[slots] = brightness_of(live.colors)
        self.homes[slots], self.bindings.nodes[slots] = homes, homes[:, None]
        self.faults[slots], self.votes[slots] = 0, 1
        self.fused = np.concatenate([self.fused, slots])

    def forget(self, fused: np.ndarray) -> None:
        self.used[fused], self.votes[fused] = False, 0
        self.fused = self.fused.compress(self.votes.take(self.fused) > 0)

    def allies_of(self, ids: np.ndarray) -> np.ndarray:
        """For each point, its home and the nodes around that which are of its object, padded with -1."""
        allies = np.empty((len(ids), CANDIDATES), np.int32)
        _list_allies(self.homes.take(ids), self._around, self.object_of, allies)
        return allies

    def pin(self, ids: np.ndarray, nodes: np.ndarray) -> None:
        """Hang each point on one node of its object alone."""
        self.bindings.nodes[ids], self.bindings.weights[ids] = nodes[:, None], np.eye(1, 4)
        self.live.points[ids], self.live.normals[ids], _ = warped(
            self.canonical.take(ids), self.bindings.take(ids), self.graph.transforms
        )

    def rebind(self, ids: np.ndarray) -> None:
        """Hang points on the nearest nodes of their own object."""
        if not len(ids):
            return
        homes, slots = self.homes.take(ids), self.allies_of(ids)
        canonical, rows = self.canonical.take(ids), np.arange(len(ids), dtype=np.int32)
        fresh = bind(canonical.points, rows, slots, self.nodes.points, quantile(self.spacings.take(homes)))
        self.bindings.nodes[ids], self.bindings.weights[ids] = fresh
        self.live.points[ids], self.live.normals[ids], _ = warped(canonical, fresh, self.graph.transforms)

    def _count_members(self) -> None:
        self._members = grouped(self.homes[: self.captured], self.patch_count)
        self.sizes = np.diff(self._members.starts).astype(int)  # captured points in each patch
        self.segment_sizes = np.bincount(self.segments, self.sizes)[self.segments]  # and in each patch's segment


@kernel
def _count(homes: Ids, ids: Ids, counts: Ids) -> None:
    for i in ids:
        counts[homes[i]] += 1


@kernel
def place_into(cloud: Oriented, ids: Ids, pose: Matrices, result: Oriented) -> None:
    """Write some points of a cloud, under one transform, into the same rows of another."""
    for i in ids:
        put(result.points, i, 0, transform(pose, 0, row(cloud.points, i)))
        put(result.normals, i, 0, rotate(pose, 0, row(cloud.normals, i)))


@kernel
def _both_ends(patches: Flags, edges: IdRows, flags: Flags) -> None:
    for k in range(len(edges)):
        flags[k] = patches[np.uintp(edges[k, 0])] & patches[np.uintp(edges[k, 1])]


@kernel
def _leave(patches: Flags, edges: IdRows, seam: Keys, beyond: Keys) -> int:
    count = 0
    for k in range(len(edges)):
        a, b = np.uintp(edges[k, 0]), np.uintp(edges[k, 1])
        if patches[a] != patches[b]:
            seam[count], beyond[count], count = k, b if patches[a] else a, count + 1
    return count


@kernel
def _list_allies(homes: Ids, around: IdRows, object_of: Ids, allies: IdRows) -> None:
    for i, home in enumerate(homes):
        allies[i, :], allies[i, 0], count = -1, home, 1
        for k in range(1, around.shape[1]):
            if around[home, k] != home and object_of[around[home, k]] == object_of[home]:
                allies[i, count], count = around[home, k], count + 1
