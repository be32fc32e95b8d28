"""The forward warp: Algorithm 1 from an object's canonical shape onto its own pixels."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..base.kernels import DoubleRows, Flags, FloatRows, inlined, kernel, unchecked
from ..base.threads import later, once
from ..geometry.cloud import Keypoints
from ..geometry.groups import distinct
from ..geometry.rigid import apply_rotations
from ..geometry.selection import ids_where, some_of
from ..geometry.surface import Oriented
from ..geometry.vectors import dot, put, row, scale, sub
from ..measurement.contour import NO_SILHOUETTE, Silhouette, add_contour_term, silhouette_of
from ..measurement.features import (
    FEWEST_KEYPOINTS,
    NO_MATCHES,
    Matches,
    add_matches,
    flow_matches,
    interior_of,
    keypoint_matches,
    keypoints_on,
)
from ..measurement.labels import NOBODY, SCENERY, PixelLabels
from ..measurement.likelihood import INLIER, Samples, View
from ..measurement.linear_terms import add_term
from ..measurement.terms import Residuals, empty_residuals, find_residuals
from ..measurement.visibility import hidden_by
from ..warp.graph import Graph, subgraph
from ..warp.icp import Alignment, alignment_of, refine, sample_weight
from ..warp.residuals import add_point_residuals, no_residuals
from .context import FrameContext
from .gauss_newton import SLACKS
from .gravity import NO_GRAVITY, Gravity, add_gravity, gravity_on
from .state import ObjectState

NODE_SHARE = 650  # `max_samples` over the samples of one node
KEYPOINT_PERIOD = 6  # frames
GUIDED = 2  # iterations that follow the flow too; later ones see only the model, so nothing drifts

# Weights of the terms, against 1 for the depth of a sample with the least noise.
FLOW = 0.3
CONTOUR = 0.5
GRASP = 2.0
DATA = 0.25  # of them all: a camera's errors are shared by neighbouring pixels, which the paper's weights ignore


class Material(NamedTuple):
    stiffness: float  # times the parameter
    stretching: float  # weight on an edge's becoming longer
    shortening: float  # and shorter, as it does across a wrinkle
    inertia: float  # weight that holds what the frame says nothing about, as friction does
    effort: int  # times the solver's iterations


SOLID = Material(stiffness=1.0, stretching=0.0, shortening=0.0, inertia=0.001, effort=1)
SLENDER = Material(stiffness=0.3, stretching=300.0, shortening=100.0, inertia=0.01, effort=3)


class Forward(NamedTuple):
    graph: Graph  # of the object's nodes alone
    alignment: Alignment


class Terms(NamedTuple):
    """What the samples are fitted to. The first of them are the keypoints', and the next are the held ones."""

    start: Samples  # where the rigid fit has left them
    earlier: FloatRows  # their points in the last frame
    hidden: Flags  # those that the object itself hides
    frame: View
    silhouette: Silhouette
    keypoints: Matches
    keypoint_weight: float
    flow: Matches
    held: Matches
    gravity: Gravity
    two_sided: bool  # it is a rope or a sheet
    lag: float  # of the colour, in frames


def start_forward(context: FrameContext, obj: ObjectState, labels: PixelLabels) -> Callable[[], Forward]:
    """Start from where the rigid fit has left the object, on the second thread. The model is not changed."""
    material, nodes = SLENDER if obj.slender else SOLID, ids_where(obj.patches)
    ids, terms = _terms_of(context, obj, labels, len(nodes))
    forward, residuals = _unsolved(context, nodes, ids, material), empty_residuals(terms.start)
    summed = no_residuals(len(ids))
    weight, iterations = DATA * sample_weight(len(ids), len(nodes)), context.config.icp_iterations
    # These move further in a frame than the depth term reaches.
    silhouette = _silhouette(context, labels) if obj.slender or obj.agent else lambda: NO_SILHOUETTE

    def solve() -> Forward:
        all_terms = terms._replace(silhouette=silhouette())
        unchecked(_iterate)(forward.alignment, all_terms, material.inertia, weight, iterations, residuals, summed)
        return forward

    return later(context.config.threads, solve)


@kernel
def _iterate(
    alignment: Alignment,
    terms: Terms,
    inertia: float,
    weight: float,
    iterations: int,
    residuals: Residuals,
    summed: DoubleRows,
) -> None:
    start, live = terms.start, alignment.current
    samples = Samples(live, start.brightness, start.trails, start.groups, start.noise)
    for iteration in range(iterations):
        if terms.two_sided:
            _show_near_side(samples, terms)
        _sum_terms(samples, terms, iteration, residuals, summed)
        add_point_residuals(live.points, alignment.counting[: len(summed)], start.cloud.points, inertia, np.inf, summed)
        for k in range(summed.size):
            summed.flat[k] *= weight
        if refine(alignment, summed):
            break


@inlined
def _show_near_side(samples: Samples, terms: Terms) -> None:
    """Turn the normals to the camera. Each part of such a thing also has a motion, and so a trail, of its own."""
    for i in range(len(terms.earlier)):
        p, normal = row(samples.cloud.points, i), row(samples.cloud.normals, i)
        put(samples.cloud.normals, i, 0, normal if dot(p, normal) < 0 else scale(normal, -1.0))
        put(samples.trails, i, 0, scale(sub(p, row(terms.earlier, i)), terms.lag))


@inlined
def _sum_terms(samples: Samples, terms: Terms, iteration: int, residuals: Residuals, summed: np.ndarray) -> None:
    points, summed[:] = samples.cloud.points, 0.0
    find_residuals(samples, terms.frame, SLACKS[min(iteration, len(SLACKS) - 1)], residuals)
    for term in (residuals.shape, residuals.brightness):
        add_term(points, term, summed)
    for i in range(len(points)):
        if terms.hidden[i]:
            summed[i] = 0.0
    if len(terms.silhouette.allowed):
        add_contour_term(points, terms.frame.surface, terms.silhouette, CONTOUR, summed)
    add_matches(points, terms.keypoints, terms.keypoint_weight, summed)
    if iteration < GUIDED:
        add_matches(points, terms.flow, FLOW, summed)
    add_point_residuals(points, terms.held.rows, terms.held.targets, GRASP, np.inf, summed)
    add_gravity(points, terms.gravity, summed)


def _terms_of(context: FrameContext, obj: ObjectState, labels: PixelLabels, nodes: int) -> tuple[np.ndarray, Terms]:
    """Also returns the ids of the samples."""
    model, config, surface = context.objects.model, context.config, context.seen.surface
    own = labels.owners == obj.number
    at_keypoints, keypoints = _keypoint_matches(context, obj)
    grasps = [grasp for grasp in obj.grasps if grasp.pulling]
    dense = some_of(obj.reliable, int(config.max_samples / max(NODE_SHARE, 2 * nodes) * nodes) + 1)
    ids = np.concatenate([at_keypoints, *(grasp.ids for grasp in grasps), dense])
    anchors = np.concatenate([NO_MATCHES.targets, *(grasp.anchors for grasp in grasps)])
    held = Matches(np.arange(len(at_keypoints), len(ids) - len(dense), dtype=np.int32), anchors)

    lighting = distinct(2 * model.homes.take(ids) + (ids >= model.captured))[1]
    start, earlier = context.samples(ids, obj)._replace(groups=lighting), context.before.take(ids, axis=0)
    hidden = hidden_by(model.live.points.take(obj.ids, axis=0), start.cloud.points, surface.intrinsics)
    shown = (context.verdicts_before.take(ids) == INLIER) & ~hidden
    flow = flow_matches(earlier, shown, context.seen, interior_of(own, surface) if obj.slender else None)

    view = context.view._replace(taken=context.view.taken | labels.of_others(obj.number))
    if obj.slender:  # it is too narrow for its normals, and its depth is the ground's
        view = view._replace(taken=~own, gates=view.gates._replace(cosine=0.0), outline=False)
    gravity = gravity_on(context, ids, held=bool(obj.grasps)) if obj.slender else NO_GRAVITY
    keypoint_weight = config.keypoint_weight * len(ids) / obj.size
    matched = keypoints, keypoint_weight, flow, held
    return ids, Terms(start, earlier, hidden, view, NO_SILHOUETTE, *matched, gravity, bool(obj.slender), context.lag)


def _silhouette(context: FrameContext, labels: PixelLabels) -> Callable[[], Silhouette]:
    """Of all that is not the scenery, so it is the same for every object."""
    if context.silhouette is None:
        flying = (labels.owners == NOBODY) & context.seen.surface.rim
        context.silhouette = once(partial(silhouette_of, (labels.owners != SCENERY) & ~flying, context.seen.surface))
    return context.silhouette


def ask_for_keypoints(context: FrameContext, obj: ObjectState, labels: PixelLabels) -> None:
    """Now and then. They take long to find, so the second thread does that, and the next frame's warp uses them."""
    if not obj.deformable or obj.agent or not obj.has_turn(KEYPOINT_PERIOD):
        return
    model = context.objects.model
    if np.count_nonzero(obj.patches[model.homes[model.keypoint_ids]]) >= FEWEST_KEYPOINTS:
        search = partial(keypoints_on, labels.owners == obj.number, context.seen)
        obj.keypoints, obj.keypoints_age = later(context.config.threads, search), obj.age


def _keypoint_matches(context: FrameContext, obj: ObjectState) -> tuple[np.ndarray, Matches]:
    """The ids of the points at the keypoints that were found again, and their matches as the first samples."""
    model = context.objects.model
    if obj.keypoints is None or obj.age != obj.keypoints_age + 1:
        return NO_MATCHES.rows, NO_MATCHES
    mine = obj.patches[model.homes[model.keypoint_ids]]
    ids = model.keypoint_ids[mine]
    known = Keypoints(model.live.points[ids], model.keypoints.descriptors[mine])
    rows, targets = keypoint_matches(known, obj.keypoints(), context.seen, 2 * context.config.max_distance)
    # A keypoint lies a little beside the point that stands for it.
    beside = (model.canonical.points[ids] - model.keypoints.points[mine])[rows].astype(np.float32)
    targets = targets + apply_rotations(model.graph.transforms[model.homes[ids[rows]]], beside)
    return ids[rows], Matches(np.arange(len(rows), dtype=np.int32), targets)


def _unsolved(context: FrameContext, nodes: np.ndarray, ids: np.ndarray, material: Material) -> Forward:
    model = context.objects.model
    graph, bindings = subgraph(model.graph, model.bindings.take(ids), nodes, np.zeros(len(nodes), np.int32), model.torn)
    if material.stretching:  # it tears only where the camera sees that it has
        graph.tear_widths[:] = np.inf
    canonical = model.canonical.take(ids)
    samples = Oriented(canonical.points, canonical.normals, model.live.colors.take(ids, axis=0))
    alignment = alignment_of(graph, samples, bindings, context.config)
    stiffness = alignment.stiffness._replace(
        weight=alignment.stiffness.weight * material.stiffness,
        stretching=material.stretching,
        shortening=material.shortening,
    )
    solver = alignment.solver._replace(iterations=alignment.solver.iterations * material.effort)
    return Forward(graph, alignment._replace(stiffness=stiffness, solver=solver))
