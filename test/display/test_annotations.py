"""What the overlay says of objects and events: words, axes, graphs, checks and blend weights."""

from dataclasses import replace
from itertools import combinations

import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from handmade_objects import CUP, HAND, TABLE, scene_at, tracked_object
from handmade_results import result_of
from topowarp_ros.display.annotations import AXIS_COLORS, STRETCHED_COLOR, caption_of, description_of
from topowarp_ros.display.blend_view import BlendView
from topowarp_ros.display.drawing import EVENT_COLORS, INK, LOST_COLOR, PIECE_COLORS
from topowarp_ros.display.labels import Label, LabelPlacer
from topowarp_ros.display.overlay import Overlay
from topowarp_ros.display.text import LINE_HEIGHT, short_name
from topowarp_ros.geometry.camera import Intrinsics, RgbdFrame
from topowarp_ros.topology.events import Event

CAMERA = Intrinsics(640, 480, 500, 500, 320, 240)
FRAME = RgbdFrame(np.zeros((480, 640, 3), np.uint8), np.ones((480, 640), np.float32), CAMERA)
YELLOW, VIOLET = (253, 231, 37), (68, 1, 84)  # the ends of viridis


def at_pixels(pixels):
    """Points at a depth of 1 m."""
    return np.column_stack([(np.array(pixels) - (320, 240)) / 500, np.ones(len(pixels))]).astype(np.float32)


def sheet(left=200, top=160):
    return at_pixels(np.mgrid[left : left + 160 : 2, top : top + 100 : 2].reshape(2, -1).T)


def pose_at(pixel, degrees=0):
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = Rotation.from_euler("z", degrees, degrees=True).as_matrix(), at_pixels([pixel])[0]
    return pose


def with_objects(points, *objects, **fields):
    piece = np.full(len(points), CUP, np.int32)
    return result_of(points, piece=piece, scenery=TABLE, objects={obj.id: obj for obj in objects}, **fields)


def pixels_of(image, color, within=12):
    """(column, row), above the legend."""
    return np.argwhere(np.abs(image[:-LINE_HEIGHT].astype(int) - color).max(axis=2) < within)[:, ::-1]


class TestWords:
    def test_an_event_names_both_sides(self):
        result = scene_at(0, contact=[(CUP, HAND), (TABLE, 2), (CUP, CUP), (CUP, -1)], names={CUP: "cup"})
        assert [caption_of(event, result).removeprefix("contact: ") for event in result.events] == [
            "cup + agent 9",
            "scenery + object 2",
            "cup + itself",
            "cup + outside",
        ]

    def test_results_without_objects_have_captions_too(self):
        events = [Event("separation", (0, 0, 1), np.zeros(0, int), pieces) for pieces in ((0, 3), ())]
        assert [caption_of(event, result_of([])) for event in events] == ["separation: piece 0 + piece 3", "separation"]

    def test_an_object_tells_its_status_and_holder(self):
        cup = tracked_object(CUP, name="cup", status="occluded", held_by=HAND)
        assert description_of(cup, scene_at(0, names={CUP: "cup"})) == "cup: occluded, held by agent 9"

    def test_any_names_are_short_plain_and_distinct(self):
        names = ["Löffel", "茶碗", "茶杯", "a\nb\0", "\ud800", "x" * 500 + "1", "x" * 500 + "2"]
        shown = [short_name(name, piece) for piece, name in enumerate(names)]
        assert shown[0] == "Loffel" and len(set(shown)) == len(names)
        assert all(text.isascii() and text.isprintable() and len(text) < 30 for text in shown)


class TestLabels:
    nothing = np.zeros((480, 640), np.uint8)

    @pytest.mark.parametrize("anchor", [(320, 240), (0, 0), (639, 479)])
    def test_labels_of_one_place_cover_neither_each_other_nor_what_is_reserved(self, anchor):
        labels = [Label(key, f"separation: object {key} + scenery", INK, anchor) for key in range(8)]
        boxes = LabelPlacer().place(labels, self.nothing, [(0, 0, 200, 18)])
        assert len(boxes) == len(labels)
        for left, top, right, bottom in boxes.values():
            assert 0 <= left < right <= 640 and 0 <= top < bottom <= 480
        for a, b in combinations([*boxes.values(), (0, 0, 200, 18)], 2):
            assert a[2] <= b[0] or b[2] <= a[0] or a[3] <= b[1] or b[3] <= a[1]

    def test_a_label_leaves_its_thing_in_view(self):
        things = self.nothing.copy()
        things[200:280, 260:380] = 1
        ((left, top, right, bottom),) = LabelPlacer().place([Label(0, "cup", INK, (320, 240))], things, []).values()
        assert not things[top:bottom, left:right].any()

    def test_neither_jitter_nor_a_new_label_moves_one(self):
        placer, cup = LabelPlacer(), Label("cup", "cup: tracked", INK, (320, 240))
        before, shaken = placer.place([cup], self.nothing, [])[cup], cup._replace(anchor=(322, 239))
        assert placer.place([shaken._replace(key="new"), shaken], self.nothing, [])[shaken] == before


def test_axes_point_the_way_of_the_pose():
    image = Overlay().draw(FRAME, with_objects(sheet(), tracked_object(CUP, pose=pose_at((320, 240), degrees=30))))
    for color, degrees in zip(AXIS_COLORS, (30, 120), strict=False):
        right, down = pixels_of(image, color).mean(axis=0) - (320, 240)
        assert np.degrees(np.arctan2(down, right)) == pytest.approx(degrees, abs=8)


@pytest.mark.parametrize(("rigid", "has_points", "drawn"), [(False, 1, True), (True, 1, False), (True, 0, True)])
def test_a_graph_is_drawn_for_what_is_soft_or_has_no_points(rigid, has_points, drawn):
    graph = {
        "nodes": at_pixels([(100, 100), (200, 100), (200, 200)]),
        "edges": np.int32([(0, 1), (1, 2)]),
        "strain": np.float32([0, 1]),
        "nodes_visible": np.ones(3, bool),
    }
    rope = tracked_object(CUP, pose=pose_at((500, 200)), rigid=rigid, **graph)
    image = Overlay().draw(FRAME, with_objects(at_pixels([(500, 200)])[:has_points], rope))
    assert (image[100, 110] > 200).all() == drawn
    assert (image[190, 200] == STRETCHED_COLOR).all() == drawn


def test_a_label_takes_the_colour_of_its_object_or_turns_grey():
    hand = tracked_object(HAND, pose=pose_at((320, 240)))
    for obj, color in ((hand, PIECE_COLORS[HAND % len(PIECE_COLORS)]), (replace(hand, status="lost"), LOST_COLOR)):
        plate = pixels_of(Overlay().draw(FRAME, with_objects([], obj)), color, within=1)
        assert len(plate) > 500 and np.abs(np.median(plate, axis=0) - (320, 240)).max() < 60


def test_an_event_without_points_is_labelled_at_its_centroid():
    event = Event("contact", tuple(at_pixels([(150, 300)])[0]), np.zeros(0, int), (CUP, -1), objects=(CUP, HAND))
    plate = pixels_of(Overlay().draw(FRAME, with_objects(sheet(), events=[event])), EVENT_COLORS["contact"])
    assert len(plate) > 1000 and np.abs(plate - (150, 300)).sum(axis=1).min() == 0


def test_the_checks_slide_with_the_points_until_there_is_a_new_model():
    overlay, inside = Overlay(), np.s_[170:250, 230:340]
    first, slid = (overlay.draw(FRAME, with_objects(sheet(left))) for left in (200, 208))
    assert np.array_equal(np.roll(first, 8, axis=1)[inside], slid[inside])
    assert (first != slid)[inside].mean() > 0.4
    anew = overlay.draw(FRAME, with_objects(sheet(208), model=1))
    assert np.array_equal(first[inside], anew[inside])


class TestBlendWeights:
    def test_each_point_has_the_colour_of_its_weight(self):
        points = sheet()
        result = with_objects(points, blend_weights=(points[:, 0] > np.quantile(points[:, 0], 0.75)).astype(np.float32))
        image = BlendView(300, 200).draw(result, np.ones(len(points), bool))
        high, low = pixels_of(image, YELLOW), pixels_of(image, VIOLET)
        assert len(high) / len(low) == pytest.approx(1 / 3, abs=0.05) and high[:, 0].min() > low[:, 0].max()

    def test_a_weight_fades_with_time(self):
        view, points = BlendView(300, 200), sheet()
        chosen, ones = np.ones(len(points), bool), np.ones(len(points), np.float32)
        view.draw(with_objects(points, blend_weights=ones), chosen)
        soon, later = (view.draw(with_objects(points, stamp=stamp), chosen)[100, 150] for stamp in (0.03, 2.0))
        assert soon[1] > 180 and tuple(later) == VIOLET

    @pytest.mark.parametrize("corner", [(10, 350), (470, 350)])
    def test_the_inset_is_for_soft_objects_and_keeps_off_them(self, corner):
        points = sheet(*corner)
        ones = np.ones(len(points), np.float32)
        rigid, soft = (
            Overlay().draw(FRAME, with_objects(points, tracked_object(CUP, rigid=flag), blend_weights=ones))
            for flag in (True, False)
        )
        assert len(pixels_of(rigid, YELLOW)) == 0 and len(pixels_of(soft, YELLOW)) > 3000
        left, top = corner
        assert np.array_equal(*(image[top : top + 100, left : left + 160] for image in (rigid, soft)))


@pytest.mark.parametrize("size", [(640, 4), (640, 40), (30, 400)])
def test_odd_images_and_objects_out_of_sight_are_drawn(size):
    camera = CAMERA.resized(*size)
    frame = RgbdFrame(cv2.resize(FRAME.color, size), cv2.resize(FRAME.depth, size), camera)
    grazing = pose_at((0, 0))
    grazing[2, 3] = 0.002
    objects = [tracked_object(CUP, rigid=False, pose=pose_at((320, 240))), tracked_object(2, pose=grazing)]
    image = Overlay().draw(frame, with_objects(sheet(), *objects, tracked_object(3, pose=-np.eye(4))))
    assert image.shape[1:] == (640, 3) and image.any()
