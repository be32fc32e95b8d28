"""`register` on clouds and frames whose motion is known."""

import numpy as np
import pytest

from evaluation.generated.catalogue import make_scene
from evaluation.generated.truth import PointTruth
from known_shapes import carried, f32, frame_of, hills, mean_mm, rigid
from topowarp_ros import Cloud, Config, InputError, register
from topowarp_ros.geometry.rigid import homogeneous
from topowarp_ros.registration.published import register_as_published
from topowarp_ros.scenes.footage import Footage
from topowarp_ros.sensing.inputs import geometry_of

SOURCE, TWIN = hills(0), hills(1)  # two samplings of one surface
MOTION = rigid((0.03, -0.02, 0.04), (0.004, -0.003, 0.006), about=(0, 0, 0.6))
FAR = rigid((0, 0, 1.2), (0.2, 0, 0.1), about=(0, 0, 0.6))


def cloud_of(surface, motion=None, normals=True, colors=True) -> Cloud:
    motion = np.eye(3, 4) if motion is None else motion
    turned = f32((motion[..., :3] @ surface.normals[..., None])[..., 0]) if normals else None
    return Cloud(f32(carried(motion, surface.points)), turned, np.uint8(255 * surface.colors) if colors else None)


def assert_follows(result, motion):
    assert mean_mm(result.points, carried(motion, SOURCE.points)) < 1
    assert not result.events


@pytest.mark.parametrize("preset", ["realtime", "accurate", "paper"])
def test_a_rigid_motion(preset):
    result = register(cloud_of(SOURCE), cloud_of(TWIN, MOTION), Config(preset=preset))
    assert_follows(result, MOTION)
    assert np.allclose(carried(result.transforms, SOURCE.points), result.points, atol=1e-6)
    assert np.abs(result.transforms - homogeneous(MOTION)).mean() < 0.003
    assert mean_mm(result.normals, SOURCE.normals @ MOTION[:, :3].T) < 20
    assert not result.blend_weights.any()


@pytest.mark.parametrize("preset", ["realtime", "paper"])
def test_a_bend(preset):
    def bend(points):
        return rigid(np.outer(points[:, 0], (0, 0.7, 0)), (0, 0, 0), about=(0, 0, 0.6))

    result = register(cloud_of(SOURCE), cloud_of(TWIN, bend(TWIN.points)), Config(preset=preset))
    expected = cloud_of(SOURCE, bend(SOURCE.points))
    before, after = (
        np.abs(((points - expected.points) * expected.normals).sum(1)).mean()
        for points in (SOURCE.points, result.points)
    )
    assert after < 0.15 * before and not result.events
    if preset == "realtime":  # the published stiffness lets points slide along the surface
        assert_follows(result, bend(SOURCE.points))


@pytest.mark.parametrize(("normals", "colors"), [(False, True), (True, False), (False, False)])
def test_either_cloud_may_lack_normals_or_colours(normals, colors):
    assert_follows(register(cloud_of(SOURCE, None, normals, colors), cloud_of(TWIN, MOTION)), MOTION)
    assert_follows(register(cloud_of(SOURCE), cloud_of(TWIN, MOTION, normals, colors)), MOTION)


def test_arrays_of_any_layout_give_the_same_and_stay_untouched():
    source, target = SOURCE.points.copy(), cloud_of(TWIN, MOTION).points
    expected = register(source, target)
    assert_follows(expected, MOTION)
    assert np.array_equal(source, SOURCE.points)
    source.flags.writeable = False
    for given in (source, source.tolist(), np.asfortranarray(source, float), np.repeat(source, 2, axis=1)[:, ::2]):
        assert np.array_equal(register(given, target, Config(threads=1)).points, expected.points)


def test_open3d_clouds():
    open3d = pytest.importorskip("open3d")

    def legacy(cloud):
        result = open3d.geometry.PointCloud()
        for name, values in (("points", cloud.points), ("normals", cloud.normals), ("colors", cloud.colors / 255)):
            setattr(result, name, open3d.utility.Vector3dVector(values.astype(float)))
        return result

    source, target = cloud_of(SOURCE), cloud_of(TWIN, MOTION)
    result = register(legacy(source), open3d.t.geometry.PointCloud.from_legacy(legacy(target)))
    assert np.array_equal(result.points, register(source, target).points)


def test_frames():
    footage = Footage(make_scene("cloth_wave"), 240)
    points = geometry_of(footage[0], "source", Config()).cloud.points
    truth, result = PointTruth(footage, points), register(footage[0], footage[7])
    cloth, table, expected = truth.body == 2, truth.body == 0, truth.at(7)
    assert mean_mm(result.points[cloth], expected[cloth]) < 0.5 * mean_mm(points[cloth], expected[cloth])
    assert mean_mm(result.points[table], expected[table]) < 1.5


@pytest.mark.parametrize("shape", [(4, 4), (len(SOURCE.points), 4, 4)])
def test_an_initial_warp_brings_a_far_target_within_reach(shape):
    source, target = cloud_of(SOURCE), cloud_of(TWIN, FAR)
    with pytest.raises(InputError, match=r"nothing matched: the clouds are 0\.06\d* m apart"):
        register(source, target, Config(persistent_graph=False))
    guess = np.broadcast_to(homogeneous(FAR) @ homogeneous(MOTION), shape)
    for config in (Config(), Config(persistent_graph=False)):
        assert_follows(register(source, target, config, initial=guess), FAR)


@pytest.mark.parametrize("preset", ["realtime", "paper"])
@pytest.mark.parametrize(
    "points",
    [
        *(SOURCE.points[:count] for count in (1, 2, 5)),
        np.repeat(SOURCE.points[:1], 500, axis=0),
        np.repeat(SOURCE.points[:300], 3, axis=0),
        np.linspace((0, 0, 0.5), (0.1, 0, 0.5), 50),
        np.zeros((4, 3)),
    ],
    ids=["one", "two", "five", "all alike", "triples", "line", "origin"],
)
def test_a_degenerate_cloud_stays_on_itself_and_finite_on_others(points, preset):
    config = Config(preset=preset)
    result = register(points, points, config)
    assert np.allclose(result.points, points, atol=1e-5) and not result.events
    for source, target in ((points, TWIN.points[:500]), (TWIN.points[:500], points)):
        # `register` would refuse those that match nothing, and so hide their warp.
        pair = geometry_of(source, "source", config), geometry_of(target, "target", config)
        result, _ = register_as_published(*pair, config, None)
        assert result.points.shape == source.shape and np.isfinite(result.transforms).all()


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        (np.zeros((0, 3)), "at least one point"),
        (np.zeros((3, 10)), r"\(N, 3\)"),
        (None, r"\(N, 3\)"),
        ("cloud.ply", "not str"),
        ([[0, 0, 1], [0, 0]], "not list"),
        ([[0, 0, np.nan]], "not finite"),
        ([[0, 0, 1e6]], "metres"),
        (Cloud(SOURCE.points, normals=SOURCE.normals[:5]), "normals"),
        (Cloud(SOURCE.points, colors=np.zeros((6000, 4))), "colors"),
        (frame_of(5.0), "max_depth"),
    ],
)
def test_a_bad_cloud_is_refused_by_name(bad, words):
    for name, pair in (("source", (bad, TWIN.points)), ("target", (TWIN.points, bad))):
        with pytest.raises(InputError, match=f"{name}.*{words}"):
            register(*pair)


@pytest.mark.parametrize("initial", [np.eye(3), np.full((4, 4), np.nan), np.zeros((7, 4, 4)), "identity"])
def test_a_bad_initial_warp_is_refused(initial):
    with pytest.raises(InputError, match="initial"):
        register(SOURCE.points, TWIN.points, initial=initial)
