"""Kernels that turn triangles into pixels."""

import math

from ..base.kernels import DoubleRows, FloatImage, FloatRows, Floats, IdRows, Keys, inlined, kernel

NEAR = 0.05  # triangles that reach nearer to the camera are left out
AMBIENT = 0.55  # share of the light that comes from all around
SHADOW_BIAS = 0.012  # keeps a surface from shading itself


@kernel
def rasterise(
    vertices: DoubleRows, triangles: IdRows, focal: float, depth: FloatRows, hit: IdRows, weights: FloatImage
) -> None:
    """For each pixel, the nearest triangle: its `depth` (H, W; start at inf), its index in `hit` (H, W) and the
    barycentric `weights` (H, W, 3) of the point on it. Vertices are in the frame of a centred pinhole camera."""
    height, width = depth.shape
    cx, cy = (width - 1) / 2, (height - 1) / 2
    for index in range(len(triangles)):
        a, b, c = triangles[index, 0], triangles[index, 1], triangles[index, 2]
        za, zb, zc = vertices[a, 2], vertices[b, 2], vertices[c, 2]
        if min(za, zb, zc) < NEAR:
            continue
        ua, va = focal * vertices[a, 0] / za + cx, focal * vertices[a, 1] / za + cy
        ub, vb = focal * vertices[b, 0] / zb + cx, focal * vertices[b, 1] / zb + cy
        uc, vc = focal * vertices[c, 0] / zc + cx, focal * vertices[c, 1] / zc + cy
        area = (ub - ua) * (vc - va) - (uc - ua) * (vb - va)
        if abs(area) < 1e-9:
            continue
        for v in range(max(math.ceil(min(va, vb, vc)), 0), min(math.floor(max(va, vb, vc)) + 1, height)):
            for u in range(max(math.ceil(min(ua, ub, uc)), 0), min(math.floor(max(ua, ub, uc)) + 1, width)):
                wb = ((u - ua) * (vc - va) - (uc - ua) * (v - va)) / area
                wc = ((ub - ua) * (v - va) - (u - ua) * (vb - va)) / area
                if min(wb, wc, 1 - wb - wc) < -1e-7:
                    continue
                # It is 1 / z that is linear across the image.
                wa, wb, wc = (1 - wb - wc) / za, wb / zb, wc / zc
                z = 1 / (wa + wb + wc)
                if z < depth[v, u]:
                    depth[v, u], hit[v, u] = z, index
                    weights[v, u, 0], weights[v, u, 1], weights[v, u, 2] = wa * z, wb * z, wc * z


@kernel
def shade(
    hit: IdRows,
    weights: FloatImage,
    triangles: IdRows,
    attributes: FloatRows,
    owners: Keys,
    paints: FloatRows,
    lattice: FloatImage,
    lamp_depth: FloatRows,
    shadow: float,
    color: FloatImage,
    facing: FloatRows,
    here: Floats,
) -> None:
    """Fill `color` (H, W, 3) and `facing` (H, W) wherever a triangle was hit.

    A row of `attributes` holds a vertex's place in the pattern (3), its column, row and depth in `lamp_depth`, and
    the cosines of its normal to the lamp and to the camera. One of `paints`: base, accent, sharpness, checked.
    `here` is room for one pixel's attributes.
    """
    for v in range(hit.shape[0]):
        for u in range(hit.shape[1]):
            index = hit[v, u]
            if index < 0:
                continue
            a, b, c, body = triangles[index, 0], triangles[index, 1], triangles[index, 2], owners[index]
            wa, wb, wc = weights[v, u, 0], weights[v, u, 1], weights[v, u, 2]
            for k in range(len(here)):
                here[k] = wa * attributes[a, k] + wb * attributes[b, k] + wc * attributes[c, k]
            pattern = _pattern(lattice, here[0], here[1], here[2], paints[body, 7] > 0)
            mix = min(max(0.5 + paints[body, 6] * pattern, 0.0), 1.0)
            lit = 1 - shadow * _shaded_share(lamp_depth, here[3], here[4], here[5])
            light = AMBIENT + (1 - AMBIENT) * lit * max(here[6] if here[7] > 0 else -here[6], 0.0)
            for k in range(3):
                color[v, u, k] = light * ((1 - mix) * paints[body, k] + mix * paints[body, 3 + k])
            facing[v, u] = abs(here[7])


@inlined
def _pattern(lattice: FloatImage, x: float, y: float, z: float, checked: bool) -> float:
    """From -0.5 to 0.5. Two octaves at an odd ratio, so that the lattice's repeat never shows."""
    coarse = _lattice_value(lattice, x, y, z)
    fine = _lattice_value(lattice, 2.37 * y, 2.37 * z, 2.37 * x)
    if checked:
        return 0.45 * math.sin(2 * x) * math.sin(2 * y) + 0.05 * fine
    return 0.65 * coarse + 0.35 * fine


@inlined
def _lattice_value(lattice: FloatImage, x: float, y: float, z: float) -> float:
    """Trilinear look-up in a repeating cube whose side is a power of two."""
    i, j, k, wrap = math.floor(x), math.floor(y), math.floor(z), len(lattice) - 1
    x, y, z = x - i, y - j, z - k
    total = 0.0
    for di in range(2):
        for dj in range(2):
            p, q = (i + di) & wrap, (j + dj) & wrap
            along = (1 - z) * lattice[p, q, k & wrap] + z * lattice[p, q, (k + 1) & wrap]
            total += (x if di else 1 - x) * (y if dj else 1 - y) * along
    return total


@inlined
def _shaded_share(lamp_depth: FloatRows, u: float, v: float, z: float) -> float:
    """How much of a 3x3-pixel window around a point the lamp cannot see: a shadow with a soft edge."""
    left, top = math.floor(u) - 1, math.floor(v) - 1
    if min(left, top) < 0 or max(left, top) + 4 > len(lamp_depth):
        return 0.0
    across, down, total = u - left - 1, v - top - 1, 0.0
    for row in range(4):
        for column in range(4):
            if lamp_depth[top + row, left + column] < z - SHADOW_BIAS:
                share = 1 - across if column == 0 else across if column == 3 else 1.0
                total += share * (1 - down if row == 0 else down if row == 3 else 1.0)
    return total / 9
