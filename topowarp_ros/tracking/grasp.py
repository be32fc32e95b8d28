"""What an agent holds goes with it.

When an agent comes within reach of an object, the nearest points get anchors. The agent's surface around them is
followed as a rigid template, which carries the anchors, so they do not drift and need not be in view. On a rope or a
sheet they pull once the object is seen to come along, as the agent may just be passing. For a solid object, the
template's motion is one more guess of its own.
"""

from dataclasses import replace

import numpy as np

from ..geometry.neighbours import closest
from ..geometry.rigid import apply_pose, distances, invert
from ..geometry.selection import flags_at, some_of
from ..geometry.surface import Oriented, pixels_of
from ..measurement.features import flow_matches
from ..measurement.labels import SCENERY, PixelLabels
from ..measurement.likelihood import INLIER, OCCLUDED, Samples, assess, tally
from .context import FrameContext
from .rigid_fit import Target, best_fit, flow_guesses
from .state import Grasp, ObjectState

# Lengths are shares of the depth.
REACH = 0.025  # from a held point to the side of the agent that the camera sees
HAND = 0.15  # from a held point to the furthest part of the agent that is taken to move with it
AROUND = 0.05  # from a held point to those that show whether the object comes along
STRAIN = 0.06  # from a held point to its anchor, at most
STIRRED = 0.006  # the least motion that can be told
SLOW = 0.15  # each second

HELD_POINTS = 4
FEWEST_PIXELS = 30  # of a template
MOST_GRASPS = 3
MOST_POINTS = 1500
ALONG = 0.3  # share of the anchors' motion that the points around them must make
WITNESSES = 0.1  # share of those points that must
FRESH = 0.6  # share of a template that must fit, or it is taken anew
YIELDING = 0.2  # share of the way back to their points that anchors go in a frame, until they pull


def update_grasps(context: FrameContext, obj: ObjectState, labels: PixelLabels) -> list[Grasp]:
    """The object's grasps in this frame, before the object is moved onto it."""
    if len(labels.reaching) < FEWEST_PIXELS:
        return []
    agents, model = context.seen.surface.pixels.take(labels.reaching), context.objects.model
    grasps = [followed for grasp in obj.grasps if (followed := _follow(context, obj, grasp, agents))]
    if obj.slender:
        grasps = [_with_pulling(context, obj, grasp, labels) for grasp in grasps]

    ids = some_of(obj.ids, MOST_POINTS)
    points = model.live.points.take(ids, axis=0)
    gaps = reach_gaps(points, agents.points)
    for row, grasp in enumerate(grasps):
        near = distances(points, grasp.anchors[0]) < HAND * grasp.anchors[0, 2]
        approaching = not grasp.pulling and gaps[near].min(initial=np.inf) < grasp.gap - STIRRED / 3
        if approaching and (closer := _take_hold(context, obj, ids[near], gaps[near], agents)):
            grasps[row] = replace(closer, motion=grasp.motion)
        gaps[near] = np.inf
    room = len(grasps) < (MOST_GRASPS if obj.slender else 1)
    if room and gaps.min() < REACH and (fresh := _take_hold(context, obj, ids, gaps, agents)):
        grasps.append(fresh)
    return grasps


def reach_gaps(points: np.ndarray, agents: np.ndarray) -> np.ndarray:
    """How far each point is from an agent, as a share of its depth."""
    return closest(some_of(agents, MOST_POINTS), points)[0] / np.maximum(points[:, 2], 1e-3)


def _take_hold(
    context: FrameContext, obj: ObjectState, ids: np.ndarray, gaps: np.ndarray, agents: Oriented
) -> Grasp | None:
    live = context.objects.model.live.points
    nearest = live[ids[gaps.argmin()]]
    away = distances(live[obj.ids], nearest)
    held, around = obj.ids[away.argsort(kind="stable")[:HELD_POINTS]], obj.ids[away < AROUND * nearest[2]]
    template = _template(context, nearest, agents)
    if template is None:
        return None
    return Grasp(held, live[held], template, float(gaps.min()), around, live[around], live[held[0]].copy())


def _template(context: FrameContext, place: np.ndarray, agents: Oriented) -> Samples | None:
    rows = np.flatnonzero(distances(agents.points, place) < HAND * place[2])
    if len(rows) < FEWEST_PIXELS:
        return None
    return context.template_of(agents.take(context.few_of(rows, roughly=True)))


def _follow(context: FrameContext, obj: ObjectState, grasp: Grasp, agents: Oriented) -> Grasp | None:
    """Carry the anchors with the agent. Returns nothing if it has let go, or has never held."""
    points, camera = grasp.template.cloud.points, context.camera_motion
    rows, targets = flow_matches(points, np.ones(len(points), bool), context.seen, None)
    guesses = [camera, camera if grasp.motion is None else grasp.motion, *flow_guesses(points[rows], targets)]
    fit = best_fit(Target(grasp.template, context.view, context.lag), guesses)

    anchors, held = apply_pose(fit.pose, grasp.anchors), context.objects.model.live.points[grasp.ids]
    if not grasp.pulling:  # the fingers may still be closing
        anchors += np.float32(YIELDING) * (held - anchors)
    fits = grasp.pulling and tally(fit.evidence.verdicts)[0] >= FRESH * len(points)
    template = grasp.template.under(fit.pose) if fits else _template(context, anchors[0], agents)
    # The object has not been warped onto this frame yet, so the agent's latest step is no strain.
    strained = distances(apply_pose(camera, grasp.anchors), held).min() > STRAIN * anchors[0, 2]
    if template is None or strained or _seen_through(context, anchors):
        return None
    return replace(
        grasp,
        anchors=anchors,
        template=template,
        motion=fit.pose,
        step=float(distances(anchors, apply_pose(camera, grasp.anchors))[0]),
        start=apply_pose(camera, grasp.start[None])[0],
        around_start=apply_pose(camera, grasp.around_start),
    )


def _seen_through(context: FrameContext, anchors: np.ndarray) -> bool:
    """Whether the camera sees behind the anchors, and behind the pixels around them."""
    surface = context.seen.surface
    pixels, width = pixels_of(surface.intrinsics, anchors), surface.intrinsics.width
    around = (pixels[pixels >= 0, None] + np.array([0, -2, 2, -2 * width, 2 * width])).clip(0, len(surface.range) - 1)
    return bool(len(around) and surface.range[around].min() > anchors[0, 2] * (1 + REACH))


def _with_pulling(context: FrameContext, obj: ObjectState, grasp: Grasp, labels: PixelLabels) -> Grasp:
    """An agent that has set its hold down may have let go, so the object must then be seen to come along anew."""
    if grasp.set_down and _stays_behind(context, obj, grasp, labels):
        return replace(grasp, pulling=False)
    if not grasp.pulling:
        return replace(grasp, pulling=_comes_along(context, obj, grasp, labels))
    model, anchor = context.objects.model, grasp.anchors[0]
    canonical = apply_pose(invert(context.objects.camera), grasp.anchors)[0]
    low = (canonical - model.canonical.points[grasp.ids[0]]) @ model.planes[0].axes[2] < REACH * anchor[2]
    carried = np.linalg.norm(anchor - grasp.start) > AROUND * anchor[2]
    if low and carried and grasp.step < SLOW * context.dt * anchor[2]:
        around_start = model.live.points[grasp.around]
        return replace(grasp, pulling=False, set_down=True, start=anchor, around_start=around_start, gap=0.0)
    return grasp


def _stays_behind(context: FrameContext, obj: ObjectState, grasp: Grasp, labels: PixelLabels) -> bool:
    """Whether the anchors have risen while the object still shows where it was put down.

    The model cannot tell, since its hidden points go with the anchors.
    """
    rise = (grasp.anchors[0] - grasp.start) @ context.objects.up
    if rise < STIRRED * grasp.start[2]:
        return False
    pixels = pixels_of(context.seen.surface.intrinsics, grasp.around_start)
    owners = labels.owners[pixels[pixels >= 0]]
    return bool(np.count_nonzero(owners == obj.number) > np.count_nonzero(owners == SCENERY))


def _comes_along(context: FrameContext, obj: ObjectState, grasp: Grasp, labels: PixelLabels) -> bool:
    """Whether the anchors have moved, and points around them have gone that way too or are not where they were."""
    travel, least = grasp.anchors[0] - grasp.start, STIRRED * grasp.start[2]
    distance = float(np.linalg.norm(travel))
    if distance < least:
        return False
    samples = context.samples(grasp.around, obj)
    points, verdicts = samples.cloud.points, assess(samples, context.view).verdicts
    along = (points - grasp.around_start) @ travel / distance > max(ALONG * distance, least / 2)
    risen = (verdicts == OCCLUDED) & flags_at(
        labels.owners == obj.number, pixels_of(context.seen.surface.intrinsics, points)
    )
    return bool(np.mean(along | risen | (verdicts > INLIER)) > WITNESSES)
