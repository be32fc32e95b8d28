"""Flat-topped things on a table, seen from above, as the tracker's single stages take them."""

from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np

from topowarp_ros import Config, Intrinsics, RgbdFrame
from topowarp_ros.geometry.surface import pixels_of
from topowarp_ros.measurement.labels import SCENERY, PixelLabels
from topowarp_ros.measurement.sensor import Sensor
from topowarp_ros.model.agents import find_agents, find_lying_parts
from topowarp_ros.model.background import Background
from topowarp_ros.model.model import Model
from topowarp_ros.model.proposals import propose_objects
from topowarp_ros.sensing.observation import observe
from topowarp_ros.tracking.context import context_of
from topowarp_ros.tracking.objects import Objects
from topowarp_ros.tracking.review import Review

CAMERA, CONFIG = Intrinsics(200, 150, 170.0, 170.0, 99.5, 74.5), Config(threads=1)
TABLE, TOP = 0.75, 0.7  # depths
RED, BLUE, SKIN = (190, 40, 40), (40, 40, 190), (220, 170, 130)


class Thing(NamedTuple):
    row: int
    column: int
    color: tuple = RED
    height: int = 30  # pixels
    width: int = 30
    depth: float = TOP

    @property
    def window(self):
        return np.s_[self.row : self.row + self.height, self.column : self.column + self.width]

    def slid(self, columns):
        return self._replace(column=self.column + columns)

    def shift(self, columns):
        """The motion of `slid`, in metres."""
        return np.array([columns * self.depth / CAMERA.fx, 0, 0])


def texture(seed):
    return cv2.GaussianBlur(np.random.default_rng(seed).normal(0, 70, (150, 260)), (0, 0), 1.5)[..., None]


def picture(*things, seed=0, pan=0):
    """Each thing takes its texture along. The table's has gone `pan` pixels to the left."""
    color, depth = (70, 90, 70) + texture(seed)[:, pan : pan + CAMERA.width], np.full((150, 200), TABLE)
    for thing in things:
        color[thing.window] = thing.color + texture(seed + 1)[: thing.height, : thing.width]
        depth[thing.window] = thing.depth
    return RgbdFrame(color.clip(0, 255).astype(np.uint8), depth.astype(np.float32), CAMERA)


def pixels_on(*things):
    flags = np.zeros((CAMERA.height, CAMERA.width), bool)
    for thing in things:
        flags[thing.window] = True
    return flags.ravel()


class Captured:
    """A model of the first frame. All of it is scenery."""

    def __init__(self, frame):
        self.seen = observe(frame, CONFIG, None)
        surface = self.seen.surface
        self.model = model = Model(surface.pixels.take(surface.valid), len(surface.valid), CONFIG)
        self.objects, self.sensor, self.review = Objects(model), Sensor(model.patch_count), Review(model)
        self.background = Background(model, surface, self.objects.camera)
        model.agents = find_agents(model, surface, self.background.layer.patches)
        model.raise_from_ground(find_lying_parts(model))
        model.proposals = propose_objects(model)

    def patches_of(self, thing):
        return pixels_on(thing)[pixels_of(self.seen.surface.intrinsics, self.model.nodes.points)]

    def object_of(self, thing, confirmed=True):
        obj = self.objects.split_off(self.patches_of(thing))
        obj.confirmed = confirmed
        return obj

    def shift_of(self, obj):
        """Of its points since capture, on average."""
        own = obj.ids[: obj.size]
        return (self.model.live.points[own] - self.model.canonical.points[own]).mean(axis=0)

    def context(self, frame):
        """Of the next frame."""
        self.earlier, self.seen = self.seen, observe(replace(frame, stamp=self.seen.stamp + 1 / 30), CONFIG, self.seen)
        self.objects.heirs, self.objects.born = {}, []
        verdicts = self.review.evidence.verdicts
        return context_of(self.objects, self.sensor, self.seen, self.earlier, verdicts, CONFIG, TABLE, True)


def true_labels(owned, agent=None):
    """`owned` has the thing that each object's number is to own. The thing `agent` is an outsider."""
    owners = np.full(CAMERA.height * CAMERA.width, SCENERY, np.int32)
    for number, thing in ({**owned, -2: agent} if agent else owned).items():
        owners[pixels_on(thing)] = number
    return PixelLabels(owners, np.ones(len(owners), np.float32), np.flatnonzero(owners == -2).astype(np.int32))
