"""The forward warp (Algorithm 1) of each body, kept where it explains the frame better than a rigid motion."""

import numpy as np

from ..bodies.body import Body
from ..geometry.neighbours import among
from ..geometry.rigid import compose
from ..geometry.surface import Oriented
from ..sensing.evidence import assess
from ..sensing.sensor import LEAST_NOISE
from ..warp.graph import warped
from ..warp.icp import align, sample_weight
from ..warp.pulls import pull_to_points
from .frame_pulls import frame_pulls
from .moment import Moment, some_of
from .pose import SLACKS, settle

FEWEST_NODES = 6  # a smaller body is rigid
NODE_SHARE = 650  # `max_samples` over the samples of one node
DATA = 0.25  # a camera's errors are shared by neighbouring pixels, so they count for less than the paper has them
PERIOD = 3  # frames between tries to bend a body that fits as it is, and to straighten a bent one
GUIDED = 2  # iterations that follow the flow too; later ones see only the model, so nothing drifts
FLOW_WEIGHT = 0.3
INERTIA = 0.001  # holds what the frame says nothing about
WORTH = 0.025  # gain in score that shows that a body is bending, at the least noise
BENDING = 0.3  # seconds for which it is then taken to go on


def bend(moment: Moment, bodies: list[Body]) -> None:
    model, config = moment.bodies.model, moment.config
    nodes = np.bincount(model.body_of, minlength=max((body.number for body in bodies), default=0) + 1)
    bodies = [body for body in bodies if nodes[body.number] >= FEWEST_NODES and not body.lost]
    for body in bodies:
        if (body.age + body.number) % PERIOD == 2:
            _straighten(moment, body)
    bodies = [body for body in bodies if body.bending or body.settled < body.quality - WORTH or body.age % PERIOD == 0]
    if not bodies:
        return
    free = among(model.body_of, [body.number for body in bodies])
    per_node = config.max_samples / max(NODE_SHARE, 2 * int(free.sum()))
    chosen = [some_of(moment.bodies.reliable(body), int(per_node * nodes[body.number]) + 1) for body in bodies]
    ids, owners = np.concatenate(chosen), np.repeat(np.arange(len(bodies)), list(map(len, chosen)))
    rigid = moment.samples(ids, bodies[0])
    misfits = np.array([body.misfit for body in bodies], np.float32)[owners]
    rigid = rigid._replace(
        groups=np.unique(2 * model.homes[ids] + (ids >= model.captured), return_inverse=True)[1].astype(np.int32),
        noise=np.maximum(moment.sensor.noise[model.homes[ids]], misfits),
    )
    rows, targets = moment.flow_of(ids)
    weight, everyone = DATA * sample_weight(len(ids), int(free.sum())), np.arange(len(ids), dtype=np.int32)
    width = 8 * LEAST_NOISE * float(rigid.cloud.points[:, 2].mean())

    def find_pulls(cloud: Oriented, iteration: int) -> np.ndarray:
        shape, pulls = frame_pulls(rigid._replace(cloud=cloud), moment.view, SLACKS[min(iteration, len(SLACKS) - 1)])
        pulls += shape
        if iteration < GUIDED:
            pull_to_points(cloud.points, rows, targets, FLOW_WEIGHT, width, pulls)
        pull_to_points(cloud.points, everyone, rigid.cloud.points, INERTIA, np.inf, pulls)
        return weight * pulls

    graph, bindings = model.graph, model.bindings.take(ids)
    rest = model.rest.take(ids)._replace(colors=rigid.cloud.colors)
    before = graph.transforms.copy()
    align(graph, rest, bindings, find_pulls, config, free)
    bent = rigid._replace(cloud=warped(rest, bindings, graph.transforms))
    gains = np.bincount(owners, assess(bent, moment.view).scores - assess(rigid, moment.view).scores)
    for body, gain, some in zip(bodies, gains, chosen, strict=True):
        body.bending = BENDING if gain > _worth(body) * len(some) else max(body.bending - moment.dt, 0.0)
        if not body.bending or gain < 0:
            mine = moment.bodies.patches_of(body)
            graph.transforms[mine], free[mine] = before[mine], False
    model.warp(free)


def _straighten(moment: Moment, body: Body) -> None:
    """Go back to the captured shape where that explains the frame as well, so that errors do not pile up."""
    model = moment.bodies.model
    patches = moment.bodies.patches_of(body)
    if body.lost or np.ptp(model.graph.transforms[patches], axis=0).max() < 1e-9:
        return
    ids, pose = (
        moment.few_of(moment.bodies.reliable(body)),
        model.rigid_pose(patches),
    )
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
