"""What a frame says about each predicted point."""

from typing import NamedTuple

import numpy as np

from ..base.kernels import Bytes, DoubleRows, Flags, FloatRows, Floats, Ids, inlined, kernel, unchecked
from ..geometry.rigid import apply_pose_with_normals
from ..geometry.surface import Oriented, Surface, pixel_of, project
from ..geometry.vectors import Vector, add_to, dot, length, put, row, scale, sub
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
    """Log brightness where a point projects, and its slope across and down. Zero off the image."""
    u, v = project(picture.intrinsics, p)
    if not (0 <= u < picture.intrinsics.width - 1 and 0 <= v < picture.intrinsics.height - 1):
        return 0.0, 0.0, 0.0
    x, y, grey = int(u), int(v), picture.grey
    above, below = LOG_GREY[grey[y, x]], LOG_GREY[grey[y + 1, x]]
    upper, lower = LOG_GREY[grey[y, x + 1]] - above, LOG_GREY[grey[y + 1, x + 1]] - below
    top, bottom = above + (u - x) * upper, below + (u - x) * lower
    return top + (v - y) * (bottom - top), upper + (v - y) * (lower - upper), bottom - top


@inlined
def recoloring(samples: Samples, i: int, view: View) -> float:
    """The squared distance between a sample's colour and the frame's, in gates."""
    pixel = pixel_of(view.surface.intrinsics, sub(row(samples.cloud.points, i), row(samples.trails, i)))
    if pixel < 0:
        return 0.0
    seen = row(view.surface.pixels.colors, pixel)
    return color_distance_squared(row(samples.cloud.colors, i), seen, view.gates) / view.gates.color**2


@inlined
def facing_of(samples: Samples, i: int) -> float:
    p = row(samples.cloud.points, i)
    return -dot(row(samples.cloud.normals, i), p) / length(p)


@inlined
def _beside_surface(surface: Surface, pixel: int, farthest: float) -> bool:
    """Outlines jitter by a pixel, so a point next to a surface as near as itself is not floating."""
    across = int(surface.pixel_scale + 0.5)
    for other in (
        pixel - across,
        pixel + across,
        pixel - across * surface.intrinsics.width,
        pixel + across * surface.intrinsics.width,
    ):
        if 0 <= other < len(surface.range) and 0 < surface.range[other] < farthest:
            return True
    return False


@kernel
def assess_into(samples: Samples, view: View, sums: DoubleRows, evidence: Evidence) -> float:
    """Returns the mean score. `sums` is scratch, with a row for each sample."""
    surface, total = view.surface, 0.0
    verdicts, scores, offsets, shades, _ = evidence
    for i in range(len(verdicts)):
        put(sums, samples.groups[i], 0, (0.0, 0.0, 0.0))
        verdicts[i], scores[i], shades[i], evidence.recolored[i] = UNKNOWN, 0.0, 0.0, False
    for i in range(len(verdicts)):
        p, offsets[i] = row(samples.cloud.points, i), np.nan
        pixel = pixel_of(surface.intrinsics, p)
        if pixel < 0:
            continue
        facing = facing_of(samples, i)
        if surface.range[pixel] <= 0:  # colour alone is weak evidence: what hides the point may have no depth
            if facing > GRAZING:
                scores[i] = 0.25 * max(1 - recoloring(samples, i, view), -1.0)
            continue
        tolerance = SIGMAS * samples.noise[i]
        offsets[i] = (surface.range[pixel] / p[2] - 1) * max(abs(facing), GRAZING)
        off = offsets[i] / tolerance
        if off < -1:
            verdicts[i] = OCCLUDED
        elif off > 1:
            if not _beside_surface(surface, pixel, p[2] * (1 + tolerance)):
                verdicts[i], scores[i] = FREE_SPACE, -min(0.5 * off - 0.25, 1.0)
                evidence.recolored[i] = recoloring(samples, i, view) > 1
        elif facing > 0 and surface.pixels.points[pixel, 2] > 0:
            recolored = recoloring(samples, i, view)
            if recolored > 1:
                verdicts[i], scores[i] = RECOLORED, -0.25 * min(recolored - 1, 2.0)
                evidence.recolored[i] = True
            elif view.taken[pixel]:
                scores[i] = -0.1
            else:
                verdicts[i], scores[i] = INLIER, (1 - 0.6 * off * off) * (1 - 0.6 * recolored)
                value = brightness_at(view.picture, sub(p, row(samples.trails, i)))[0]
                if value > 0 and samples.brightness[i] != PLAIN and view.gates.color < np.inf:
                    shades[i] = value - samples.brightness[i]
                    add_to(sums, samples.groups[i], 0, (1.0, np.float64(shades[i]), 0.0))
    for i in range(len(verdicts)):
        if shades[i] != 0:
            shades[i] -= sums[samples.groups[i], 1] / sums[samples.groups[i], 0]
            scores[i] *= 0.3 + 0.7 / (1 + (shades[i] / (2 * view.color_noise)) ** 2)
        total += scores[i]
    return total / max(len(verdicts), 1)


@kernel
def follow_light(samples: Samples, view: View, verdicts: Bytes, ids: Ids, rates: Floats, colors: FloatRows) -> None:
    """Move the points' colours towards the frame's, as shading and white balance change. `rates` are by verdict."""
    for i in range(len(ids)):
        rate = np.float64(rates[verdicts[i]])
        if rate > 0 and (verdicts[i] == INLIER or recoloring(samples, i, view) < NEAR_COLOR**2):
            pixel = pixel_of(view.surface.intrinsics, sub(row(samples.cloud.points, i), row(samples.trails, i)))
            if pixel >= 0:
                add_to(colors, ids[i], 0, scale(sub(row(view.surface.pixels.colors, pixel), row(colors, ids[i])), rate))


@kernel
def tally(verdicts: Bytes) -> tuple[int, int]:
    """How many points the frame bears out, and how many it contradicts."""
    inliers = outliers = 0
    for i in range(len(verdicts)):
        inliers, outliers = inliers + (verdicts[i] == INLIER), outliers + (verdicts[i] > INLIER)
    return inliers, outliers
