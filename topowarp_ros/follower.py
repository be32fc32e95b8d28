"""The frame step: a model with a lasting graph, followed stage by stage."""

import dataclasses

import numpy as np

from .base.stopwatch import Stopwatch
from .base.threads import later
from .bodies.pieces import Pieces
from .contact.touch import Touch
from .geometry.camera import RgbdFrame
from .geometry.neighbours import ids_where
from .geometry.rigid import moved
from .sensing.inputs import Geometry
from .settings.config import Config
from .topology.events import Event
from .tracking.backward import BackwardWarp, overlaid
from .tracking.doubt import Doubt, data_trust
from .tracking.evidence import SEEN, tally, verdicts_on, why_lost
from .tracking.forward import warp_forward
from .tracking.model import build_model
from .tracking.observation import NO_MATCHES, Matches, Observation, View, exposure, observe
from .tracking.placement import Past, Placement, at_rest, misplaced, place, velocities_after
from .tracking.search import KeypointSearch, disputes
from .tracking.sides import choose_sides, discord
from .tracking.sleep import Sleep
from .tracking.step import Step, unmoved
from .tracking.support_edges import find_support_edges
from .warp.pulls import gates_of

PLANE_WIDTH = 0.004


class Follower:
    def __init__(self, geometry: Geometry, seen: Observation | None, config: Config) -> None:
        """`seen` is the frame that the model was taken from, if it was."""
        self.model = model = build_model(geometry.cloud, geometry.keypoints, config)
        self._colored, self._seen, self._lost = geometry.colored, seen, seen is None
        self._pieces = Pieces(model.graph, np.bincount(model.homes))
        self._doubt = Doubt(model)
        self._sleep = Sleep(model.node_count)
        self._search = KeypointSearch(model.keypoints, model.keypoint_ids)
        self._backward = BackwardWarp(len(model.graph.edges))
        self._votes = np.zeros(len(model.homes), np.int32)
        self._past = at_rest(model)
        self._touch: Touch | None = None
        if seen is not None:
            self._events(seen, config)

    def hold(self, why: str = "") -> Step:
        return unmoved(self._past.cloud, self._pieces.of_node[self.model.homes], why)

    def step(self, frame: RgbdFrame, config: Config, clock: Stopwatch) -> Step:
        model, past = self.model, self._past
        seen = observe(frame, config, self._seen)
        view = self._view(seen, config)
        clock.lap("observe")

        placed, keypoints = self._place(view, clock)
        if why := why_lost(placed.verdicts):
            self._lost = True
            return self.hold(why)

        trust = data_trust(self._doubt.roughness)
        awake = self._sleep.awake(model, placed.misfit, placed.verdicts, placed.jumped)
        warp_forward(model, awake, past.cloud, past.verdicts == SEEN, keypoints, trust, view)
        verdicts = verdicts_on(model.now(), seen.surface, view.gates)
        clock.lap("forward")

        openings = discord(model, model.graph.edges)
        blended = self._backward.blend(model, verdicts, openings, self._doubt.trusted & self._sleep.steady, view)
        clock.lap("backward")

        choose_sides(model, verdicts, self._votes, seen.surface, view.gates)
        cloud, weights = overlaid(model.now(), blended)
        counts = tally(verdicts, model.homes, model.node_count)
        self._pieces.update(model.graph, openings, counts.sum(axis=1), counts[:, SEEN], trust)
        clock.lap("pieces")

        travel = moved(model.graph.transforms, model.graph.centres) - placed.centres
        self._sleep.note(model, travel)
        velocities, stirring = velocities_after(model, past, travel, counts), self._sleep.stirring
        self._past = Past(cloud, verdicts, model.graph.transforms, placed.camera, velocities, stirring, past.edges)
        self._seen, self._lost = seen, False
        events = self._events(seen, config)
        clock.lap("events")
        return Step(cloud, verdicts == SEEN, self._pieces.of_node[model.homes], weights, events)

    def _view(self, seen: Observation, config: Config) -> View:
        gain = exposure(self._past.cloud, ids_where(self._past.verdicts == SEEN), seen.surface)
        return View(seen, gates_of(config, self._colored)._replace(width=PLANE_WIDTH, exposure=gain), config)

    def _place(self, view: View, clock: Stopwatch) -> tuple[Placement, Matches]:
        """Place the model by its momentum and the flow, and again if its keypoints are found elsewhere."""
        model, past, seen = self.model, self._past, view.seen
        moving = past.stirring[model.homes]
        routine = later(view.config.threads, lambda: self._search.routine(past.cloud.points, moving, seen))
        placed = place(model, past, NO_MATCHES, view)
        clock.lap("place")
        keypoints, lost = routine(), self._lost or bool(why_lost(placed.verdicts))
        if seen.surface.cells.points[:, 2].any():
            found = self._search.everywhere(misplaced(model, placed) | lost, seen, lost)
            keypoints = found if len(found.ids) else keypoints
        if disputes(keypoints, model.now().points):
            placed = place(model, past, keypoints, view)
        clock.lap("keypoints")
        return placed, keypoints

    def _events(self, seen: Observation, config: Config) -> list[Event]:
        points, verdicts, camera = self._past.cloud.points, self._past.verdicts, self._past.camera
        if self._touch is None:  # the first frame that the model is seen in
            self._past = dataclasses.replace(self._past, edges=find_support_edges(self.model, seen.surface))
            self._touch = Touch(self.model, self._pieces, self._doubt, points[verdicts == SEEN], seen.surface, config)
            camera = None  # motion counts from this frame on
        return self._touch.events(points, verdicts, camera, seen.surface, config)
