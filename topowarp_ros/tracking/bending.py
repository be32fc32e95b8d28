"""The forward warp (Algorithm 1) of each body, kept where it explains the frame better than a rigid motion."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..base.kernels import FloatRows, Ids, kernel, unchecked
from ..base.threads import later
from ..bodies.body import Body
from ..geometry.neighbours import distinct, ids_where, some_of
from ..geometry.rigid import compose
from ..geometry.surface import Oriented
from ..geometry.vectors import extent_of
from ..sensing.evidence import Samples, View, assess
from ..sensing.sensor import LEAST_NOISE
from ..warp.graph import subgraph
from ..warp.icp import Alignment, alignment_of, refine, sample_weight
from ..warp.pulls import pull_to_points
from .frame_pulls import Pulls, empty_pulls, find_pulls
from .moment import Moment
from .settling import SLACKS, settle

FEWEST_NODES = 6  # a smaller body is rigid
NODE_SHARE = 650  # `max_samples` over the samples of one node
DATA = 0.25  # a camera's errors are shared by neighbouring pixels, so they count for less than the paper has them
PERIOD = 3  # frames between tries to bend a body that fits as it is
LIMB_PERIOD = 2  # frames between bends of a limb, which need only be held loosely
STRAIGHTENING = 6  # frames between tries to straighten a bent body
GUIDED = 2  # iterations that follow the flow too; later ones see only the model, so nothing drifts
FLOW_WEIGHT = 0.3
INERTIA = 0.001  # holds what the frame says nothing about
WORTH = 0.025  # gain in score that shows that a body is bending, at the least noise
BENDING = 0.3  # seconds for which it is then taken to go on


class Terms(NamedTuple):
    rigid: Samples  # where the rigid fit has left them
    view: View
    flowing: Ids  # some of the samples
    targets: FloatRows  # to which the flow takes those
    width: float  # of the loss on that
    weight: float  # of them all


class Bending:
    """The second thread works on a copy of the bodies' graph. They keep their shape until `finish`."""

    def __init__(self, moment: Moment, bodies: list[Body]) -> None:
        bodies = [body for body in bodies if np.count_nonzero(body.patches) >= FEWEST_NODES and not body.lost]
        for body in bodies:
            if body.has_turn(STRAIGHTENING):
                _straighten(moment, body)
        self._moment, self._bodies = moment, [body for body in bodies if _is_due(body)]
        if self._bodies:
            self._start(moment, self._bodies)

    def finish(self) -> None:
        if not self._bodies:
            return
        self._wait()
        moment, (rigid, view, *_) = self._moment, self._terms
        changes = assess(rigid._replace(cloud=self._bent), view).scores - assess(rigid, view).scores
        gains = np.bincount(self._owners, changes) / np.bincount(self._owners)
        for group, (body, gain) in enumerate(zip(self._bodies, gains.tolist(), strict=True)):
            body.bending = BENDING if gain > _worth(body) else max(body.bending - moment.dt, 0.0)
            if body.bending and gain >= 0:
                moment.bodies.reshape(body, self._graph.transforms.compress(self._graph.groups == group, axis=0))

    def _start(self, moment: Moment, bodies: list[Body]) -> None:
        model, config = moment.bodies.model, moment.config
        nodes = [ids_where(body.patches) for body in bodies]
        free = np.concatenate(nodes)
        per_node = config.max_samples / max(NODE_SHARE, 2 * len(free))
        chosen = [some_of(body.reliable, int(per_node * len(own)) + 1) for body, own in zip(bodies, nodes, strict=True)]
        ids, self._owners = np.concatenate(chosen), _owners_of(chosen)
        homes, misfits = model.homes.take(ids), np.array([body.misfit for body in bodies], np.float32)
        rigid = moment.samples(ids, bodies[0])._replace(
            groups=distinct(2 * homes + (ids >= model.captured))[1],
            noise=np.maximum(moment.sensor.noise.take(homes), misfits.take(self._owners)),
        )
        width = 8 * LEAST_NOISE * float(extent_of(rigid.cloud.points).centre[2])
        self._terms = Terms(rigid, moment.view, *moment.flow_of(ids), width, DATA * sample_weight(len(ids), len(free)))
        self._graph, bindings = subgraph(model.graph, model.bindings.take(ids), free, _owners_of(nodes))
        rest = Oriented(model.rest.points.take(ids, axis=0), model.rest.normals.take(ids, axis=0), rigid.cloud.colors)
        alignment = alignment_of(self._graph, rest, bindings, config)
        job = partial(unchecked(_align), alignment, self._terms, empty_pulls(rigid, summed=True), config.icp_iterations)
        self._bent, self._wait = alignment.current, later(config.threads, job)


@kernel
def _align(alignment: Alignment, terms: Terms, pulls: Pulls, rounds: int) -> None:
    (rigid, view, flowing, targets, width, weight), points = terms, alignment.current.points
    bent = Samples(alignment.current, rigid.brightness, rigid.trails, rigid.groups, rigid.noise)
    for turn in range(rounds):
        find_pulls(bent, view, SLACKS[min(turn, len(SLACKS) - 1)], pulls)
        if turn < GUIDED:
            pull_to_points(points, flowing, targets, FLOW_WEIGHT, width, pulls.shape)
        pull_to_points(points, alignment.counting[: len(points)], rigid.cloud.points, INERTIA, np.inf, pulls.shape)
        for i in range(len(points)):
            for k in range(pulls.shape.shape[1]):
                pulls.shape[i, k] *= weight
        if refine(alignment, pulls.shape):
            break


def _is_due(body: Body) -> bool:
    if body.limb and not body.has_turn(LIMB_PERIOD):
        return False
    return bool(body.bending or body.settled < body.quality - WORTH or body.age % PERIOD == 0)


def _owners_of(parts: list[np.ndarray]) -> np.ndarray:
    return np.arange(len(parts), dtype=np.int32).repeat(list(map(len, parts)))


def _straighten(moment: Moment, body: Body) -> None:
    """Go back to the captured shape where that explains the frame as well, so that errors do not pile up."""
    model = moment.bodies.model
    transforms = model.graph.transforms.compress(body.patches, axis=0)
    if np.abs(transforms - transforms[0]).max() < 1e-9:
        return
    ids, pose = moment.few_of(body.reliable), model.rigid_pose(body.patches)
    bent = moment.samples(ids, body)
    straight = moment.posed_at_rest(ids, body, pose)
    enough = float(assess(bent, moment.view).scores.mean()) - _worth(body)
    if assess(straight, moment.view).scores.mean() < enough / 2:
        return
    change = settle(straight, moment.view)
    if assess(straight.under(change), moment.view).scores.mean() > enough:
        moment.bodies.reshape(body, compose(change, pose))


def _worth(body: Body) -> float:
    """Bending can also fit noise, and the more so the more there is."""
    return WORTH * max(body.misfit / LEAST_NOISE, 1.0)
