"""Objects as a robot's programmer uses them: named, watched, arriving and going."""

from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

from known_shapes import frame_of, wall
from topowarp_ros import Config, InputError, Tracker
from tracked_scenes import TABLE, THING, Run, assert_same, filmed, follow, mask_of, tracked

BYSTANDER, GRIPPER = 1, THING + 1
NAMES = Config(object_names=("other", "box"))


def labels_of(name, frame=0):
    """The bystander is 1, and the thing is 2."""
    return np.sum([body * mask_of(filmed(name)[0], body, frame) for body in (BYSTANDER, THING)], axis=0)


def pixel_of(name, body, frame=0):
    v, u = np.median(np.argwhere(mask_of(filmed(name)[0], body, frame)), axis=0)
    return u, v


def with_hints(name, hints, config=None):
    """`hints` has the keywords of some frames, by their number."""
    (footage, frames), tracker = filmed(name), Tracker(config)
    return Run(footage, frames, [tracker.update(frame, **hints.get(k, {})) for k, frame in enumerate(frames)])


@cache
def labelled(name):
    return with_hints(name, {0: {"labels": labels_of(name)}}, NAMES)


def assert_follows_the_thing(run, piece, frames):
    """Its own frame keeps its place among the thing's true points."""
    mine = run.truth.body == THING
    poses = [(np.linalg.inv(run.results[k].objects[piece].pose), run.truth.at(k)[mine]) for k in frames]
    local = [points @ pose[:3, :3].T + pose[:3, 3] for pose, points in poses]
    assert np.linalg.norm(local[-1] - local[0], axis=1).mean() < 0.004
    size = run.results[frames[0]].objects[piece].size
    assert np.mean((np.abs(local[0]) < size / 2 + 0.005).all(axis=1)) > 0.95 and size.max() < 0.2


def test_labelled_things_have_names_and_poses_from_the_first_frame_and_the_table_stays():
    run = labelled("gripper_carry")
    first = run.results[0]
    described = [(obj.id, obj.name, obj.role, obj.status) for obj in first.objects.values()]
    assert described == [
        (0, "piece_0", "scenery", "tracked"),
        (1, "other", "object", "tracked"),
        (2, "box", "object", "tracked"),
    ]
    assert [run.piece_of(body, 0) for body in (TABLE, BYSTANDER, THING)] == [0, 1, 2] and first.model == 1
    assert_follows_the_thing(run, 2, [0, len(run.results) - 1])


def test_a_grasp_names_both_sides_and_says_who_holds_what():
    run = labelled("gripper_carry")
    agent = run.events[0].outsider
    expected = [("contact", agent), ("separation", 0), ("contact", 0), ("separation", agent)]
    assert [(event.type, set(event.objects)) for event in run.events] == [
        (kind, {2, other}) for kind, other in expected
    ]
    touched, lifted, landed, released = (event.frame for event in run.events)
    assert run.results[lifted].objects[agent].role == "agent" and run.events[0].pieces == (2, -1)
    holders = [result.objects[2].held_by for result in run.results]
    assert set(holders[:lifted] + holders[released:]) == {None} and set(holders[lifted:released]) == {agent}
    assert np.median([result.objects[2].slip for result in run.results[lifted:landed]]) < 0.03  # at 0.3 m/s
    assert run.results[touched].objects[2].touches == (0, agent)


def test_touching_changes_only_with_an_event():
    results = labelled("gripper_carry").results
    for before, after in pairwise(results[1:]):
        assert set(before.touching) ^ set(after.touching) == {event.pieces for event in after.events}


def test_the_velocity_is_that_of_the_true_motion():
    run = labelled("gripper_carry")
    places = np.array([run.truth.at(result.frame)[run.truth.body == THING].mean(axis=0) for result in run.results])
    true, said = 30 * np.diff(places, axis=0), np.array([result.objects[2].velocity[:3] for result in run.results[1:]])
    assert np.abs(true).max() > 0.2 and np.linalg.norm(said - true, axis=1).mean() < 0.02


def test_a_thing_that_has_not_moved_gets_its_id_when_it_is_touched():
    run = tracked("gripper_touch")
    contact, separation = run.events
    piece = run.piece_of(THING, contact.frame)
    assert contact.objects == separation.objects == (piece, contact.outsider) and piece != 0
    assert run.piece_of(THING, contact.frame - 1) == 0 == run.piece_of(BYSTANDER, -1)


@pytest.mark.parametrize("frame", [0, 2, 25], ids=["first", "at rest", "moving"])
@pytest.mark.parametrize("way", ["labels", "picks"])
def test_a_thing_can_be_named_in_any_frame(way, frame):
    hint = labels_of("pick", frame) if way == "labels" else {"box": pixel_of("pick", THING, frame)}
    run = with_hints("pick", {frame: {way: hint}}, NAMES if way == "labels" else None)
    (piece,) = [obj.id for obj in run.results[frame].objects.values() if obj.name == "box"]
    assert run.piece_of(THING, -1) == piece and run.results[-1].objects[piece].named and run.results[-1].model == 1
    assert_follows_the_thing(run, piece, [frame, len(run.results) - 1])


def test_labels_that_come_with_every_frame_change_nothing_more():
    run = with_hints("pick_fast", {k: {"labels": labels_of("pick_fast", k)} for k in range(10)}, NAMES)
    assert_same(run.results, labelled("pick_fast").results)


def test_a_soft_thing_keeps_its_nodes_and_they_bend_with_it():
    run = with_hints("bend", {0: {"labels": mask_of(filmed("bend")[0], THING)}})
    first, last = (run.results[frame].objects[1] for frame in (0, -1))
    assert first.rigid and not last.rigid and np.array_equal(first.edges, last.edges)
    true = run.truth.at(len(run.results) - 1)[
        np.linalg.norm(run.results[0].points - first.nodes[:, None], axis=2).argmin(1)
    ]
    assert (
        np.linalg.norm(last.nodes - true, axis=1).max() < 0.02 < np.linalg.norm(last.nodes - first.nodes, axis=1).max()
    )
    assert not first.strain.any() and np.abs(last.strain).mean() < 0.25


def test_a_robot_mask_in_some_frames_gives_the_same_events():
    footage, frames = filmed("gripper_carry")
    run = with_hints("gripper_carry", {k: {"robot": mask_of(footage, GRIPPER, k)} for k in range(0, len(frames), 3)})
    assert [event.type for event in run.events] == ["contact", "separation", "contact", "separation"]
    assert run.score.moving_mm <= 2


def test_a_thing_that_is_brought_becomes_an_object_and_is_forgotten_once_it_has_gone():
    footage, frames = filmed("delivery")
    after = [replace(frames[-1], stamp=frames[-1].stamp + seconds) for seconds in range(1, 8)]
    results = follow(Tracker(), frames + after)
    arrivals = {obj.id for result in results for obj in result.objects.values() if obj.role == "object"}
    (piece,) = arrivals
    seen = [result for result in results if piece in result.objects and result.objects[piece].role == "object"]
    box = footage.vertices(seen[0].frame)[np.unique(footage.scene.mesh.triangles[footage.scene.owners == THING])]
    assert np.linalg.norm(seen[0].objects[piece].pose[:3, 3] - box.mean(axis=0)) < 0.02
    assert piece in seen[0].poses and len(seen[0].objects[piece].nodes) >= 8 and piece not in seen[0].piece
    events = [(event.type, event.pieces) for result in seen for event in result.events]
    assert events == [("contact", (piece, -1)), ("separation", (0, piece))]
    assert seen[-1].objects[piece].status == "lost" and list(results[-1].objects) == [0]


NEVER_ARRIVES = pytest.mark.xfail(reason="this box is dropped along with the gripper that leaves it")


@pytest.mark.parametrize("seed", [1, 2, pytest.param(3, marks=NEVER_ARRIVES), 4])
def test_a_thing_that_is_carried_out_of_view_does_not_stay_tracked_at_the_border(seed):
    results = follow(Tracker(), filmed("delivery", seed=seed)[1])
    assert [obj.status for obj in results[-1].objects.values() if obj.role == "object"] == ["lost"]


def test_a_new_model_is_taken_when_the_scene_has_changed_for_good():
    frames = [replace(wall(), stamp=0.0)] + [
        replace(frame_of(1.6, wall().color[..., 0]), stamp=k / 2) for k in range(1, 6)
    ]
    results = follow(Tracker(Config(reset_after_lost=1.0)), frames)
    assert [(result.state, result.model) for result in results] == [("tracking", 1)] + [("lost", 1)] * 2 + [
        ("tracking", 2)
    ] * 3
    assert follow(Tracker(), frames)[-1].state == "lost"


def bad_hints():
    labels, box = labels_of("pick"), pixel_of("pick", THING)
    return [
        ({"labels": labels[::2]}, "shape"),
        ({"labels": np.dstack([labels] * 3)}, "one channel"),
        ({"labels": labels / 2}, "whole numbers"),
        ({"labels": -labels}, "give 0 for the scenery"),
        ({"labels": labels == 1}, "no label 2 for 'box'"),
        ({"robot": labels[1:]}, "robot mask"),
        ({"picks": {"cup": (160, 225)}}, "shows no object"),
        ({"picks": {"cup": (999, 0)}}, "outside the image"),
        ({"picks": {"cup": (np.nan, 0)}}, "outside the image"),
        ({"picks": {"cup": "ab"}}, "column and its row"),
        ({"picks": {"box": box}}, "two objects would have the name"),
        ({"picks": {"piece_3": box}}, "cannot be"),
        ({"picks": {"cup": box, "mug": box}}, "show one object"),
        ({"picks": [box]}, "must map"),
    ]


@pytest.mark.parametrize("frame", [0, 2])
def test_bad_hints_are_refused_and_nothing_is_lost(frame):
    frames, tracker = filmed("pick")[1][:4], Tracker(NAMES)
    results = follow(tracker, frames[:frame])
    for hints, words in bad_hints():
        with pytest.raises(InputError, match=words):
            tracker.update(frames[frame], **hints)
    assert_same(results + follow(tracker, frames[frame:]), tracked("pick").results[:4])


def test_two_objects_cannot_have_one_name_and_names_stay_text():
    with pytest.raises(InputError, match="different names"):
        Config(object_names="a,b,a")
    assert Config(object_names="1, yes,=x").object_names == ("1", "yes", "=x")
