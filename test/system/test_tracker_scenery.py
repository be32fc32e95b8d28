"""What is the scenery, when something else fills most of the first frame; and what stays at rest in it."""

import cv2
import numpy as np
import pytest

from topowarp_ros import Config, Intrinsics, RgbdFrame, Tracker

CAMERA = Intrinsics(320, 240, 262.0, 262.0, 159.5, 119.5)
ROWS, COLUMNS = np.mgrid[:240, :320].astype(np.float32)


def texture(random, color):
    return (cv2.GaussianBlur(random.normal(0, 150, (240, 320)), (0, 0), 2)[..., None] + color).clip(0, 255)


def tracked(images, random):
    tracker = Tracker(Config(threads=1))
    for index, (color, depth) in enumerate(images):
        noisy = (depth * random.normal(1, 0.0007, depth.shape)).astype(np.float32)
        yield tracker.update(RgbdFrame(color.astype(np.uint8), noisy, CAMERA, index / 30))


@pytest.mark.parametrize("seed", range(3))
def test_the_room_is_the_scenery_though_a_person_fills_most_of_the_first_frame(seed):
    random = np.random.default_rng(seed)
    wall, shirt = texture(random, (130, 120, 110)), texture(random, (70, 90, 170))

    def image(index):
        across = COLUMNS + 8 * max(index - 3, 0)
        person, bulge = across < 224, 0.15 * ((across - 112) / 112) ** 2
        moved = np.roll(shirt, -8 * max(index - 3, 0), axis=1)
        return np.where(person[..., None], moved, wall), np.where(person, 0.8 + bulge, 1.5)

    first, *_, last = tracked(map(image, range(50)), random)
    room = first.points[:, 2] > 1.4
    assert last.state == "tracking" and np.mean(last.piece[room] == last.scenery) > 0.95
    assert np.percentile(np.linalg.norm(last.points - first.points, axis=1)[room], 95) < 0.01


@pytest.mark.parametrize("seed", range(3))
def test_a_cloth_that_waves_in_the_void_is_an_object(seed):
    random = np.random.default_rng(seed)
    pattern, hanging = texture(random, (170, 150, 110)), ((ROWS - 70) / 100).clip(0, 1)

    def image(index):
        material = COLUMNS - 0.5 * index * hanging**2
        cloth = (np.abs(material - 160) < 45) & (np.abs(ROWS - 120) < 50)
        color = cv2.remap(pattern, material, ROWS, cv2.INTER_LINEAR)
        return color * cloth[..., None], cloth * (1 - 0.002 * index * hanging**2)

    first, *_, last = tracked(map(image, range(25)), random)
    (cloth,) = last.objects.values()
    assert last.scenery is None and (cloth.role, cloth.status, cloth.rigid) == ("object", "tracked", False)
    before, after = ((result.points / result.points[:, 2:] @ CAMERA.matrix.T)[:, :2] for result in (first, last))
    swing = 12 * ((before[:, 1] - 70) / 100) ** 2
    assert np.abs(after[:, 0] - before[:, 0] - swing).mean() < 1.5


@pytest.mark.parametrize("seed", range(3))
def test_a_block_that_was_moved_stays_where_it_is_under_a_passing_hand(seed):
    random = np.random.default_rng(seed)
    table = texture(random, (110, 110, 100))

    def image(index):
        color, depth, left = table.copy(), np.full((240, 320), 0.8), 120 + 3 * np.clip(index - 2, 0, 10)
        color[110:134, left : left + 24], depth[110:134, left : left + 24] = (170, 210, 220), 0.77
        hand = np.s_[:150, max(10 * (index - 28) - 70, 0) : max(10 * (index - 28), 0)]
        color[hand], depth[hand] = (230, 215, 205), 0.72
        return color, depth

    results = list(tracked(map(image, range(58)), random))
    block = results[0].points[:, 2] < 0.78
    assert np.linalg.norm((results[27].points - results[0].points)[block].mean(axis=0)) > 0.08
    assert max(np.linalg.norm((r.points - results[27].points)[block].mean(axis=0)) for r in results[28:]) < 0.005
