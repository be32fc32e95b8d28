"""The things of a played scene, and the true distances between them."""

from dataclasses import dataclass
from itertools import combinations, product

import mujoco
import numpy as np
from scipy.spatial.distance import cdist

from .physics import Marks, Motion
from .stage import UP

FAR = 0.03  # longer distances between solids are cut to this
NEIGHBOURS = 0.06  # places on a rope or cloth that start closer than this do not count as touching each other
SHAPE = mujoco.mjtGeom


@dataclass(eq=False)
class Thing:
    name: str
    parts: np.ndarray
    sites: np.ndarray  # frame, site, xyz: on a solid's surface, or along the middle of a rope or cloth
    radius: float  # of a rope or cloth; 0 for the rest
    rigid: bool

    @property
    def moves(self) -> bool:
        return bool(np.abs(self.sites - self.sites[0]).max() > 0.003)


def nearest(model: mujoco.MjModel, geom: int, points: np.ndarray) -> np.ndarray:
    """The geom's nearest point to each of these, in its own axes."""
    shape, size = model.geom_type[geom], model.geom_size[geom]
    if shape == SHAPE.mjGEOM_BOX:
        return points.clip(-size, size)
    core = points.clip(-size[1], size[1]) * (0, 0, shape != SHAPE.mjGEOM_SPHERE)
    out = (points - core) * (1, 1, shape != SHAPE.mjGEOM_CYLINDER)
    return core + out * size[0] / np.linalg.norm(out, axis=-1, keepdims=True).clip(size[0])


def things(motion: Motion) -> list[Thing]:
    """Soft things first, then loose solids, agents, and what is fixed."""
    model, rng, found = motion.model, np.random.default_rng(0), []
    if model.nflex:
        parts = model.ngeom + np.arange(model.nflexelem)
        local = np.vstack([np.r_[np.eye(3), rng.dirichlet([1, 1, 1], 4)] for _ in parts]) * (1, 1, 0)
        sites = motion.follow(Marks(parts.repeat(7), local))
        distinct = np.unique(sites[0].round(5), axis=0, return_index=True)[1]
        found.append((0, Thing("cloth", parts, sites[:, distinct], model.flex_radius[0], False)))
    roots = np.where(model.geom_group == 0, model.body_rootid[model.geom_bodyid], 0)
    for body in map(model.body, np.unique(roots)[1:]):
        parts = np.flatnonzero(roots == body.id)
        if radius := model.geom_size[parts[0], 0] * (body.name == "rope"):
            local = [np.outer(np.linspace(-1, 1, 10), UP * model.geom_size[geom, 1]) for geom in parts]
        else:
            local = [
                nearest(model, geom, rng.uniform(-1.5, 1.5, (400, 3)) * model.geom_aabb[geom, 3:]) for geom in parts
            ]
        sites = motion.follow(Marks(parts.repeat(len(local[0])), np.vstack(local)))
        rank = 0 if radius else 2 if model.body_gravcomp[body.id] else 1 if body.jntnum[0] else 3
        found.append((rank, Thing(body.name, parts, sites, radius, rigid=rank in (1, 3))))
    return [thing for _, thing in sorted(found, key=lambda item: item[0])]


def pairs(cast: list[Thing]) -> list[tuple[Thing, Thing]]:
    moving = [thing for thing in cast if thing.moves]
    return [(a, b) for a, b in combinations(cast, 2) if a in moving or b in moving] + [(a, a) for a in cast if a.radius]


def site_gaps(motion: Motion, a: Thing, b: Thing, frames: range) -> np.ndarray:
    """How far each site of `a` is from `b`: frame, site."""
    if a is b:
        barred = 1.0 * (cdist(a.sites[0], a.sites[0]) < NEIGHBOURS)
        squares = [(cdist(a.sites[f], a.sites[f], "sqeuclidean") + barred).min(1) for f in frames]
        return np.sqrt(squares) - 2 * a.radius
    gaps = []
    for geom in b.parts:
        local = (a.sites[frames] - motion.origins[frames, geom, None]) @ motion.axes[frames, geom]
        gaps.append(np.linalg.norm(local - nearest(motion.model, geom, local), axis=2))
    return np.min(gaps, 0) - a.radius


def solid_gap(motion: Motion, a: Thing, b: Thing) -> np.ndarray:
    """The exact distance in each frame; negative where the two overlap."""
    geoms = list(product(a.parts, b.parts))
    states = map(motion.at, range(motion.frames))
    return np.array(
        [min(mujoco.mj_geomDistance(motion.model, data, *two, FAR, None) for two in geoms) for data in states]
    )
