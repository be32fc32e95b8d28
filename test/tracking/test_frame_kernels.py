"""The small kernels of the frame step, each against plain NumPy."""

import numpy as np
import pytest

from known_shapes import CAMERA, f32, frame_of, i32, wall
from known_views import BLUE, CONFIG, MIDDLE, PIXEL, RED, flags, model_of, painted, seen_in
from topowarp_ros.geometry.rigid import STILL, translation
from topowarp_ros.measurement.likelihood import FREE_SPACE, INLIER, OCCLUDED, no_evidence
from topowarp_ros.measurement.sensor import Sensor
from topowarp_ros.model.background import Background
from topowarp_ros.segmentation import relabelling
from topowarp_ros.segmentation.pixels import Owners
from topowarp_ros.segmentation.residual_flow import ResidualFlow
from topowarp_ros.sensing.observation import along_flow
from topowarp_ros.tracking.arrivals import Arrivals
from topowarp_ros.tracking.context import context_of
from topowarp_ros.tracking.objects import Objects

HAND = np.s_[30:70, 50:90]


def context_between(before, after, seen=1.0):
    """The model is the earlier frame, in which this share of its points was seen."""
    model, earlier = model_of(before), seen_in(before)
    verdicts = np.where(np.random.default_rng(0).random(len(model.homes)) < seen, INLIER, OCCLUDED).astype(np.uint8)
    sensor = Sensor(model.patch_count)
    return context_of(Objects(model), sensor, seen_in(after, earlier), earlier, verdicts, CONFIG, 0.6, True)


def random_evidence(random, count):
    evidence = no_evidence(count)
    evidence.verdicts[:] = random.integers(FREE_SPACE + 1, size=count)
    evidence.scores[:] = random.uniform(-1, 1, count) * (random.random(count) < 0.7)
    return evidence


def plain_merits(evidence):
    return np.where((evidence.verdicts <= OCCLUDED) & (evidence.scores == 0), relabelling.UNSEEN, evidence.scores)


def owners_after(*frames):
    """With the first frame for the scenery. Also the last context."""
    owners, earlier, model = Owners(), seen_in(frames[0]), model_of(frames[0])
    bodies, background = Objects(model), Background(model, earlier.surface, STILL)
    evidence = no_evidence(len(model.homes))
    for frame in frames[1:]:
        seen = seen_in(frame, earlier)
        context = context_of(bodies, Sensor(model.patch_count), seen, earlier, evidence.verdicts, CONFIG, 0.6, True)
        owners.update(context, context.compare(background), Arrivals())
        earlier = seen
    return owners, context


def hand_at(shift):
    """A red, rippled card before a wall, so many pixels to the right."""
    window = flags(np.s_[30:70, 50 + shift : 90 + shift])
    return painted(wall(), window, (wall((shift * PIXEL, 0, 0)).color * (1, 0.25, 0.25))[window], 0.5)


def test_the_flow_of_points_leaves_out_the_unseen_and_those_that_land_nowhere():
    context = context_between(wall(), painted(wall((2 * PIXEL, 0, 0)), np.s_[:, 90:], depth=0), seen=0.6)
    ids = i32(np.arange(0, 19_200, 7))
    targets, landed = along_flow(context.before[ids], context.seen)
    expected = np.flatnonzero(landed & (context.verdicts_before[ids] == INLIER))
    rows, found = context.flow_of(ids)
    assert 0.2 < len(rows) / len(ids) < 0.4 and np.array_equal(rows, expected) and np.allclose(found, targets[rows])


def test_the_exposure_is_how_much_brighter_the_frame_is():
    assert context_between(frame_of(0.6, 100), frame_of(0.6, 150)).view.gates.exposure == pytest.approx(1.48, abs=0.01)


@pytest.mark.parametrize("with_the_camera", [False, True])
def test_patches_stir_only_if_they_move_against_the_scenery(with_the_camera):
    shift = np.array([2 * PIXEL, 0, 0])
    after = wall(shift) if with_the_camera else painted(wall(), MIDDLE, wall(shift).color[MIDDLE])
    context = context_between(wall(), after)
    flowing, centres = ResidualFlow(context.objects.model.patch_count), context.centres_before
    context.objects.move(context.objects.scenery, translation(shift * with_the_camera))
    flowing.update(context, seen_in(wall()), None)
    off_centre = np.abs(centres[:, :2]).max(axis=1) / PIXEL
    assert flowing.proved[off_centre < 14].mean() == pytest.approx(0.0 if with_the_camera else 1.0, abs=0.1)
    assert flowing.proved[(off_centre > 30) & (off_centre < 55)].mean() < 0.02


@pytest.mark.parametrize("seed", range(3))
def test_a_border_and_the_points_of_patches(seed):
    random, model = np.random.default_rng(seed), model_of(wall())
    patches, edges = random.random(model.patch_count) < 0.3, model.graph.edges
    seam, beyond = model.border(patches)
    assert np.array_equal(seam, np.flatnonzero(patches[edges].sum(axis=1) == 1))
    assert np.array_equal(beyond, edges[seam][~patches[edges[seam]]])
    model.fused = ids = i32(random.choice(model.captured, 500))
    assert np.array_equal(model.fused_of(patches), ids[patches[model.homes[ids]]])
    assert np.array_equal(model.counts(ids), np.bincount(model.homes[ids], minlength=model.patch_count))


@pytest.mark.parametrize("sign", [-1, 1])
def test_votes_sum_the_gain_in_merit(sign):
    random, model = np.random.default_rng(0), model_of(wall())
    body, ids = Objects(model).scenery, i32(random.permutation(model.captured)[:2000])
    held, rival = random_evidence(random, model.captured), random_evidence(random, len(ids))
    model.votes[:] = before = f32(random.uniform(0, 2, len(model.votes)))
    mine, theirs = plain_merits(held)[ids], plain_merits(rival)
    votes = 0.9 * np.maximum(before[ids] + (theirs - mine) * (np.minimum(mine, theirs) < 0), 0)
    changing = relabelling._vote(model, body, held, rival, ids, sign)
    assert np.allclose(relabelling.merits(held, ids), mine) and np.allclose(model.votes[ids], votes, atol=1e-6)
    assert np.allclose(body.votes, sign * np.bincount(model.homes[ids], theirs - mine, model.patch_count), atol=1e-5)
    assert len(changing) > 100 and np.array_equal(changing, ids[votes > relabelling.POINT_VOTES])


def test_what_moves_before_the_scenery_becomes_one_outsider_and_keeps_its_number():
    owners, _ = owners_after(wall(), *map(hand_at, (-9, -6, -3, 0)))
    assert owners.outsiders.numbers == [-2] and np.array_equal(owners.labels, np.where(flags(HAND).ravel(), -2, 0))
    assert flags(HAND).ravel()[owners.firm].sum() == len(owners.firm) > 0.99 * 40**2
    assert np.allclose(np.median(owners.flowed.shifts, axis=0), (3 * 0.5 / CAMERA.fx, 0, 0), atol=0.001)


@pytest.mark.parametrize(("color", "depth", "expected"), [(RED, 0.5, [(-3, -2)]), (BLUE, 0.5, []), (RED, 0.4, [])])
def test_two_owners_run_into_each_other_only_where_there_is_no_edge(color, depth, expected):
    other = np.s_[30:70, 90:110]
    owners, context = owners_after(wall(), painted(painted(wall(), HAND, RED, 0.5), other, color, depth))
    owners.labels, owners.outsiders.numbers = i32(-2 * flags(HAND) - 3 * flags(other)).ravel(), [-2, -3]
    assert owners.smooth_borders(context.seen.surface, 40) == expected
    assert owners.smooth_borders(context.seen.surface, 41) == []
