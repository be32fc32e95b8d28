"""The frame step: a model of scenery and bodies, followed stage by stage."""

import dataclasses

import numpy as np

from .base.stopwatch import Stopwatch
from .bodies.background import Background
from .bodies.bodies import Bodies
from .bodies.capture import left_out_by, together
from .bodies.limbs import find_limbs
from .bodies.model import Model
from .contact.contacts import Contacts
from .geometry.camera import RgbdFrame
from .geometry.rigid import compose, invert
from .geometry.surface import Oriented, Surface
from .geometry.vectors import quantile
from .sensing.inputs import Geometry
from .sensing.lookout import Lookout
from .sensing.lull import Lull
from .sensing.observation import Observation, observe
from .sensing.sensor import Sensor
from .sensing.stillness import Stillness
from .settings.config import Config
from .tracking.backward import BackwardWarp
from .tracking.bending import Bending
from .tracking.births import find_births
from .tracking.contest import contest
from .tracking.learning import learn
from .tracking.looks import looks_of
from .tracking.membership import confirm, note_travels, regroup
from .tracking.moment import Moment, moment_of
from .tracking.owners import Owners
from .tracking.placing import place_bodies, place_scenery
from .tracking.review import Review
from .tracking.step import Step, give_out
from .tracking.stirring import Stirring
from .tracking.suspects import Suspicion
from .tracking.tears import sharpen_tears


class Follower:
    def __init__(self, geometry: Geometry, left_out: Geometry | None, seen: Observation | None, config: Config) -> None:
        """`seen` is the frame that the model was taken from, if it was, and `left_out` the rest of that frame."""
        self._geometry, self._seen, self._stillness, self._lookout = geometry, seen, Stillness(), Lookout()
        self._lull, self._calm = Lull(), False
        self._depth = max(quantile(geometry.cloud.points[:, 2]), 0.01)
        self._build(left_out, config)
        self._bodies.scenery.lost = seen is None
        if seen is not None:
            self._start(seen.surface)
            self._stillness.camera_moved(seen.small)

    def hold(self, why: str = "") -> Step:
        """The model as it stands."""
        bodies, model = self._bodies, self._model
        by_patch = bodies.pieces()
        pieces = np.bincount(by_patch.compress(model.given_out & (model.sizes > 0))).nonzero()[0].tolist()
        lost = tuple(sorted(pieces if why else bodies.lost_pieces().intersection(pieces)))
        why = why or "the model is lost; bring it back into view, or reset" * (len(lost) == len(pieces))
        points, normals, visible, piece = give_out(model, self._review.evidence.verdicts, by_patch)
        return Step(
            Oriented(points, normals, self._geometry.cloud.colors),
            np.zeros_like(visible) if why else visible,
            piece,
            np.zeros(model.published, np.float32),
            [],
            why,
            lost,
            () if self._seen is None else self._contacts.touching,
            bodies.scenery_piece(),
            self._sensor.figures(),
        )

    def step(self, frame: RgbdFrame, config: Config, clock: Stopwatch) -> Step:
        if self._lull.covers(frame, self._calm):
            clock.lap("observe")
            return self.hold()
        self._calm = False
        moment = self._moment(observe(frame, config, self._seen), config)
        moved, earlier_camera = self._stillness.camera_moved(moment.seen.small), self._bodies.camera
        self._lookout.turn_to(moment.seen, config.threads)
        clock.lap("observe")

        if why := place_scenery(moment, self._lookout, moved):
            return self.hold(why)
        if self._seen is None:
            return self._first_sight(moment, config)
        bodies, stirring, review = self._bodies, self._stirring, self._review
        camera = compose(bodies.camera, invert(earlier_camera))
        background = moment.compare(self._background)
        review.scenery(moment, background, stirring.lately)
        looks = looks_of(moment.seen.surface.cells.colors)  # while the flow is being found
        clock.lap("scenery")
        stirring.update(moment, self._seen, camera, None if moved else self._stillness.witnesses)
        clock.lap("flow")

        awake, held = place_bodies(moment, self._lookout, camera, stirring.now)
        clock.lap("place")
        stirring.prove(moment)
        bending = Bending(moment, awake)
        clock.lap("forward")
        suspects = self._suspicion.update(moment, review.evidence, stirring.proved)
        unheld, placed = moment.bare._replace(taken=held), bodies.camera
        born = find_births(moment, self._suspicion, suspects, review.evidence, background, unheld)
        if born or bodies.camera is not placed:
            background = moment.compare(self._background)
        clock.lap("births")
        bending.finish()
        Bending(moment, born).finish()
        clock.lap("forward")

        for body in bodies:
            review.body(moment, body)
        sharpen_tears(moment, review.evidence)
        openings = note_travels(bodies)
        contest(moment, awake + born, review.evidence, openings)
        regroup(bodies, openings, review.evidence, moment.dt)
        confirm(bodies, stirring.just_proved, moment.dt)
        clock.lap("pieces")

        self._owners.update(moment, looks, review.evidence, background, camera)
        blended = self._backward.blend(moment, review.evidence, self._owners, openings)
        clock.lap("backward")
        learn(moment, review.evidence, self._owners, self._background, background)
        clock.lap("learn")
        events = self._contacts.update(review.evidence, self._owners, moment.seen.surface, config, moment.dt)
        bodies.hosts = self._contacts.hosts()
        clock.lap("events")

        self._calm = not (moved or any(body.lost or body.piece is None for body in bodies))
        self._seen, step = moment.seen, self.hold()
        if blended is not None:
            step.cloud.points[blended.ids], step.cloud.normals[blended.ids], _ = blended.cloud
            step.blend_weights[blended.ids] = blended.weights
        return dataclasses.replace(step, events=events)

    def _build(self, left_out: Geometry | None, config: Config) -> None:
        whole = self._geometry if left_out is None else together(self._geometry, left_out)
        self._model = model = Model(whole.cloud, len(self._geometry.cloud.points), config)
        model.keypoints = whole.keypoints if self._seen is None else self._seen.keypoints()
        self._bodies, self._sensor, self._review = Bodies(model), Sensor(model.patch_count), Review(model)
        self._stirring, self._suspicion = Stirring(model.patch_count), Suspicion(model)
        self._owners, self._backward = Owners(), BackwardWarp(len(model.graph.edges))

    def _start(self, surface: Surface) -> None:
        """With the first frame that shows the model."""
        self._background = Background(self._model, surface, self._bodies.camera)
        self._model.limbs = find_limbs(self._model, surface, self._background.layer.patches)
        self._contacts = Contacts(self._bodies, self._background)

    def _first_sight(self, moment: Moment, config: Config) -> Step:
        """A given model has been found. If it is a lone object, the rest of this frame is its scenery."""
        camera, surface = self._bodies.camera, moment.seen.surface
        placed = self._model.now.points[: self._model.published]
        if (left_out := left_out_by(placed, moment.seen.detail(), moment.seen.keypoints(), camera)) is not None:
            self._build(left_out, config)
            self._bodies.move(self._bodies.scenery, camera)
        self._start(surface)
        self._seen = moment.seen
        return self.hold()

    def _moment(self, seen: Observation, config: Config) -> Moment:
        self._bodies.heirs, self._bodies.born = {}, []
        verdicts = self._review.evidence.verdicts
        return moment_of(
            self._bodies, self._sensor, seen, self._seen, verdicts, config, self._depth, self._geometry.colored
        )
