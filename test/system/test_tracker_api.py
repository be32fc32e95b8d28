"""How a model is chosen, kept and reset, and what a caller may rely on."""

import copy
from dataclasses import replace

import numpy as np
import pytest

from evaluation.generated.truth import PointTruth
from known_shapes import frame_of, mean_mm, wall
from topowarp_ros import Cloud, Config, InputError, Intrinsics, Tracker
from topowarp_ros.io.model_file import load_model, save_model
from topowarp_ros.scenes.footage import Footage
from tracked_scenes import ARRAYS, THING, assert_same, assert_sound, filmed, follow, mask_of, tracked

PRESETS = pytest.mark.parametrize("preset", ["realtime", "paper"])


def model_of(frame) -> Cloud:
    tracker = Tracker()
    tracker.update(frame)
    return tracker.model


@pytest.mark.parametrize("threads", [1, 2])
def test_same_input_same_output(threads):
    run = tracked("pick_fast")
    assert_same(follow(Tracker(Config(threads=threads)), run.frames), run.results)


def test_later_frames_change_no_result():
    tracker, results, copies = Tracker(), [], []
    for frame in filmed("pick_fast")[1][:8]:
        results.append(tracker.update(frame))
        copies.append(copy.deepcopy(results[-1]))
    assert_same(results, copies)


def test_a_caller_may_overwrite_results_and_reuse_its_image_buffers():
    run, tracker = tracked("pick_fast"), Tracker()
    for frame, expected in zip(copy.deepcopy(run.frames), run.results, strict=True):
        result = tracker.update(frame)
        assert_same([result], [expected])
        arrays = [getattr(result, name) for name in ARRAYS] + [event.point_ids for event in result.events]
        for values in (*arrays, *result.poses.values(), frame.color, frame.depth):
            values[...] = 0


def test_changing_the_model_that_went_in_or_came_out_does_not_change_the_tracker():
    frames = [wall(), wall((0.002, 0, 0.003))]
    expected, given = follow(Tracker(model=model_of(wall())), frames), model_of(wall())
    tracker = Tracker(model=given)
    given.points[:] += 1
    assert_same(follow(tracker, frames), expected)
    tracker = Tracker(model=model_of(wall()))
    if tracker.model.points.flags.writeable:
        tracker.model.points[:] += 1
    assert_same(follow(tracker, frames), expected)


@pytest.mark.parametrize(
    ("depth", "settings", "mask", "words"),
    [
        (0, {}, None, "no readings"),
        (np.nan, {}, None, "no readings"),
        (600, {}, None, "depth_scale"),
        (0.6, {"max_depth": 0.5}, None, "0.60 m"),
        (0.6, {"crop_min": (5, 5, 5)}, None, "crop box"),
        (0.6, {}, np.zeros((120, 160)), "mask"),
    ],
)
def test_it_waits_for_a_usable_frame_and_says_why(depth, settings, mask, words):
    tracker = Tracker(Config(**settings))
    result = tracker.update(frame_of(depth), mask)
    assert (result.state, result.points.shape, tracker.model) == ("waiting", (0, 3), None) and words in result.reason
    assert_sound(result)
    tracker.config = Config()
    result = tracker.update(replace(wall(), stamp=7.5))
    assert (result.state, result.frame, result.stamp, result.reason) == ("tracking", 1, 7.5, "")


@PRESETS
@pytest.mark.parametrize(
    "bad", [frame_of(1.6, wall().color[..., 0]), frame_of(5.0)], ids=["a metre further", "out of range"]
)
def test_a_frame_that_does_not_match_is_skipped(bad, preset):
    first, lost, found = follow(Tracker(Config(preset=preset)), [wall(), bad, wall((0, 0, 0.004))])
    assert (lost.state, found.state) == ("lost", "tracking") and np.array_equal(lost.points, first.points)
    assert np.abs(found.points[:, 2] - 0.604).max() < 0.0005 and mean_mm(found.points[:, :2], first.points[:, :2]) < 2


@pytest.mark.parametrize("scale", [1, 2, 0.5])
def test_a_mask_of_any_size_chooses_the_model(scale):
    v, u = np.indices((int(120 * scale), int(160 * scale))) / scale
    mask = 255 * ((v >= 20) & (v < 60) & (u >= 100) & (u < 130))
    expected = Tracker().update(wall()).points.reshape(120, 160, 3)[20:60, 100:130].reshape(-1, 3)
    assert np.array_equal(Tracker().update(wall(), mask).points, expected)


def test_a_crop_box_chooses_the_model():
    low, high, everything = (-0.1, 0.01, 0.5), (0.05, 0.1, 0.7), Tracker().update(wall()).points
    inside = ((everything >= low) & (everything <= high)).all(1)
    assert np.array_equal(Tracker(Config(crop_min=low, crop_max=high)).update(wall()).points, everything[inside])


def test_bad_arguments_are_refused_and_cost_nothing():
    tracker = Tracker()
    for arguments in ([None], [wall().depth], [wall(), np.ones((160, 120))], [wall(), np.ones((120, 160, 3))]):
        with pytest.raises(InputError):
            tracker.update(*arguments)
    assert_same([tracker.update(wall())], [Tracker().update(wall())])
    with pytest.raises(InputError, match="5 points"):
        Tracker(model=Cloud(np.ones((5, 3))))


def test_a_saved_model_is_found_from_another_viewpoint(tmp_path):
    footage, frames = filmed("covered")
    save_model(tmp_path / "model.ply", model_of(frames[0]))
    model = load_model(tmp_path / "model.ply")
    results = follow(Tracker(model=model), frames[20:24])
    assert results[-1].state == "tracking" and not any(result.events for result in results)
    truth = PointTruth(footage, model.points)
    assert mean_mm(results[-1].points[truth.body >= 0], truth.at(23)[truth.body >= 0]) < 2


def test_a_bare_cloud_is_followed():
    footage, frames = filmed("pick")
    points = model_of(frames[0]).points
    truth, results = PointTruth(footage, points), follow(Tracker(model=Cloud(points.astype(float))), frames[:20])
    thing = truth.body == THING
    assert mean_mm(results[-1].points[thing], truth.at(19)[thing]) < 5 < mean_mm(points[thing], truth.at(19)[thing])
    assert [event.type for result in results for event in result.events] == ["separation"]


@pytest.mark.parametrize("given", [False, True])
def test_after_a_reset_it_is_as_new_but_counts_on(given):
    frames = filmed("pick_fast")[1][:8]
    tracker = Tracker(model=model_of(frames[0]) if given else None)
    first = follow(tracker, frames)
    tracker.reset()
    assert (tracker.model is not None) == given
    second = follow(tracker, frames)
    assert all(np.array_equal(one.points, other.points) for one, other in zip(first, second, strict=True))
    assert np.array_equal(second[-1].piece, 2 * first[-1].piece) and (first[-1].model, second[-1].model) == (1, 2)
    assert [result.frame for result in first + second] == list(range(16))
    assert [event.id for result in first + second for event in result.events] == [0, 1]


@pytest.mark.parametrize("width", [240, 480])
def test_the_resolution_may_change_between_frames(width):
    run, tracker = tracked("slide"), Tracker()
    results = follow(tracker, run.frames[:8] + Footage(run.footage.scene, width)[8:14])
    thing = run.truth.body == THING
    assert all(result.state == "tracking" and not result.events for result in results)
    assert mean_mm(results[-1].points[thing], run.truth.at(13)[thing]) < 2


def test_the_config_may_change_between_frames():
    footage, frames = filmed("slide")
    tracker = Tracker()
    first = tracker.update(frames[0], mask_of(footage, THING))
    tracker.config = Config(max_depth=0.2)
    assert tracker.update(frames[1]).state == "lost"
    tracker.config = Config(node_spacing=0.05, stiffness=30, threads=1, max_samples=500, forward_only=True)
    last, truth = follow(tracker, frames[2:14])[-1], PointTruth(footage, first.points)
    assert last.state == "tracking" and mean_mm(last.points[truth.body == THING], truth.at(13)[truth.body == THING]) < 2


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(("columns", "scenery"), [(40, None), (120, 0)])
def test_the_first_result_is_what_the_finished_model_would_give(threads, columns, scenery):
    tracker, mask = Tracker(Config(threads=threads)), np.tile(np.arange(160) < columns, (120, 1))
    first, second = tracker.update(wall(), mask), tracker.update(wall())
    assert first.scenery == second.scenery == scenery and first.visible.all()
    assert np.array_equal(first.points, second.points) and np.array_equal(first.piece, second.piece)


def test_a_reset_drops_a_model_that_is_still_being_built():
    tracker = Tracker()
    tracker.update(wall())
    tracker.reset()
    results = follow(tracker, [frame_of(0.9), frame_of(0.9)])
    assert all(np.allclose(result.points[:, 2], 0.9) and result.state == "tracking" for result in results)


@pytest.mark.parametrize("given", [False, True])
def test_a_model_of_every_pixel_is_followed_on_coarser_cells(given):
    config, shift = Config(point_stride=1, working_width=160), np.array([0.006, -0.004, 0.005])
    tracker = Tracker(config)
    first = tracker.update(wall())
    last = follow(Tracker(config, tracker.model) if given else tracker, [wall(shift / 2), wall(shift)])[-1]
    assert len(last.points) == wall().depth.size and last.state == "tracking" and last.visible.mean() > 0.9
    assert mean_mm(last.points, first.points + shift) < 1


def test_too_many_nodes_are_blamed_on_the_frame_that_would_be_the_model():
    tracker = Tracker(Config(point_stride=1, working_width=400, node_spacing=0.002))
    with pytest.raises(InputError, match="raise node_spacing"):
        tracker.update(frame_of(1.9, camera=Intrinsics(400, 300, 300.0, 300.0, 200.0, 150.0)))
    assert tracker.model is None
