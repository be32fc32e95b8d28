"""The forward warp (Algorithm 1) of each body, kept where it explains the frame better than a rigid motion."""

import numpy as np

from ..base.kernels import unchecked
from ..bodies.body import Body
from ..geometry.neighbours import ids_where, renumbered, some_of
from ..geometry.rigid import compose
from ..geometry.surface import Oriented
from ..sensing.evidence import assess
from ..sensing.sensor import LEAST_NOISE
from ..warp.graph import subgraph, warped
from ..warp.icp import align, sample_weight
from ..warp.pulls import pull_to_points
from .frame_pulls import empty_pulls, find_pulls
from .moment import Moment
from .settling import SLACKS, settle

FEWEST_NODES = 6  # a smaller body is rigid
NODE_SHARE = 650  # `max_samples` over the samples of one node
DATA = 0.25  # a camera's errors are shared by neighbouring pixels, so they count for less than the paper has them
PERIOD = 3  # frames between tries to bend a body that fits as it is
LIMB_PERIOD = 2  # frames between bends of a limb, which need only be held loosely
SPARED = 1  # of `icp_iterations`, as the rigid fit has done that much
STRAIGHTENING = 6  # frames between tries to straighten a bent body
GUIDED = 2  # iterations that follow the flow too; later ones see only the model, so nothing drifts
FLOW_WEIGHT = 0.3
INERTIA = 0.001  # holds what the frame says nothing about
WORTH = 0.025  # gain in score that shows that a body is bending, at the least noise
BENDING = 0.3  # seconds for which it is then taken to go on


def bend(moment: Moment, bodies: list[Body]) -> None:
    model, config = moment.bodies.model, moment.config
    bodies = [body for body in bodies if np.count_nonzero(body.patches) >= FEWEST_NODES and not body.lost]
    for body in bodies:
        if body.has_turn(STRAIGHTENING):
            _straighten(moment, body)
    bodies = [body for body in bodies if _is_due(body)]
    if not bodies:
        return
    nodes = [ids_where(body.patches) for body in bodies]
    free = np.concatenate(nodes)
    per_node = config.max_samples / max(NODE_SHARE, 2 * len(free))
    chosen = [
        some_of(moment.bodies.reliable(body), int(per_node * len(own)) + 1)
        for body, own in zip(bodies, nodes, strict=True)
    ]
    ids, owners = np.concatenate(chosen), _owners_of(chosen)
    homes, misfits = model.homes.take(ids), np.array([body.misfit for body in bodies], np.float32)
    rigid = moment.samples(ids, bodies[0])._replace(
        groups=renumbered(2 * homes + (ids >= model.captured)),
        noise=np.maximum(moment.sensor.noise.take(homes), misfits.take(owners)),
    )
    rows, targets = moment.flow_of(ids)
    weight, everyone = DATA * sample_weight(len(ids), len(free)), np.arange(len(ids), dtype=np.int32)
    width = 8 * LEAST_NOISE * float(rigid.cloud.points[:, 2].mean())

    pulls = empty_pulls(rigid, summed=True)

    def pulls_on(cloud: Oriented, iteration: int) -> np.ndarray:
        unchecked(find_pulls)(rigid._replace(cloud=cloud), moment.view, SLACKS[min(iteration, len(SLACKS) - 1)], pulls)
        if iteration < GUIDED:
            pull_to_points(cloud.points, rows, targets, FLOW_WEIGHT, width, pulls.shape)
        pull_to_points(cloud.points, everyone, rigid.cloud.points, INERTIA, np.inf, pulls.shape)
        return weight * pulls.shape

    graph, bindings = subgraph(model.graph, model.bindings.take(ids), free, _owners_of(nodes))
    rest = model.rest.take(ids)._replace(colors=rigid.cloud.colors)
    align(graph, rest, bindings, pulls_on, config, max(config.icp_iterations - SPARED, 1))
    bent = rigid._replace(cloud=warped(rest, bindings, graph.transforms))
    gains = np.bincount(owners, assess(bent, moment.view).scores - assess(rigid, moment.view).scores)
    for group, (body, gain, some) in enumerate(zip(bodies, gains, chosen, strict=True)):
        body.bending = BENDING if gain > _worth(body) * len(some) else max(body.bending - moment.dt, 0.0)
        if body.bending and gain >= 0:
            moment.bodies.reshape(body, graph.transforms[graph.groups == group])


def _is_due(body: Body) -> bool:
    if body.limb and not body.has_turn(LIMB_PERIOD):
        return False
    return bool(body.bending or body.settled < body.quality - WORTH or body.age % PERIOD == 0)


def _owners_of(parts: list[np.ndarray]) -> np.ndarray:
    return np.arange(len(parts), dtype=np.int32).repeat(list(map(len, parts)))


def _straighten(moment: Moment, body: Body) -> None:
    """Go back to the captured shape where that explains the frame as well, so that errors do not pile up."""
    model = moment.bodies.model
    if np.ptp(model.graph.transforms[body.patches], axis=0).max() < 1e-9:
        return
    ids, pose = moment.few_of(moment.bodies.reliable(body)), model.rigid_pose(body.patches)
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
