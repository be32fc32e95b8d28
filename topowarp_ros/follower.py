"""The frame step: a model of scenery and bodies, followed stage by stage."""

import dataclasses
from functools import cache

import numpy as np

from .base.stopwatch import Stopwatch
from .bodies.background import BEHIND, Background
from .bodies.bodies import Bodies
from .bodies.model import Model
from .contact.contacts import Contacts
from .geometry.camera import RgbdFrame
from .geometry.rigid import compose, invert, moved
from .geometry.surface import Oriented, cells_of
from .sensing.evidence import SEEN, Evidence, View, assess, follow_light, no_evidence
from .sensing.inputs import Geometry
from .sensing.keypoints import find_keypoints
from .sensing.observation import Observation, observe
from .sensing.sensor import Sensor
from .settings.config import Config, at_depth
from .tracking.bending import bend, straighten
from .tracking.births import Births
from .tracking.contest import confirm, contest, note_travels, regroup
from .tracking.moment import Moment, some_of
from .tracking.placing import place_body, place_scenery
from .tracking.stirring import Stirring
from .tracking.owners import Owners
from .tracking.learning import learn, review
from .tracking.step import Step
from .warp.pulls import gates_of

FRAME_PERIOD = 1 / 30  # seconds, where the stamps do not advance


class Follower:
    def __init__(self, geometry: Geometry, published: int, seen: Observation | None, config: Config) -> None:
        """`seen` is the frame that the model was taken from, if it was."""
        self.model = model = Model(geometry.cloud, published, geometry.keypoints, config)
        self.bodies, self._births, self._sensor = Bodies(model), Births(model), Sensor(model.patch_count)
        self._stirring, self._owners = Stirring(model.patch_count), Owners()
        self._contacts: Contacts | None = None
        self._colored, self._seen = geometry.colored, seen
        self._depth = max(float(np.median(geometry.cloud.points[:published, 2])), 0.01)
        self.bodies.scenery.lost = seen is None
        self._background = None if seen is None else Background(model, seen.surface, self.bodies.camera)
        count = len(model.homes)
        self._evidence = no_evidence(count)
        self._evidence.verdicts[: model.captured] = SEEN

    def hold(self, why: str = "") -> Step:
        return self._step(why)

    def step(self, frame: RgbdFrame, config: Config, clock: Stopwatch) -> Step:
        bodies, model = self.bodies, self.model
        bodies.heirs, bodies.parents = {}, {}
        moment = self._moment(observe(frame, config, self._seen), at_depth(config, self._depth))
        seen, bare, camera = moment.seen, moment.view, bodies.camera
        keypoints = cache(lambda: find_keypoints(seen.small, seen.small_lens, seen.surface))
        clock.lap("observe")

        centres = moved(model.graph.transforms, model.nodes.points)
        if why := place_scenery(moment, self._stirring.camera_moved(seen, self._seen), keypoints):
            return self.hold(why)
        camera = compose(bodies.camera, invert(camera))
        shown = np.bincount(model.homes, moment.verdicts_before == SEEN, model.patch_count) > model.sizes / 2
        stirring = self._stirring
        stirring.update(centres, shown & (model.body_of == 0), camera, seen, moment.dt)
        if self._seen is not None:
            stirring.prove(moment, self._seen.picture, camera)
        self._background = self._background or Background(model, seen.surface, bodies.camera)
        noise = np.maximum(np.append(self._sensor.noise, np.median(self._sensor.noise)), bodies.scenery.misfit)
        background = self._background.compare(seen.surface, bodies.camera, noise.astype(np.float32), bare.gates)
        moment.view = bare._replace(taken=background.taken)
        clock.lap("scenery")

        awake, lost = [], [body for body in bodies if body.lost]
        sought = max(lost, key=lambda body: body.waited * len(body.ids), default=None)
        for body in lost:
            body.waited = 1 if body is sought else body.waited + 1
        held = np.zeros(len(background.taken) + 1, bool)
        for body in sorted(bodies, key=lambda body: (body.lost, -body.quality)):
            view = bare._replace(taken=background.taken | held[:-1])
            due = body is sought if body.lost else bool(stirring.now[bodies.patches_of(body)].mean() > 0.1)
            if place_body(moment, body, camera, due, view, keypoints):
                awake.append(body)
            if not body.lost:
                verdicts = assess(moment.samples(body.ids, body), moment.view).verdicts
                held[cells_of(seen.surface.lens, model.now.points[body.ids[verdicts == SEEN]])] = True
        clock.lap("place")
        for body in awake:
            if (body.age + body.number) % 3 == 0:
                straighten(moment, body)
        bend(moment, awake)
        clock.lap("forward")

        scenery = bodies.scenery
        samples = moment.samples(scenery.ids, scenery)
        still = assess(samples, bare)
        follow_light(samples, bare, still.verdicts, scenery.ids, 0.1, model.now.colors)
        homes = model.homes[scenery.ids]
        depths = model.now.points[scenery.ids, 2]
        self._sensor.measure(still, self._evidence.offsets[scenery.ids], homes, depths, ~stirring.lately, moment.dt)
        evidence = no_evidence(len(model.homes))
        for values, part in zip(evidence, still, strict=True):
            values[scenery.ids] = part
        self._births.look(moment, still, background, stirring.proved, bare._replace(taken=held[:-1]))
        self._background.follow(model)
        if bodies.parents:
            background = self._background.compare(seen.surface, bodies.camera, noise.astype(np.float32), bare.gates)
            moment.view = bare._replace(taken=background.taken)
            bend(moment, [bodies[number] for number in bodies.parents])
        clock.lap("births")

        for body in bodies:
            samples = moment.samples(body.ids, body)
            found = assess(samples, moment.view)
            if not body.lost:
                follow_light(samples, bare, found.verdicts, body.ids, 0.1, model.now.colors)
            for values, part in zip(evidence, found, strict=True):
                values[body.ids] = part
        openings = note_travels(bodies)
        costs = model.cut_costs(openings)
        for body in bodies:
            if body.number in bodies and (body in awake or (body.age + body.number) % 4 == 0 or body.age < 4):
                contest(moment, body, evidence, costs)
        regroup(bodies, openings, np.bincount(model.homes, evidence.verdicts == SEEN, model.patch_count), moment.dt)
        confirm(bodies, stirring.just_proved, moment.dt)
        self._background.follow(model)
        clock.lap("pieces")
        self._owners.update(moment, evidence, background, camera)
        uncovered = (background.kinds == BEHIND) & (self._owners.costs > 0) & (self._owners.labels <= 0) & (self._owners.labels >= -1)
        self._background.learn(seen.surface, bodies.camera, np.flatnonzero(uncovered))
        clock.lap("backward")
        review(moment, evidence)
        learn(moment, evidence, self._owners)
        clock.lap("learn")
        self._contacts = self._contacts or Contacts(bodies, self._background)
        events = self._contacts.update(evidence, self._owners, seen.surface, config, moment.dt)
        clock.lap("events")
        self._seen, self._evidence = seen, evidence
        return dataclasses.replace(self._step(""), events=events, touching=self._contacts.touching)

    def _moment(self, seen: Observation, config: Config) -> Moment:
        model, sensor = self.model, self._sensor
        dt = FRAME_PERIOD if self._seen is None or seen.stamp <= self._seen.stamp else seen.stamp - self._seen.stamp
        shown = model.now.take(some_of(np.flatnonzero(self._evidence.verdicts[: model.captured] == SEEN), 300))
        cells = cells_of(seen.surface.lens, shown.points)
        ratios = ((seen.surface.cells.colors[cells].sum(axis=1) + 0.05) / (shown.colors.sum(axis=1) + 0.05))[cells >= 0]
        exposure = float(np.median(ratios)) if len(ratios) else 1.0
        gates = gates_of(config, self._colored)._replace(distance=config.max_distance / self._depth, exposure=exposure)
        view = View(seen.surface, seen.picture, gates, sensor.color_noise, np.zeros(len(seen.surface.range), bool))
        return Moment(self.bodies, sensor, config, seen, view, dt, model.now.points.copy(), self._evidence.verdicts)

    def _step(self, why: str) -> Step:
        count, piece = self.model.published, self.bodies.pieces()
        lost = {body.piece for body in self.bodies if body.lost}
        return Step(
            Oriented(*(values[:count] for values in self.model.now)),
            (self._evidence.verdicts[:count] == SEEN) & (not why),
            piece,
            np.zeros(count, np.float32),
            [],
            why,
            lost_pieces=tuple(p for p in np.flatnonzero(np.bincount(piece)).tolist() if why or p in lost),
            sensor=self._sensor.figures(),
        )
