"""Telling from its numbers whether depth or a cloud is in metres, centimetres or millimetres."""

import numpy as np
from scipy.spatial import cKDTree

UNITS = {"m": 1, "cm": 100, "mm": 1000}  # in a metre
UNIT_NAMES = {"m": "metres", "cm": "centimetres", "mm": "millimetres"}
FARTHEST_SCENE = 10.0  # m: past it an RGB-D camera measures little, and nothing is tracked unless asked for
_NEAREST_MM = 100  # hardly a camera measures nearer
_FARTHEST_CM = 500  # the median of a scene that is worth tracking
_WIDEST_SCAN, _COARSEST_SCAN = 30.0, 0.05  # m, across and between neighbours, at the usual node spacing
_USUAL_NODE_SPACING = 0.025
_SAMPLES = 2000


def nearest_of(distances: np.ndarray) -> float:
    """Leaves out a few stray readings, and a renderer's far plane, which may fill most of the image."""
    nearer = distances[distances < distances.max()]
    return float(np.percentile(nearer if len(nearer) else distances, 1))


def small_unit_of(distances: np.ndarray) -> str | None:
    """For distances from a camera that cannot be metres: `cm`, `mm`, or None if both are plausible."""
    if np.median(distances) >= _FARTHEST_CM:
        return "mm"
    if nearest_of(distances) < _NEAREST_MM:
        return "cm"
    return "mm" if (distances == np.rint(distances)).all() else None  # whole centimetres are too coarse for a sensor


def span_of(points: np.ndarray) -> float:
    """The diagonal of the box around all but a few stray points."""
    low, high = np.percentile(points[:: len(points) // (10 * _SAMPLES) + 1].astype(float), (0.5, 99.5), axis=0)
    return float(np.linalg.norm(high - low))


def may_be_metres(points: np.ndarray, node_spacing: float = _USUAL_NODE_SPACING) -> bool:
    """Large clouds are, as long as a graph of that spacing could deform them."""
    span, allowance = span_of(points), max(node_spacing / _USUAL_NODE_SPACING, 1)
    if max(span, float(np.abs(points[:: len(points) // _SAMPLES + 1]).mean())) <= FARTHEST_SCENE:
        return True
    if span > _WIDEST_SCAN * allowance:
        return False
    gaps = cKDTree(points, balanced_tree=False).query(points[:: len(points) // _SAMPLES + 1], k=2)[0][:, 1]
    return bool(np.median(gaps) <= _COARSEST_SCAN * allowance)


def small_unit_of_cloud(points: np.ndarray) -> str | None:
    """For a cloud that cannot be metres: `cm`, `mm`, or None if both are plausible."""
    depths = points[:, 2]
    if np.percentile(depths, 1) > FARTHEST_SCENE and np.median(depths) > np.abs(np.median(points[:, :2], axis=0)).max():
        return small_unit_of(depths[depths > 0])  # it lies in front of a camera
    return "mm" if span_of(points) > _WIDEST_SCAN else None  # as CAD and scanners give them
