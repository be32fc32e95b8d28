"""What a frame says about each predicted point."""

from typing import NamedTuple

import numpy as np

from ..base.kernels import Bytes, DoubleRows, Flags, FloatRows, Floats, Ids, inlined, kernel, unchecked
from ..base.lanes import WIDTH, Block, Lanes, any_of, block_of, filled, lane, read_at, truncated, where
from ..geometry.groups import group_count
from ..geometry.rigid import apply_pose_with_normals
from ..geometry.surface import Oriented, Surface, four_steps, pixel_of, project
from ..geometry.vectors import Vector, add_to, cauchy, dot, length, scale, sub
from ..sensing.observation import LOG_GREY, Picture
from ..warp.residuals import Gates, color_distance_squared

UNKNOWN = 0  # out of view, facing away, or no reading there
OCCLUDED = 1  # something is in front of it
INLIER = 2
RECOLORED = 3  # a surface is there, but of another colour
FREE_SPACE = 4  # the camera sees through it

PLAIN = 0.0  # in place of the brightness of a point whose picture says nothing of its motion

SIGMAS = 3.0  # standard deviations within which a reading bears a point out
NEAR_COLOR = 2.0  # gates; a colour within so many may be the same one under other light
GRAZING = 0.3  # cosine below which a surface is seen edge-on


class Samples(NamedTuple):
    """Model points as they are predicted in a frame."""

    cloud: Oriented
    brightness: Floats  # logarithmic, as captured
    trails: FloatRows  # how far each has moved since the colour image was exposed
    groups: Ids  # numbered from 0 with none left out; the samples of one group share their lighting
    noise: Floats  # standard deviation of depth, as a share of the depth

    def under(self, pose: np.ndarray) -> "Samples":
        return self._replace(
            cloud=Oriented(*apply_pose_with_normals(pose, self.cloud.points, self.cloud.normals), self.cloud.colors)
        )


class View(NamedTuple):
    surface: Surface
    picture: Picture
    gates: Gates  # their distance is a share of the depth
    color_noise: float  # standard deviation of log brightness between model and frame
    taken: Flags  # pixels that something else explains, so that they bear nothing out
    outline: bool = True


class Evidence(NamedTuple):
    verdicts: Bytes
    scores: Floats  # from -1, contradicted, through 0, no evidence, to 1
    offsets: Floats  # how far the surface is behind the point, as a share of the depth; NaN without a reading
    shades: Floats  # difference in log brightness, less the group's mean; 0 unless seen
    recolored: Flags  # what shows there, or behind, has another colour


def no_evidence(count: int) -> Evidence:
    scores, offsets, shades = np.zeros(count, np.float32), np.zeros(count, np.float32), np.zeros(count, np.float32)
    return Evidence(np.zeros(count, np.uint8), scores, offsets, shades, np.zeros(count, bool))


def faces_camera(cloud: Oriented) -> np.ndarray:
    return np.einsum("ni,ni->n", cloud.points, cloud.normals) < 0


def facing_camera(cloud: Oriented) -> Oriented:
    """The cloud of a thin sheet, which is seen from either side."""
    return cloud._replace(normals=np.where(faces_camera(cloud)[:, None], cloud.normals, -cloud.normals))


def assess(samples: Samples, view: View) -> Evidence:
    evidence = no_evidence(len(samples.groups))
    unchecked(assess_into)(samples, view, np.empty((len(samples.groups), 3)), evidence)
    return evidence


@inlined
def brightness_at(picture: Picture, p: Vector) -> Vector:
    """Log brightness where a block of points projects, and its slope across and down. Zero off the image."""
    intrinsics, grey = picture.intrinsics, picture.grey
    u, v = project(intrinsics, p)
    inside = (u >= 0) & (u < intrinsics.width - 1) & (v >= 0) & (v < intrinsics.height - 1)
    u, v = where(inside, u, 0.0), where(inside, v, 0.0)
    x, y = truncated(u), truncated(v)
    above, below = LOG_GREY[read_at(grey, (y, x))], LOG_GREY[read_at(grey, (y + 1, x))]
    upper, lower = LOG_GREY[read_at(grey, (y, x + 1))] - above, LOG_GREY[read_at(grey, (y + 1, x + 1))] - below
    top, bottom = above + (u - x) * upper, below + (u - x) * lower
    return scale((top + (v - y) * (bottom - top), upper + (v - y) * (lower - upper), bottom - top), where(inside, 1, 0))


@inlined
def exposed_at(samples: Samples, block: Block) -> Vector:
    """Where the samples were when the colour image was exposed."""
    return sub(samples.cloud.points[block], samples.trails[block])


@inlined
def recoloring(samples: Samples, block: Block, view: View) -> Lanes:
    """The squared distance between the samples' colours and the frame's, in gates."""
    pixel = pixel_of(view.surface.intrinsics, exposed_at(samples, block))
    squared = color_distance_squared(samples.cloud.colors[block], view.surface.pixels.colors[pixel], view.gates)
    return where(pixel >= 0, squared / view.gates.color**2, 0.0)


@inlined
def facing_of(p: Vector, normal: Vector) -> float:
    return -dot(normal, p) / length(p)


@inlined
def _beside_surface(surface: Surface, pixel: Lanes, farthest: Lanes) -> Lanes:
    """Outlines jitter by a pixel, so a point next to a surface as near as itself is not floating."""
    nearest = farthest
    for away in four_steps(surface.pixel_scale, surface.intrinsics.width):
        other = pixel + away
        depth = surface.range[other]
        nearest = where((other >= 0) & (other < len(surface.range)) & (depth > 0), min(nearest, depth), nearest)
    return nearest < farthest


@kernel
def assess_into(samples: Samples, view: View, sums: DoubleRows, evidence: Evidence) -> float:
    """Returns the mean score. `sums` is scratch, with a row for each sample."""
    count = len(evidence.scores)
    for start in range(0, count, WIDTH):
        _assess_block(samples, block_of(start, count), view, evidence)

    sums[: group_count(samples.groups)] = 0.0
    for i in range(count):
        group, is_lit = np.uintp(samples.groups[i]), not np.isnan(evidence.shades[i])
        sums[group, 0] += is_lit
        sums[group, 1] += where(is_lit, evidence.shades[i], 0.0)
    for start in range(0, count, WIDTH):
        block = block_of(start, count)
        groups, shade = samples.groups[block], evidence.shades[block]
        shade = where(abs(shade) > 0, shade - read_at(sums, (groups, 1)) / read_at(sums, (groups, 0)), 0.0)
        evidence.shades[block] = shade
        evidence.scores[block] *= 0.3 + 0.7 * cauchy(shade**2, 2 * view.color_noise)

    total = 0.0
    for i in range(count):
        total += evidence.scores[i]
    return total / max(count, 1)


@inlined
def _assess_block(samples: Samples, block: Block, view: View, evidence: Evidence) -> None:
    """The `shades` still lack their groups' means."""
    surface, p = view.surface, samples.cloud.points[block]
    pixel, facing = pixel_of(surface.intrinsics, p), facing_of(p, samples.cloud.normals[block])
    depth, recolored, tolerance = surface.range[pixel], recoloring(samples, block, view), SIGMAS * samples.noise[block]
    offset = where((pixel >= 0) & (depth > 0), (depth / p[2] - 1) * max(abs(facing), GRAZING), np.nan)
    off = offset / tolerance

    floating = off > 1
    if any_of(floating):
        floating &= ~_beside_surface(surface, pixel, p[2] * (1 + tolerance))
    on_surface = (abs(off) <= 1) & (facing > 0) & (surface.pixels.points[pixel][2] > 0)
    repainted = on_surface & (recolored > 1)
    taken = on_surface & ~repainted & view.taken[pixel]
    inlier = on_surface & ~repainted & ~taken
    blind = (pixel >= 0) & (depth <= 0) & (facing > GRAZING)
    verdict = where(inlier, INLIER, where(off < -1, OCCLUDED, UNKNOWN))
    evidence.verdicts[block] = where(floating, FREE_SPACE, where(repainted, RECOLORED, verdict))
    evidence.offsets[block], evidence.recolored[block] = offset, (floating | on_surface) & (recolored > 1)

    # At most one of these holds. Colour alone is weak evidence: what hides the point may have no depth.
    evidence.scores[block] = (
        where(inlier, (1 - 0.6 * off * off) * (1 - 0.6 * recolored), 0.0)
        + where(taken, -0.1, 0.0)
        + where(repainted, -0.25 * min(recolored - 1, 2.0), 0.0)
        + where(floating, -min(0.5 * off - 0.25, 1.0), 0.0)
        + where(blind, 0.25 * max(1 - recolored, -1.0), 0.0)
    )
    evidence.shades[block] = _shades(samples, block, view, inlier)


@inlined
def _shades(samples: Samples, block: Block, view: View, inlier: Lanes) -> Lanes:
    """How much brighter the frame shows the inliers than they were captured; NaN where it says nothing."""
    captured = samples.brightness[block]
    lit = inlier & (captured != PLAIN) & (view.gates.color < np.inf)
    if not any_of(lit):
        return filled(np.nan)
    value = brightness_at(view.picture, exposed_at(samples, block))[0]
    return where(lit & (value > 0), value - captured, np.nan)


@kernel
def follow_light(samples: Samples, view: View, verdicts: Bytes, ids: Ids, rates: Floats, colors: FloatRows) -> None:
    """Move the points' colours towards the frame's, as shading and white balance change. `rates` are by verdict."""
    for start in range(0, len(ids), WIDTH):
        block = block_of(start, len(ids))
        pixel = pixel_of(view.surface.intrinsics, exposed_at(samples, block))
        follows = (pixel >= 0) & ((verdicts[block] == INLIER) | (recoloring(samples, block, view) < NEAR_COLOR**2))
        change = sub(view.surface.pixels.colors[pixel], samples.cloud.colors[block])
        red, green, blue = scale(change, where(follows, rates[verdicts[block]], 0.0))
        for k in range(min(WIDTH, len(ids) - start)):
            add_to(colors, ids[start + k], 0, (lane(red, k), lane(green, k), lane(blue, k)))


@kernel
def tally(verdicts: Bytes) -> tuple[int, int]:
    """How many points the frame bears out, and how many it contradicts."""
    inliers = outliers = 0
    for i in range(len(verdicts)):
        inliers, outliers = inliers + (verdicts[i] == INLIER), outliers + (verdicts[i] > INLIER)
    return inliers, outliers
