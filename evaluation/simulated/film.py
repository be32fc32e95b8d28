"""Pictures of a played scene, and the outlines and material points that they show."""

from collections.abc import Callable

import cv2
import mujoco
import numpy as np

from .cameras import View
from .distances import Thing
from .physics import Marks, Motion
from .stage import CENTRE, HEIGHT, WIDTH, pattern

SEEN = 300  # pixels; a thing that shows fewer has no outline
ROWS, COLS = np.float32(np.indices((HEIGHT, WIDTH)) - CENTRE[::-1, None, None])


def slope(image: np.ndarray) -> np.ndarray:
    """Along rows, from the side that does not cross an edge."""
    step = np.diff(image, axis=1, prepend=np.float32(1e3), append=np.float32(1e3))
    return np.where(np.abs(step[:, 1:]) < np.abs(step[:, :-1]), step[:, 1:], step[:, :-1])


def polygons(mask: np.ndarray) -> list[list]:
    """They cover the mask but not its holes, each of which is cut open."""
    mask = mask.astype(np.uint8)
    contours, nesting = cv2.findContours(mask, cv2.RETR_CCOMP, cv2.CHAIN_APPROX_SIMPLE)
    for index, contour in enumerate(contours):
        if nesting[0, index, 3] >= 0:
            mask[contour[:, 0, 1].min() + 1] = 0
    contours = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    return [cv2.approxPolyDP(contour, 0.7, True)[:, 0].tolist() for contour in contours if cv2.contourArea(contour) > 4]


def outline(mask: np.ndarray) -> list:
    """One polygon. Pieces that the picture's edge has cut apart are joined by lines that run outside the picture."""
    pieces, joined = cv2.findContours(mask.astype(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0], []
    for contour in pieces:
        points = cv2.approxPolyDP(contour, 0.7, True)[:, 0]
        points = np.roll(points, -(np.abs(points - CENTRE) - CENTRE).max(1).argmax(), 0)
        corner = np.where(points[0] < CENTRE, -2, (WIDTH + 1, HEIGHT + 1))
        beside = np.where(np.abs(points[0] - corner) == np.abs(points[0] - corner).min(), corner, points[0])
        path = [(corner[0], -2), corner, beside, points[0]] if len(pieces) > 1 else []
        joined += [*path, *points, *path[::-1]]
    return np.array(joined).tolist()


class Film(mujoco.Renderer):
    def __init__(self, motion: Motion, rng: np.random.Generator) -> None:
        model, self.motion = motion.model, motion
        for start, height, width in zip(model.tex_adr, model.tex_height, model.tex_width, strict=False):
            model.tex_data[start : start + 3 * height * width] = pattern(rng, (height, width)).ravel()
        super().__init__(model, HEIGHT, WIDTH)

    def shot(self, frame: float, enable: Callable[[], None] = lambda: None) -> np.ndarray:
        self.disable_depth_rendering()
        self.disable_segmentation_rendering()
        enable()
        self.update_scene(self.motion.at(frame), 0)
        return self.render()

    def depth(self, frame: int) -> np.ndarray:
        depth = self.shot(frame, self.enable_depth_rendering)
        return np.where(depth < 7, depth, 0)

    def view(self, frame: int, colour_is_late: bool, offset: float) -> View:
        """What a sensor does not read is left out."""
        colour = depth = facing = None
        if offset or not colour_is_late:
            colour = cv2.cvtColor(self.shot(frame + offset), cv2.COLOR_RGB2BGR) / np.float32(255)
        if not offset:
            depth = self.depth(frame)
            inverse = 1 / depth.clip(0.01)
            across, down = slope(inverse), cv2.transpose(slope(cv2.transpose(inverse)))
            along = inverse - COLS * across - ROWS * down
            facing = along / np.sqrt(along**2 + (across**2 + down**2) * np.float32(self.motion.focal**2))
        return View(depth, facing, colour)

    def parts(self, frame: int) -> np.ndarray:
        """Each pixel's geom, or the cloth's first triangle, or -1."""
        index, kind = self.shot(frame, self.enable_segmentation_rendering).transpose(2, 0, 1)
        return np.where(kind == mujoco.mjtObj.mjOBJ_FLEX.value, self.model.ngeom, index)

    def silhouette(self, thing: Thing, frame: int) -> np.ndarray:
        """With everything else taken away."""
        model, groups = self.model, self.model.geom_group.copy()
        model.geom_group[~np.isin(np.arange(model.ngeom), thing.parts)] = 3
        model.flex_group[:] = 0 if thing.name == "cloth" else 3
        mask = self.parts(frame) >= 0
        model.geom_group[:], model.flex_group[:] = groups, 0
        return mask

    def track(self, thing: Thing, rng: np.random.Generator) -> np.ndarray:
        """Camera positions of material points that show in the first frame: frame, point, xyz."""
        motion, parts = self.motion, self.parts(0)
        shown = np.flatnonzero(np.isin(parts, thing.parts))
        chosen = rng.choice(shown, 200, replace=False)
        rays = np.c_[COLS.flat[chosen] / motion.focal, ROWS.flat[chosen] / motion.focal, np.ones(len(chosen))]
        points = (rays * self.depth(0).flat[chosen][:, None]) @ motion.poses[0, :3, :3].T + motion.poses[0, :3, 3]
        part = parts.flat[chosen]
        if thing.name == "cloth":
            offsets = points[:, None] - motion.origins[0, thing.parts]
            within = np.einsum("tij,ntj->nti", np.linalg.inv(motion.axes[0, thing.parts]), offsets)
            part = thing.parts[np.minimum(within[..., :2].min(2), 1 - within[..., :2].sum(2)).argmax(1)]
        local = np.linalg.solve(motion.axes[0, part], (points - motion.origins[0, part])[..., None])[..., 0]
        return np.float32([motion.in_camera(now, frame) for frame, now in enumerate(motion.follow(Marks(part, local)))])

    def item(self, thing: Thing) -> dict:
        """Its start is what shows of it, since that selects its points. Its outlines are whole."""
        keys = np.linspace(0, self.motion.frames - 1, 7).round().astype(int)[1:].tolist()
        masks = {frame: self.silhouette(thing, frame) for frame in keys}
        outlines = {frame: outline(mask) for frame, mask in masks.items() if mask.sum() >= SEEN}
        return {"rigid": thing.rigid, "start": polygons(np.isin(self.parts(0), thing.parts)), "outlines": outlines}
