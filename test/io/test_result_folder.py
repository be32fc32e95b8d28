"""The result folder, also when a run ends badly."""

import json
import resource
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
from plyfile import PlyData

from handmade_results import result_of
from places import RELEASE_1
from topowarp_ros.base.errors import InputError
from topowarp_ros.io.result_folder import ResultReader, ResultWriter
from topowarp_ros.settings.config import Config
from topowarp_ros.topology.events import Event

POINTS = np.arange(12, dtype=np.float32).reshape(4, 3)


def touching(frame, ids=(1, 3)):
    event = Event("contact", (0.5, 0.25, 1), np.array(ids), (0, -1), 0.5, id=frame, frame=frame, stamp=frame / 30)
    details = {"piece": np.int32([0, 0, 7, 7]), "visible": np.array([True, False] * 2), "poses": {7: 2 * np.eye(4)}}
    return result_of(POINTS + frame, frame, [event], blend_weights=np.float32([0, 0.25, 0.5, 1]), **details)


def write(path, results, **options):
    with ResultWriter(path, Config(max_depth=1.5), **options) as writer:
        for result in results:
            writer.write(result, 10.0 * (result.frame + 1))
    return json.loads((path / "summary.json").read_text())


@contextmanager
def files_limited_to(size):
    """Writes past this size fail half way, as on a full disk."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_layout_and_reading_back(tmp_path):
    results = [result_of([], state="waiting", reason="no depth", poses={}), touching(1), touching(2)]
    summary = write(tmp_path, results)
    assert (summary["format_version"], summary["complete"], summary["frames"], summary["points"]) == (1, True, 3, 4)
    assert (summary["frame_ms"], summary["config"]["max_depth"]) == ({"median": 20, "p95": 29}, 1.5)
    written = " ".join(sorted(file.name for file in tmp_path.iterdir()))
    assert written == "contacts.csv events.jsonl frames objects.csv objects.jsonl poses.jsonl summary.json"
    ply = PlyData.read(tmp_path / "frames/000002.ply")
    assert " ".join(ply["vertex"].data.dtype.names) == "x y z nx ny nz red green blue blend_weight piece visible"
    assert not ply.text and ply["vertex"].data[3].tolist() == (11, 12, 13, 0, 0, -1, 128, 128, 128, 1, 7, 0)
    for found, expected in zip(ResultReader(tmp_path), results, strict=True):
        np.testing.assert_equal(*(vars(one) | {"events": list(map(vars, one.events))} for one in (found, expected)))


def test_lost_and_touching_pieces_the_scenery_and_outsiders_are_kept(tmp_path):
    seven, zero = np.int32([7, 0])
    held = replace(touching(1), lost_pieces=(seven,), touching=((zero, seven), (-1, seven)), scenery=zero)
    held = replace(held, events=[replace(held.events[0], outsider=3)])
    write(tmp_path, [touching(0), held])
    lines = map(json.loads, (tmp_path / "poses.jsonl").read_text().splitlines())
    written = [(line["lost_pieces"], line["touching"], line["scenery"]) for line in lines]
    assert written == [([], [], None), ([7], [[0, 7], [-1, 7]], 0)]
    read = [(r.lost_pieces, r.touching, r.scenery, r.events[0].outsider) for r in ResultReader(tmp_path)]
    assert read == [((), (), None, None), ((7,), ((0, 7), (-1, 7)), 0, 3)]


def test_the_summary_has_the_last_figures_of_the_sensor(tmp_path):
    last = {"depth_noise_mm": np.float32(2.5), "depth_dropout": 0.125, "color_noise": 3.0}
    figures = [{"depth_noise_mm": 9.0}, last | {"color_lag_ms": np.nan}, {}]
    summary = write(tmp_path, [replace(touching(k), sensor=sensor) for k, sensor in enumerate(figures)])
    assert summary["sensor"] == ResultReader(tmp_path)[-1].sensor == last


def test_a_folder_of_the_first_release_opens_without_the_later_fields():
    results = list(ResultReader(RELEASE_1 / "result"))
    assert [(r.lost_pieces, r.touching, r.scenery, r.sensor) for r in results] == [((), (), None, {})] * 5


def test_an_earlier_result_is_replaced_only_on_request_and_wholly(tmp_path):
    write(tmp_path, map(touching, range(3)))
    (tmp_path / "frames/mine.ply").write_text("keep")
    with pytest.raises(InputError, match="--overwrite"):
        write(tmp_path, [touching(0)])
    assert len(ResultReader(tmp_path)) == 3
    write(tmp_path, [touching(0)], overwrite=True)
    assert sorted(file.name for file in (tmp_path / "frames").iterdir()) == ["000000.ply", "mine.ply"]
    assert len((tmp_path / "events.jsonl").read_text().splitlines()) == 1


@pytest.mark.parametrize("too_big", [touching(2, range(100_000)), result_of(np.zeros((20_000, 3)), 2)])
def test_a_full_disk_leaves_whole_frames_and_lines(tmp_path, too_big):
    with pytest.raises(InputError, match="cannot write"), files_limited_to(200_000):
        write(tmp_path, [touching(0), touching(1), too_big])
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["complete"], summary["frames"]) == (False, 2)
    assert sorted(file.name for file in (tmp_path / "frames").iterdir()) == ["000000.ply", "000001.ply"]
    assert [json.loads(line)["frame"] for line in (tmp_path / "events.jsonl").read_text().splitlines()] == [0, 1]


def test_reader_takes_a_killed_run_and_names_what_it_cannot_read(tmp_path):
    with pytest.raises(InputError, match=r"no summary\.json"):
        ResultReader(tmp_path)
    write(tmp_path, map(touching, range(3)))
    (tmp_path / "poses.jsonl").write_bytes((tmp_path / "poses.jsonl").read_bytes()[:-20])
    assert [result.frame for result in ResultReader(tmp_path)] == [0, 1]
    (tmp_path / "summary.json").write_text('{"format_version": 2}')
    with pytest.raises(InputError, match="format version 2"):
        ResultReader(tmp_path)
