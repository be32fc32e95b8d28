"""Fit the network that tells flat things from the ground, on the first frames of simulated scenes.

usage: python -m evaluation.fitting.flat_things
"""

from concurrent.futures import ProcessPoolExecutor
from itertools import product
from multiprocessing import get_context

import numpy as np

from topowarp_ros import Config, Intrinsics, RgbdFrame
from topowarp_ros.model.flat_things import Cues, describe_ground
from topowarp_ros.model.layout import Choice, cut_plainly, spacings_at
from topowarp_ros.model.patches import link_points
from topowarp_ros.sensing.inputs import frame_surface

from ..simulated.first_frames import first_frame
from . import network

SCENES = [*product(("rope", "fold"), range(100, 150)), *product(("pick",), range(100, 120))]
POINTS = 2500  # of each scene's ground; all of a rope or a cloth counts as a tenth of that
HIDDEN, PENALTY = 32, 0.01


def examples(kind: str, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The cues at some points near the ground, and whether each lies on a thing."""
    scene, config = first_frame(kind, seed), Config()
    height, width = scene.depth.shape
    camera = Intrinsics(width, height, scene.focal, scene.focal, (width - 1) / 2, (height - 1) / 2)
    surface = frame_surface(RgbdFrame(scene.color, scene.depth, camera), config)
    cloud = surface.pixels.take(surface.valid)
    stride = config.point_stride
    labels = scene.labels[stride // 2 :: stride, stride // 2 :: stride].ravel()[surface.valid]
    on_thing = np.isin(labels, [row for row, name in enumerate(scene.names) if name != "table"])
    links, spacings = link_points(cloud, np.ones(len(labels), bool)), spacings_at(cloud.points, config)
    planes = cut_plainly(cloud, links, Choice.of_all(len(labels)), config).planes
    if not planes or not (ground := describe_ground(cloud, links, planes[0], spacings)):
        return np.zeros((0, len(Cues._fields))), np.zeros(0, bool)
    truth, rng = on_thing[ground.ids], np.random.default_rng(seed)
    sides = (np.flatnonzero(~truth), POINTS), (np.flatnonzero(truth), POINTS // 10)
    rows = np.concatenate([rng.choice(side, count) for side, count in sides if len(side)])
    return np.column_stack(ground.cues)[rows], truth[rows]


def main() -> None:
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        found = list(pool.map(examples, *zip(*SCENES, strict=True)))
    features, labels = (np.concatenate(part) for part in zip(*found[::5], strict=True))
    training = [part for row, part in enumerate(found) if row % 5]
    fitted = network.fit(*(np.concatenate(part) for part in zip(*training, strict=True)), HIDDEN, PENALTY)
    flagged = fitted.log_odds(features) > 0
    print(f"on the scenes left out: recall {flagged[labels].mean():.3f}, false alarms {flagged[~labels].mean():.4f}")
    about = "Log odds that a point near the ground lies on a thing. Written by evaluation/fitting/flat_things.py."
    network.write("flat_things", about, Cues._fields, fitted)


if __name__ == "__main__":
    main()
