"""Draw docs/warps.png: the forward warp, the backward warp and their blend, as `register` finds them at a tear."""

import sys
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from topowarp_ros import Config, Registration, RgbdFrame, register
from topowarp_ros.display.blend_view import draw_weight_scale
from topowarp_ros.display.drawing import PAPER, draw_dots, weight_colors
from topowarp_ros.display.text import LINE_HEIGHT, draw_label
from topowarp_ros.scenes.demo_scene import PLAIN_DOUGH
from topowarp_ros.scenes.footage import Footage
from topowarp_ros.scenes.motion import viewpoint
from topowarp_ros.scenes.scene import Body, Scene
from topowarp_ros.scenes.tearing import Roll

FIGURE = Path(__file__).resolve().parents[1] / "docs" / "warps.png"
ROLL = Roll(length=0.2, width=0.065, height=0.05, strength=0.001)
PULL = 0.019  # metres, at each end
WIDTH, HEIGHT, FOCAL = 290, 140, 690  # pixels, of a panel


def torn_roll() -> list[RgbdFrame]:
    """Two frames of a roll with nothing around it: whole, and torn."""

    def half(side: int) -> Body:
        return Body(ROLL.half(side), PLAIN_DOUGH, lambda rest, tick: ROLL.pulled(rest, side, PULL * tick))

    camera, lamp = viewpoint(0, 60, 0.6, target=(0, 0, ROLL.height / 2)), viewpoint(-20, 60, 1.2)
    return Footage(Scene([half(-1), half(1)], 2, lambda tick: camera, lambda tick: lamp, noise=0.5))[:]


def as_given(warp: Registration) -> np.ndarray:
    """The points before the warp."""
    moved = np.column_stack([warp.points, np.ones(len(warp.points))])
    return np.linalg.solve(warp.transforms, moved[..., None])[:, :3, 0]


def colors_of(points: np.ndarray, frame: RgbdFrame) -> np.ndarray:
    columns, rows, _ = np.rint(points / points[:, 2:] @ frame.intrinsics.matrix.T).astype(int).T
    return frame.color[rows, columns]


def panel(title: str, points: np.ndarray, colors: np.ndarray) -> np.ndarray:
    large = np.full((2 * HEIGHT, 2 * WIDTH, 3), PAPER, np.uint8)
    far_first = np.argsort(-points[:, 2])
    pixels = 2 * FOCAL * points[:, :2] / points[:, 2:] + (WIDTH, HEIGHT)
    draw_dots(large, pixels[far_first], colors[far_first], size=3)
    image = cv2.resize(large, (WIDTH, HEIGHT), interpolation=cv2.INTER_AREA)
    draw_label(image, title, 8, 4)
    return image


def figure() -> np.ndarray:
    whole, torn = torn_roll()
    config = Config(preset="paper")
    one_way = replace(config, forward_only=True)
    forward, backward = register(whole, torn, one_way), register(torn, whole, one_way)
    blend = register(whole, torn, config)
    source, target = as_given(forward), as_given(backward)
    source_colors, target_colors = colors_of(source, whole), colors_of(target, torn)

    weights = panel("Blend weights", blend.points, weight_colors(blend.blend_weights))
    draw_weight_scale(weights[-LINE_HEIGHT - 4 : -4, 8:-8], "forward", "backward")
    top = [
        panel("Source", source, source_colors),
        panel("Forward warp: the source smears", forward.points, source_colors),
        panel("Blend: the source tears", blend.points, source_colors),
    ]
    bottom = [
        panel("Target", target, target_colors),
        panel("Backward warp: the target closes", backward.points, target_colors),
        weights,
    ]
    return np.vstack([np.hstack(top), np.hstack(bottom)])


if __name__ == "__main__":
    Image.fromarray(figure()).quantize(256, Image.MAXCOVERAGE).save(
        sys.argv[1] if sys.argv[1:] else FIGURE, optimize=True
    )
