"""The depth term: the distance from each point to the plane of the pixel that it falls in."""

from ..base.kernels import Floats, inlined
from ..base.lanes import WIDTH, Lanes, any_of, block_of, where
from ..geometry.surface import Surface, pixel_of
from ..geometry.vectors import cauchy, dot, sub
from .likelihood import GRAZING, PLAIN, SIGMAS, Samples, View, facing_of, recoloring
from .linear_terms import Term, put_term
from .sensor import LEAST_NOISE


@inlined
def _beside_nearer(surface: Surface, pixel: Lanes, limit: Lanes) -> Lanes:
    """An outline moves with its nearer side, so the farther side must not follow it."""
    width, far, nearest = surface.intrinsics.width, int(2 * surface.pixel_scale), limit
    for away in (1, far, width, far * width):
        before, after = surface.range[pixel - away], surface.range[pixel + away]
        nearest = min(nearest, min(where(before > 0, before, limit), where(after > 0, after, limit)))
    return nearest < limit


@inlined
def find_depth_term(
    samples: Samples, view: View, slack: float, term: Term, trust: Floats, contradicted: Floats
) -> None:
    """Also notes how far each point's brightness can be trusted, and the weight of its outline term."""
    surface, gates, count = view.surface, view.gates, len(samples.groups)
    for start in range(0, count, WIDTH):
        block = block_of(start, count)
        p, own_normal, noise = samples.cloud.points[block], samples.cloud.normals[block], samples.noise[block]
        pixel, facing = pixel_of(surface.intrinsics, p), facing_of(p, own_normal)
        depth, taken = surface.range[pixel], view.taken[pixel]
        normal, q = surface.pixels.normals[pixel], surface.pixels.points[pixel]
        sigma, weight, behind = noise * p[2], (LEAST_NOISE / noise) ** 2, depth - p[2]
        recolored = where(facing > 0, recoloring(samples, block, view), 0.0)

        near = (pixel >= 0) & (facing > 0) & (abs(behind) < gates.distance * p[2]) & (q[2] > 0) & ~taken
        matched = near & (recolored < 1) & (dot(normal, own_normal) > gates.cosine)
        distance = dot(normal, sub(p, q))
        fit = where(matched, cauchy(distance**2, 2 * slack * sigma) ** 2 * (1 - 0.8 * recolored), 0.0)
        put_term(term, block, normal, distance, weight * fit)

        blind = (pixel >= 0) & (depth <= 0) & (facing > GRAZING)
        seen_through = behind > SIGMAS * sigma
        on_other_surface = (behind > -SIGMAS * sigma) & ((recolored > 1) | taken)
        astray = (pixel >= 0) & (depth > 0) & ~matched & (seen_through | on_other_surface)
        contradicted[block] = where(astray, 0.5 * weight, where(blind & (recolored > 1), 0.25 * weight, 0.0))
        if any_of(matched & (samples.brightness[block] != PLAIN)):
            fit = where(_beside_nearer(surface, pixel, depth - gates.distance * p[2]), 0.0, fit)
        trust[block] = where(blind & (recolored <= 1), 0.25, fit)
