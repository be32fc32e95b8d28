"""Things in the frame that are not in the model: a hand that comes in later, or scenery that a mask left out."""

import cv2
import numpy as np

from ..base.kernels import Bytes, Flags, Floats, Ids, Matrices, inlined, kernel
from ..geometry.neighbours import ids_where
from ..geometry.rigid import compose, identities, invert
from ..geometry.surface import Lens, Surface, cell_of, cells_of
from ..geometry.vectors import row, squared_distance, transform, unit
from ..tracking.evidence import depth_tolerance

SCENERY = 1  # the label of all that was there at the start; newcomers count on from it
_NEW = 2
SMALLEST = 15  # cells that are not at an edge
FINGER = 0.08
SAME_HUE = 0.1
THICKNESS = (0.01, 0.04)  # a newcomer is taken to be as thick as it is wide, within these bounds


class Outsiders:
    def __init__(self, surface: Surface, explained: np.ndarray) -> None:
        """`explained` are the model's visible points in that first frame."""
        self._lens, shape = surface.lens, (surface.lens.height, surface.lens.width)
        known = np.where(surface.range > 0, surface.range, np.float32(1e9)).reshape(shape)
        # A small hole is no window onto free space.
        self._range = np.where(known < 1e9, known, cv2.erode(known, np.ones((5, 5), np.uint8))).ravel()
        covered = cv2.dilate(_covered(surface.lens, explained).reshape(shape).view(np.uint8), np.ones((5, 5), np.uint8))
        self._left_out = (covered.ravel() == 0) & (surface.cells.points[:, 2] > 0)
        # The motion of a lone object says nothing of the camera's.
        self._follows_camera = self._left_out.sum() < 0.5 * len(surface.valid)
        self._camera = identities(1)
        self._count = SCENERY
        self.labels = np.zeros(shape, np.int32)

    def update(self, surface: Surface, explained: np.ndarray, camera: np.ndarray | None) -> dict[int, int]:
        """Label the frame's cells. Returns, for each newcomer that has merged into another, that other."""
        if camera is not None and self._follows_camera:
            self._camera = compose(camera, self._camera)
        kinds = np.zeros((surface.lens.height, surface.lens.width), np.uint8)
        start = (self._lens, self._range, self._left_out, invert(self._camera))
        covered = _covered(surface.lens, explained)
        _classify(surface, covered, *start, kinds.reshape(-1))
        blobs = np.zeros(kinds.shape, np.int32)
        count = _flood(surface, kinds.reshape(-1), blobs.reshape(-1), np.empty(kinds.size, np.int32))
        names, merged = self._name(blobs, count)
        self.labels = names.take(blobs)
        self.labels[kinds == SCENERY] = SCENERY
        return merged

    def shapes(self, surface: Surface) -> tuple[np.ndarray, np.ndarray]:
        """Points on the outsiders, their guessed far sides included, and the label of each."""
        cells = ids_where(self.labels.ravel())
        points, labels = surface.cells.points.take(cells, axis=0), self.labels.ravel()[cells]
        if not (labels > SCENERY).any():
            return points, labels
        inside = cv2.distanceTransform((self.labels > SCENERY).view(np.uint8), cv2.DIST_L2, 3).ravel()[cells]
        thickness = np.clip(2 * inside * points[:, 2] / surface.lens.fx, *THICKNESS)
        behind = points * (1 + thickness / points[:, 2])[:, None]
        # Away from the outline, every other cell is enough.
        front, back = (
            ids_where((inside < 3) | (cells % 2 == 0)),
            ids_where((inside > 0) & ((inside < 3) | (cells % 2 == 1))),
        )
        return np.concatenate([points[front], behind[back]]), np.concatenate([labels[front], labels[back]])

    def _name(self, blobs: np.ndarray, count: int) -> tuple[np.ndarray, dict[int, int]]:
        """A blob inherits the name that covered most of it. Of a thing that splits, the larger part keeps it."""
        names, merged = np.zeros(count, np.int32), {}
        earlier = self.labels if self.labels.shape == blobs.shape else np.zeros_like(blobs)
        overlap = ids_where((earlier > SCENERY) & (blobs > 0))
        was, is_now = earlier.ravel()[overlap], blobs.ravel()[overlap]
        for blob in 1 + np.argsort(-np.bincount(blobs[blobs > 0], minlength=count)[1:], kind="stable"):
            old, cells = np.unique(was[is_now == blob], return_counts=True)
            heirs = [name for name in old[np.argsort(-cells)].tolist() if name not in names]
            if not heirs:
                self._count += 1
            names[blob] = heirs[0] if heirs else self._count
            merged.update(dict.fromkeys(heirs[1:], int(names[blob])))
        return names, {name: heir for name, heir in merged.items() if name not in names}


def _covered(lens: Lens, points: np.ndarray) -> np.ndarray:
    covered = np.zeros(lens.width * lens.height + 1, bool)
    covered[cells_of(lens, points)] = True
    return covered[:-1]


@inlined
def _runs_on_from_model(surface: Surface, covered: np.ndarray, cell: int) -> bool:
    """The model is sparser than the cells where it has come closer, so a neighbour's cover counts too."""
    z = surface.range[cell]
    for down in range(-1, 2):
        for other in range(cell + down * surface.lens.width - 1, cell + down * surface.lens.width + 2):
            if 0 <= other < len(covered) and covered[other] and abs(surface.range[other] - z) < depth_tolerance(z):
                return True
    return False


@kernel
def _classify(
    surface: Surface,
    covered: Flags,
    first_lens: Lens,
    first_range: Floats,
    left_out: Flags,
    to_first: Matrices,
    kinds: Bytes,
) -> None:
    """A newcomer fills space that was empty in the first frame. What is merely uncovered lies behind that space."""
    for cell in range(len(kinds)):
        if covered[cell] or surface.cells.points[cell, 2] <= 0:
            continue
        p = transform(to_first, 0, row(surface.cells.points, cell))
        then = cell_of(first_lens, p)
        if then < 0:
            continue
        ahead = (first_range[then] - p[2]) / depth_tolerance(p[2])
        if (ahead > 1 or (ahead > -1 and left_out[then])) and not _runs_on_from_model(surface, covered, cell):
            kinds[cell] = _NEW if ahead > 1 else SCENERY


@inlined
def _one_thing(surface: Surface, a: int, b: int) -> bool:
    """A finger may lie a step behind its own palm, but then it has the palm's colour."""
    step = abs(surface.range[a] - surface.range[b])
    if step < 3 * depth_tolerance(surface.range[a]):
        return True
    hues = unit(row(surface.cells.colors, a)), unit(row(surface.cells.colors, b))
    return step < FINGER and squared_distance(*hues) < SAME_HUE**2


@kernel
def _flood(surface: Surface, kinds: Bytes, blobs: Ids, queue: Ids) -> int:
    """Number the runs of newcomer cells that are one thing, from 1. Returns one past the last number."""
    count, width = 1, surface.lens.width
    for seed in range(len(kinds)):
        if kinds[seed] != _NEW:
            continue
        kinds[seed], queue[0], done, size, inner = 0, seed, 0, 1, 0
        while done < size:
            cell, done = queue[done], done + 1
            inner += 0 if surface.rim[cell] else 1
            reach = 2 if surface.rim[cell] else 1
            v, u = divmod(cell, width)
            for y in range(max(v - reach, 0), min(v + reach + 1, surface.lens.height)):
                for other in range(y * width + max(u - reach, 0), y * width + min(u + reach + 1, width)):
                    if kinds[other] == _NEW and _one_thing(surface, cell, other):
                        kinds[other], queue[size], size = 0, other, size + 1
        if inner >= SMALLEST:
            for k in range(size):
                blobs[queue[k]] = count
            count += 1
    return count
