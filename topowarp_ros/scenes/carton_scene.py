"""A short rigid scene: a carton is picked up, carried across a table and put down on a book."""

from collections.abc import Sequence

from ..geometry.camera import RgbdFrame
from .footage import Footage
from .motion import Timeline, following, standing, viewpoint
from .scene import Body, Paint, Scene
from .shapes import block, plate, turned

BOOK_HEIGHT = 0.04


def carton_scene() -> Scene:
    route = (
        Timeline((-0.14, -0.04, 0, -15))
        .wait(6)
        .go((-0.13, -0.03, 0.12, -15), 18)
        .go((0.12, 0, 0.14, -50), 24)
        .go((0.13, 0, BOOK_HEIGHT, -50), 16)
        .wait(11)
    )
    wood = Paint((0.86, 0.72, 0.54), (0.68, 0.52, 0.36), grain=(0.05, 0.012, 0.012), sharpness=1.6)
    bottle = turned([(0.034, 0), (0.037, 0.005), (0.037, 0.08), (0.03, 0.1), (0.014, 0.12), (0.014, 0.145)])
    bodies = [
        Body(plate(0.8, 0.56, spacing=0.02), wood, standing()),
        Body(block(0.11, 0.08, 0.08), Paint((1.0, 0.82, 0.25), (0.95, 0.5, 0.15), sharpness=5), following(route)),
        Body(block(0.19, 0.15, BOOK_HEIGHT), Paint((0.2, 0.55, 0.52), (0.5, 0.8, 0.72)), standing(0.13, 0, -8)),
        Body(bottle, Paint((0.5, 0.4, 0.72), (0.8, 0.74, 0.92)), standing(-0.3, 0.18)),
    ]
    camera, lamp = viewpoint(0, 40, 0.58, target=(0, 0, 0.07)), viewpoint(-35, 65, 1.4)
    return Scene(bodies, route.duration, lambda frame: camera, lambda frame: lamp, shadow=0.4)


def carton_frames(width: int = 640) -> Sequence[RgbdFrame]:
    return Footage(carton_scene(), width)
