"""The frame step: a model with a lasting graph, followed stage by stage."""

import numpy as np

from ..config import Config
from ..geometry.camera import RgbdFrame
from ..geometry.neighbours import ids_where, spread_sample
from ..inputs import Geometry
from ..stopwatch import Stopwatch
from ..topology.pieces import Pieces
from ..warp.pulls import Gates, gates_of
from .backward import BackwardWarp, write_back
from .evidence import FLOATING, RECOLORED, SEEN, tally, verdicts_on, why_lost
from .forward import warp_forward
from .model import build_model
from .observation import Matches, Observation, follow_flow, observe
from .placement import Momentum, Placement, momentum_after, place
from .proposals import POOR
from .search import KeypointSearch
from .sides import choose_sides, discord
from .sleep import Sleep, misfits
from .step import Step, unmoved
from .touch import Touch

PLANE_WIDTH = 0.004


class Follower:
    def __init__(self, geometry: Geometry, seen: Observation | None, config: Config) -> None:
        """`seen` is the frame that the model was taken from, if it was."""
        self.model = model = build_model(geometry.cloud, geometry.keypoints, config)
        self._colored, self._seen, self._now = geometry.colored, seen, geometry.cloud
        self.verdicts = np.full(len(model.homes), SEEN, np.uint8)
        self._votes = np.zeros(len(model.homes), np.int32)
        self._pieces = Pieces(model.graph, np.bincount(model.homes))
        self._backward = BackwardWarp(len(model.graph.edges))
        self._sleep = Sleep(model.node_count)
        self._search = KeypointSearch(model.keypoints, model.keypoint_ids)
        self._momentum = Momentum(None, np.zeros_like(model.graph.centres), np.zeros(model.node_count, bool))
        self._lost = seen is None
        self.touch: Touch | None = None
        if seen is not None:
            self._events(None, seen, config)

    def hold(self, why: str = "") -> Step:
        return unmoved(self._now, self._pieces.of_node[self.model.homes], why)

    def step(self, frame: RgbdFrame, config: Config, clock: Stopwatch) -> Step:
        model, gates = self.model, gates_of(config, self._colored)._replace(width=PLANE_WIDTH)
        seen = observe(frame, config, self._seen)
        clock.lap("observe")

        start = model.graph.transforms
        placed, flow, keypoints = self._place(seen, gates, config, clock)
        if why := why_lost(placed.verdicts):
            model.graph.transforms, self._lost = start, True
            return self.hold(why)

        probes = spread_sample(len(model.homes), 3 * config.max_samples)
        misfit = misfits(model, placed.cloud, probes, seen, gates)
        self.awake = awake = self._sleep.awake(model, misfit, placed.verdicts, placed.jumped, self._momentum.stirring)
        clock.lap("wake")

        warp_forward(model, awake, flow, keypoints, seen, gates, config)
        now = model.now()
        verdicts = verdicts_on(now, seen.surface, gates)
        clock.lap("forward")

        self.op = openings = discord(model, model.graph.edges)
        blended = self._backward.blended(model, now, verdicts, openings, seen.surface, gates, config)
        if blended is not None:
            write_back(model, blended, now.points)
            verdicts[blended.ids] = verdicts_on(blended.cloud, seen.surface, gates)
        clock.lap("backward")

        rebound = choose_sides(model, verdicts, self._votes, seen.surface, gates)
        now.points[rebound], now.normals[rebound], _ = model.now(rebound)
        weights = np.zeros(len(model.homes), np.float32)
        if blended is not None:
            weights[blended.ids], (now.points[blended.ids], now.normals[blended.ids], _) = blended[1:]
        counts = tally(verdicts, model.homes, model.node_count)
        self._pieces.update(model.graph, openings, counts.sum(axis=1), counts[:, SEEN])
        clock.lap("pieces")

        self._momentum = momentum_after(model, self._momentum, placed, counts)
        self._seen, self._now, self.verdicts, self._lost = seen, now, verdicts, False
        events = self._events(placed.camera, seen, config)
        clock.lap("events")
        return Step(now, verdicts == SEEN, self._pieces.of_node[model.homes], weights, events)

    def _place(
        self, seen: Observation, gates: Gates, config: Config, clock: Stopwatch
    ) -> tuple[Placement, Matches, Matches]:
        """Place the model by the flow. If much of it then fits badly, try again with keypoints from the whole image."""
        model, now, start = self.model, self._now, self.model.graph.transforms
        flow = follow_flow(now, ids_where(self.verdicts == SEEN), seen, gates)
        keypoints = self._search.routine(now.points, self._momentum.stirring[model.homes], seen)
        clock.lap("keypoints")
        placed = place(model, now, self._momentum, flow, keypoints, seen, gates, config)
        clock.lap("place")
        if not seen.surface.cells.points[:, 2].any():
            return placed, flow, keypoints
        segments = model.graph.groups[model.homes]
        counts = tally(placed.verdicts, segments, model.segment_count)
        refuted = counts[:, FLOATING] + counts[:, RECOLORED] > counts[:, SEEN] + 20
        blurred = (placed.costs > POOR) & (counts[:, SEEN] > 0.7 * counts.sum(axis=1))
        lost = self._lost or bool(why_lost(placed.verdicts))
        found = self._search.everywhere((refuted | blurred | lost)[segments], seen, lost)
        clock.lap("keypoints")
        if len(found.ids):
            model.graph.transforms, keypoints = start, found
            placed = place(model, now, self._momentum, flow, keypoints, seen, gates, config)
            clock.lap("place")
        return placed, flow, keypoints

    def _events(self, camera: np.ndarray | None, seen: Observation, config: Config) -> list:
        points = self._now.points
        if self.touch is None:
            self.touch = Touch(self.model, self._pieces, points[self.verdicts == SEEN], seen.surface, config)
            camera = None
        return self.touch.events(points, self.verdicts, camera, seen.surface, config)
