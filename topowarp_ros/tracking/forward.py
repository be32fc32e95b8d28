"""The forward warp: Algorithm 1 from an object's canonical shape onto its own pixels."""

from typing import NamedTuple

import numpy as np

from ..base.kernels import unchecked
from ..geometry.cloud import Keypoints
from ..geometry.neighbours import distinct, ids_where, some_of
from ..geometry.rigid import turned
from ..geometry.surface import Oriented
from ..measurement.contour import Silhouette, add_contour_term, silhouette_of
from ..measurement.features import NO_MATCHES, Matches, add_matches, flow_matches, keypoint_matches
from ..measurement.labels import NOBODY, SCENERY, PixelLabels
from ..measurement.likelihood import INLIER, Samples, View, facing_camera
from ..measurement.terms import Pulls, empty_pulls, find_pulls
from ..measurement.visibility import hidden_by
from ..warp.graph import Graph, subgraph
from ..warp.icp import Alignment, alignment_of, refine, sample_weight
from ..warp.pulls import pull_to_points
from .context import FrameContext
from .gauss_newton import SLACKS
from .gravity import Gravity, add_gravity, gravity_on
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
    earlier: np.ndarray  # their points in the last frame
    hidden: np.ndarray  # flags on those that the object itself hides
    view: View
    silhouette: Silhouette | None
    keypoints: Matches
    keypoint_weight: float
    flow: Matches
    held: Matches
    gravity: Gravity | None


def estimate_forward(context: FrameContext, obj: ObjectState, labels: PixelLabels) -> Forward:
    """Start from where the rigid fit has left the object. The model is not changed."""
    material, nodes = SLENDER if obj.slender else SOLID, ids_where(obj.patches)
    ids, terms = _terms_of(context, obj, labels, len(nodes))
    forward = _unsolved(context, nodes, ids, material)
    alignment, pulls = forward.alignment, empty_pulls(terms.start, summed=True)
    live, everyone = alignment.current, alignment.counting[: len(ids)]
    for iteration in range(context.config.icp_iterations):
        samples = terms.start._replace(cloud=live)
        if obj.slender:
            trails = (live.points - terms.earlier) * np.float32(context.lag)
            samples = samples._replace(cloud=facing_camera(live), trails=trails)
        summed = _sum_terms(samples, terms, iteration, pulls)
        pull_to_points(live.points, everyone, terms.start.cloud.points, material.inertia, np.inf, summed)
        summed *= DATA * sample_weight(len(ids), len(nodes))
        if unchecked(refine)(alignment, summed):
            break
    return forward


def _sum_terms(samples: Samples, terms: Terms, iteration: int, pulls: Pulls) -> np.ndarray:
    points, summed = samples.cloud.points, pulls.shape
    unchecked(find_pulls)(samples, terms.view, SLACKS[min(iteration, len(SLACKS) - 1)], pulls)
    summed[terms.hidden] = 0
    if terms.silhouette:
        unchecked(add_contour_term)(points, terms.view.surface, terms.silhouette, CONTOUR, summed)
    add_matches(points, terms.keypoints, terms.keypoint_weight, summed)
    if iteration < GUIDED:
        add_matches(points, terms.flow, FLOW, summed)
    if len(terms.held.rows):
        pull_to_points(points, terms.held.rows, terms.held.targets, GRASP, np.inf, summed)
    if terms.gravity:
        unchecked(add_gravity)(points, terms.gravity, summed)
    return summed


def _terms_of(context: FrameContext, obj: ObjectState, labels: PixelLabels, nodes: int) -> tuple[np.ndarray, Terms]:
    """Also returns the ids of the samples."""
    model, config, surface = context.objects.model, context.config, context.seen.surface
    own = labels.owners == obj.number
    at_keypoints, keypoints = _keypoint_matches(context, obj, own)
    grasps = [grasp for grasp in obj.grasps if grasp.pulling]
    dense = some_of(obj.reliable, int(config.max_samples / max(NODE_SHARE, 2 * nodes) * nodes) + 1)
    ids = np.concatenate([at_keypoints, *(grasp.ids for grasp in grasps), dense])
    anchors = np.concatenate([NO_MATCHES.targets, *(grasp.anchors for grasp in grasps)])
    held = Matches(np.arange(len(at_keypoints), len(ids) - len(dense), dtype=np.int32), anchors)

    lighting = distinct(2 * model.homes.take(ids) + (ids >= model.captured))[1]
    start, earlier = context.samples(ids, obj)._replace(groups=lighting), context.before.take(ids, axis=0)
    hidden = hidden_by(model.now.points.take(obj.ids, axis=0), start.cloud.points, surface.lens)
    shown = (context.verdicts_before.take(ids) == INLIER) & ~hidden
    flow = flow_matches(earlier, shown, context.seen, own if obj.slender else None)

    view, silhouette = context.view._replace(taken=context.view.taken | labels.of_others(obj.number)), None
    if obj.slender:  # it is too narrow for its normals, and its depth is the ground's
        view = view._replace(taken=~own, gates=view.gates._replace(cosine=0.0), outline=False)
    if obj.slender or obj.agent:  # these move further in a frame than the depth term reaches
        flying = (labels.owners == NOBODY) & surface.rim
        silhouette = silhouette_of((labels.owners != SCENERY) & ~flying, surface)
    gravity = gravity_on(context, ids, held=bool(obj.grasps)) if obj.slender else None
    keypoint_weight = config.keypoint_weight * len(ids) / obj.size
    return ids, Terms(start, earlier, hidden, view, silhouette, keypoints, keypoint_weight, flow, held, gravity)


def _keypoint_matches(context: FrameContext, obj: ObjectState, own: np.ndarray) -> tuple[np.ndarray, Matches]:
    """The ids of the points at the keypoints that were found again, and their matches as the first samples."""
    model = context.objects.model
    if not obj.deformable or obj.agent or not obj.has_turn(KEYPOINT_PERIOD):
        return NO_MATCHES.rows, NO_MATCHES
    mine = obj.patches[model.homes[model.keypoint_ids]]
    ids = model.keypoint_ids[mine]
    known = Keypoints(model.now.points[ids], model.keypoints.descriptors[mine])
    rows, targets = keypoint_matches(known, context.seen, own, 2 * context.config.max_distance)
    # A keypoint lies a little beside the point that stands for it.
    beside = (model.rest.points[ids] - model.keypoints.points[mine])[rows].astype(np.float32)
    targets = targets + turned(model.graph.transforms[model.homes[ids[rows]]], beside)
    return ids[rows], Matches(np.arange(len(rows), dtype=np.int32), targets)


def _unsolved(context: FrameContext, nodes: np.ndarray, ids: np.ndarray, material: Material) -> Forward:
    model = context.objects.model
    graph, bindings = subgraph(model.graph, model.bindings.take(ids), nodes, np.zeros(len(nodes), np.int32), model.torn)
    if material.stretching:  # it tears only where the camera sees that it has
        graph.tear_widths[:] = np.inf
    canonical = model.rest.take(ids)
    samples = Oriented(canonical.points, canonical.normals, model.now.colors.take(ids, axis=0))
    alignment = alignment_of(graph, samples, bindings, context.config)
    stiffness = alignment.stiffness._replace(
        weight=alignment.stiffness.weight * material.stiffness,
        stretching=material.stretching,
        shortening=material.shortening,
    )
    solver = alignment.solver._replace(iterations=alignment.solver.iterations * material.effort)
    return Forward(graph, alignment._replace(stiffness=stiffness, solver=solver))
