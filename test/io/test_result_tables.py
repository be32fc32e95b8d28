"""The objects and the tables of a result folder, from results that are made by hand."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from handmade_objects import CUP, HAND, cup_is_moved, scene_at, tracked_object
from places import RELEASE_1
from tabletop import rows_of
from topowarp_ros import Config, InputError
from topowarp_ros.io.result_folder import ResultReader, ResultWriter


def write(folder, results, **options):
    with ResultWriter(folder, Config(), **options) as writer:
        for result in results:
            writer.write(result, 1.0)


def rope_at(frame):
    """It turns about z by a quarter in each frame."""
    pose = np.eye(4)
    pose[:3] = np.c_[Rotation.from_euler("z", 90 * frame, degrees=True).as_matrix().round(), (0.25, -0.5, 1 + frame)]
    rope = tracked_object(
        CUP,
        name="rope",
        status="occluded",
        confidence=0.75,
        pose=pose,
        size=np.array([0.5, 0.25, 0.125]),
        velocity=np.arange(6.0),
        rigid=False,
        nodes=np.arange(9, dtype=np.float32).reshape(3, 3) / 8,
        edges=np.int32([[0, 1], [1, 2]]),
        strain=np.float32([0.125, -0.25]),
        nodes_visible=np.array([True, False, True]),
        touches=(HAND,),
        held_by=HAND,
        slip=0.0625,
    )
    result = scene_at(frame, contact=[(CUP, HAND)], model=1 + frame // 3)
    return replace(result, objects=result.objects | {CUP: rope})


@pytest.mark.parametrize("clouds", [True, False])
def test_objects_models_and_events_read_back(tmp_path, clouds):
    results = list(map(rope_at, range(4)))
    write(tmp_path, results, clouds=clouds)
    reader = ResultReader(tmp_path)
    assert reader.has_clouds == (tmp_path / "frames").exists() == clouds
    for index in (3, 0, 2):
        found, given = reader[index], results[index]
        assert (found.model, found.events[0].objects, len(found.points)) == (given.model, (CUP, HAND), 3 * clouds)
        np.testing.assert_equal(*({key: vars(obj) for key, obj in one.objects.items()} for one in (found, given)))
    (tmp_path / "objects.jsonl").write_text("")
    with pytest.raises(InputError, match=r"objects\.jsonl: the file is damaged"):
        ResultReader(tmp_path)[2]


def test_the_table_of_objects_has_poses_that_do_not_jump(tmp_path):
    write(tmp_path, map(rope_at, range(5)))
    rows = rows_of(tmp_path / "objects.csv")
    assert ",".join(rows[0]).startswith("frame,stamp,id,name,role,status,x,y,z,qx,qy,qz,qw,") and len(rows) == 20
    ropes = [row for row in rows if row["name"] == "rope"]
    assert ",".join(ropes[0].values()) == (
        "0,0.0,1,rope,object,occluded,0.25,-0.5,1.0,0.0,0.0,0.0,1.0,0.75,"
        "0.5,0.25,0.125,0.0,1.0,2.0,3.0,4.0,5.0,0,-0.25,9,0.0625,0"
    )
    halves = np.radians(45 * np.arange(5))
    found = [(float(row["qz"]), float(row["qw"])) for row in ropes]
    np.testing.assert_allclose(found, np.c_[np.sin(halves), np.cos(halves)], atol=1e-6)
    assert [row["model"] for row in ropes] == list("00011")


def test_the_tables_are_readable_at_every_frame(tmp_path):
    with ResultWriter(tmp_path, Config()) as writer:
        for result in cup_is_moved({CUP: "cup"}):
            writer.write(result, 1.0)
            assert rows_of(tmp_path / "objects.csv")[-1]["frame"] == str(result.frame)
            assert len(rows_of(tmp_path / "contacts.csv")) == sum(result.frame >= found for found in (2, 3, 6))
    assert (tmp_path / "contacts.csv").read_text().splitlines() == [
        "first,second,start,end,first_id,second_id,started_by,ended_by,model",
        "cup,piece_0,0.0,4.0,1,0,unseen,separation,0",
        "piece_9,cup,2.0,8.0,9,1,contact,separation,0",
        "cup,piece_0,6.0,10.0,1,0,contact,open,0",
    ]


@pytest.mark.parametrize(
    ("name", "cell"),
    [*((name, f"'{name}") for name in ("=1+1", "+a", "-2", "@a", " =a", "'a")), ('a "b", é', 'a "b", é')],
)
def test_a_name_is_never_a_formula(tmp_path, name, cell):
    write(tmp_path, cup_is_moved({CUP: name}), clouds=False)
    assert rows_of(tmp_path / "objects.csv")[1]["name"] == rows_of(tmp_path / "contacts.csv")[0]["first"] == cell
    assert ResultReader(tmp_path)[0].objects[CUP].name == name


def test_a_folder_of_the_first_release_has_one_model_and_no_objects():
    results = list(ResultReader(RELEASE_1 / "result"))
    assert [(result.model, result.objects) for result in results] == [(1, {})] * 5
