"""Normals and colours for clouds that come without a pixel grid."""

import numpy as np

from .cloud import Cloud
from .groups import group_means, voxels
from .neighbours import nearest
from .surface import Oriented

NORMAL_NEIGHBOURS = 20
GREY = 0.5


def oriented(cloud: Cloud, normal_radius: float) -> Oriented:
    """Missing colours become grey; missing or broken normals are estimated."""
    points = np.require(cloud.points, np.float32, ("C", "W"))
    colors = np.full_like(points, GREY) if cloud.colors is None else cloud.colors * np.float32(1 / 255)
    normals = np.zeros_like(points) if cloud.normals is None else np.array(cloud.normals, np.float32, order="C")
    lengths = np.sqrt(np.einsum("ni,ni->n", normals, normals))
    usable = np.isfinite(lengths) & (lengths > 1e-6)
    normals /= np.where(usable, lengths, 1)[:, None]
    if not usable.all():
        normals[~usable] = estimate_normals(points, normal_radius)[~usable]
    return Oriented(points, normals, np.require(colors, np.float32, "C"))


def estimate_normals(points: np.ndarray, radius: float) -> np.ndarray:
    """The plane through each point's neighbours, facing the origin. Dense clouds are averaged in voxels first."""
    voxel, count = voxels(points, radius / 2.5)
    centres = group_means(points, voxel, count)
    patches = centres[nearest(centres, centres, NORMAL_NEIGHBOURS)[1]]
    patches -= patches.mean(axis=1, keepdims=True)
    normals = np.linalg.eigh(np.einsum("nki,nkj->nij", patches, patches))[1][:, :, 0]
    normals[np.einsum("ni,ni->n", normals, centres) > 0] *= -1
    return np.ascontiguousarray(normals[voxel], np.float32)


def as_bytes(colors: np.ndarray) -> np.ndarray:
    return np.rint(colors * 255).clip(0, 255).astype(np.uint8)


def bytes_from_floats(colors: np.ndarray) -> np.ndarray:
    """Float colours run from 0 to 1, or to 255. Filters overshoot 1 a little, and no picture is as dark as 2 of 255."""
    colors = np.nan_to_num(colors).clip(0, 255)
    return as_bytes(colors if colors.max(initial=0) < 2 else colors / 255)
