"""One frame's step: the frame, what was before it, and the model's points as samples against it."""

from dataclasses import dataclass

import numpy as np

from ..bodies.bodies import Bodies
from ..bodies.body import Body
from ..geometry.neighbours import spread_sample
from ..geometry.rigid import moved, turned
from ..geometry.surface import Oriented
from ..sensing.evidence import SEEN, Samples, View
from ..sensing.observation import Observation, along_flow
from ..sensing.sensor import Sensor
from ..settings.config import Config

FEWEST_IN_GROUP = 6  # samples from which a patch's own lighting can be told


@dataclass(eq=False)
class Moment:
    bodies: Bodies
    sensor: Sensor
    config: Config  # with its lengths fixed for the scene
    seen: Observation
    view: View
    dt: float  # seconds since the last frame
    before: np.ndarray  # the model's points in that frame
    verdicts_before: np.ndarray

    @property
    def lag(self) -> float:
        """Of the colour, in frames."""
        return min(max(self.sensor.lag / self.dt, -1.0), 1.5)

    def samples(self, ids: np.ndarray, body: Body, cloud: Oriented | None = None) -> Samples:
        """Points of the model where they are now, or as in `cloud`, with the noise of that body."""
        model = self.bodies.model
        cloud, homes = model.now.take(ids) if cloud is None else cloud, model.homes.take(ids)
        dense = len(ids) >= FEWEST_IN_GROUP * np.count_nonzero(np.bincount(homes))
        trails = (cloud.points - self.before.take(ids, axis=0)) * np.float32(self.lag)
        noise = np.maximum(self.sensor.noise.take(homes), np.float32(body.misfit))
        groups = 2 * (homes if dense else model.tiles.take(homes)) + (ids >= model.captured)  # learnt under other light
        return Samples(cloud, model.brightness.take(ids), trails, groups, noise)

    def carried(self, ids: np.ndarray, carriers: np.ndarray) -> Oriented:
        """Points of the model, were each to move with another node."""
        model = self.bodies.model
        rest, transforms = model.rest.take(ids), model.graph.transforms.take(carriers, axis=0)
        return Oriented(moved(transforms, rest.points), turned(transforms, rest.normals), model.now.colors.take(ids, axis=0))

    def flow_of(self, ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows of `ids` that were seen in the last frame and flow onto a surface, and where they flow to."""
        rows = np.flatnonzero(self.verdicts_before.take(ids) == SEEN)
        targets, landed = along_flow(self.before.take(ids[rows], axis=0), self.seen)
        return rows[landed].astype(np.int32), targets[landed]


def some_of(ids: np.ndarray, most: int) -> np.ndarray:
    return ids[spread_sample(len(ids), most)]
