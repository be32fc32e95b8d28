"""The overlay and the video writer."""

import cv2
import numpy as np
import pytest
from PIL import Image, ImageSequence

from handmade_results import result_of
from topowarp_ros.base.errors import InputError
from topowarp_ros.display.drawing import PIECE_COLORS
from topowarp_ros.display.overlay import Overlay
from topowarp_ros.display.text import LINE_HEIGHT
from topowarp_ros.display.tint import DARK_CHECK
from topowarp_ros.display.video import VideoWriter
from topowarp_ros.geometry.camera import Intrinsics, RgbdFrame
from topowarp_ros.topology.events import Event

POINT = np.array([[0.5, 0.3, 1.0]])


def black_frame(width=320, height=240, **lens) -> RgbdFrame:
    camera = Intrinsics(width, height, 0.8 * width, 0.8 * width, (width - 1) / 2, (height - 1) / 2, **lens)
    return RgbdFrame(np.zeros((height, width, 3), np.uint8), np.ones((height, width), np.float32), camera)


def lit_pixels(image) -> np.ndarray:
    """(column, row), between the status line and the legend."""
    return np.argwhere(image[30:-LINE_HEIGHT].any(axis=2))[:, ::-1] + (0, 30)


@pytest.mark.parametrize(
    "lens",
    [{}, {"distortion": (-0.3, 0.1, 0.01, -0.01, 0)}, {"distortion": (0.1, 0.02, 0, 0), "fisheye": True}],
    ids=["pinhole", "plumb_bob", "fisheye"],
)
def test_a_point_is_drawn_where_the_lens_shows_it(lens):
    frame = black_frame(**lens)
    project = cv2.fisheye.projectPoints if lens.get("fisheye") else cv2.projectPoints
    terms = np.array(lens.get("distortion", (0.0,) * 4))
    expected = project(POINT[None], np.zeros(3), np.zeros(3), frame.intrinsics.matrix, terms)[0].ravel()
    unseen = [(0, 0, -1), (0, 0, 0), (50, 0, 1), (np.nan,) * 3]
    pixels = lit_pixels(Overlay().draw(frame, result_of([*POINT, *unseen])))
    assert len(pixels) == 9 and np.abs(pixels.mean(axis=0) - (2 * expected + 0.5)).max() <= 1


class TestPieces:
    """Three squares of points, 4 pixels apart, in front of a speckled picture."""

    frame = black_frame(640, 480)
    frame.color[:] = np.random.default_rng(0).integers(80, 120, frame.color.shape)
    lefts = (100, 280, 460)
    pixels = np.concatenate([np.mgrid[left : left + 81 : 4, 200:281:4].reshape(2, -1).T for left in lefts])
    points = np.column_stack([(pixels - (319.5, 239.5)) / 512, np.ones(len(pixels))])
    piece = np.repeat(np.int32([0, 1, 2]), len(points) // 3)

    def drawn(self, **fields):
        return Overlay().draw(self.frame, result_of(self.points, piece=self.piece, **fields))

    def square(self, image, piece):
        return image[200:281, self.lefts[piece] : self.lefts[piece] + 81].astype(float)

    @pytest.mark.parametrize("lost", [(), (0,)])
    def test_scenery_and_the_background_are_left_as_they_are(self, lost):
        changed = (self.drawn(scenery=0, lost_pieces=lost) != self.frame.color).any(axis=2)[:-LINE_HEIGHT]
        assert not changed[30:, :275].any() and not changed[30:195].any() and not changed[285:].any()
        assert self.square(changed, 1).all() and self.square(changed, 2).all()

    def test_each_piece_has_its_tint_and_the_picture_shows_through(self):
        clear, hidden = self.drawn(), self.drawn(visible=np.zeros(len(self.points), bool))
        for piece in range(3):
            under, color = self.square(self.frame.color, piece), PIECE_COLORS[piece]
            light, dark = (
                np.abs(self.square(clear, piece) - (under + share * color) / 2).max(axis=2) <= 1
                for share in (1, DARK_CHECK)
            )
            assert (light | dark).all() and min(light.mean(), dark.mean()) > 0.35
            assert np.abs(self.square(hidden, piece) - (0.8 * under + 0.2 * color)).max() <= 1

    def test_a_lost_piece_is_grey_and_labelled(self):
        held, lost = self.drawn(scenery=0), self.drawn(scenery=0, lost_pieces=(2,))
        assert np.ptp(self.square(lost, 2), axis=2).max() <= 10 < np.ptp(self.square(held, 2), axis=2).min()
        assert np.array_equal(lost[30:, :362], held[30:, :362])  # the other two
        assert lost[150:330, 400:].max() > 240 > held[150:330, 400:].max()  # the label's white text

    def test_a_piece_lost_out_of_view_is_named_in_the_status_line(self):
        held, lost = (Overlay().draw(self.frame, result_of([(9, 0, 1)], lost_pieces=ids)) for ids in ((), (0,)))
        assert np.array_equal(lost[30:], held[30:]) and np.array_equal(lost[30:460], self.frame.color[30:460])
        assert not np.array_equal(lost[:30], held[:30])


@pytest.mark.parametrize(("kind", "channel"), [("separation", 0), ("contact", 2)])
def test_an_event_stays_in_view_and_then_goes(kind, channel):
    overlay, frame, points = Overlay(), black_frame(), [(0, 0, 1), *POINT]
    event = Event(kind, (0, 0, 1), np.array([0]), frame=5)
    images = [overlay.draw(frame, result_of(points, k, [event] * (k == 5))) for k in (4, 5, 20, 60)]
    assert [len(lit_pixels(image)) > 500 for image in images] == [False, True, True, False]
    assert images[2][30:-LINE_HEIGHT].sum(axis=(0, 1)).argmax() == channel


def test_events_go_with_their_model():
    overlay, frame = Overlay(), black_frame(1920, 1080)
    overlay.draw(frame, result_of([(0, 0, 1)] * 9, 0, [Event("contact", (0, 0, 1), np.array([8]))]))
    image = overlay.draw(frame, result_of([], 1, state="waiting", reason="no depth"))
    assert image.shape == (360, 640, 3) and len(lit_pixels(image)) == 0 and image[:20].any()


def moving_square(count=12):
    random = np.random.default_rng(0)
    for step in range(count):
        image = np.full((90, 120, 3), (40, 90, 160), np.uint8)
        image[20:50, 6 * step : 6 * step + 30] = (230, 60, 20)
        yield image + random.integers(0, 6, image.shape, np.uint8)


def read_back(path):
    if path.suffix == ".gif":
        with Image.open(path) as gif:
            assert (gif.info["duration"], gif.info["loop"]) == (100, 0)
            return [np.array(frame.convert("RGB")) for frame in ImageSequence.Iterator(gif)]
    video = cv2.VideoCapture(str(path))
    assert video.get(cv2.CAP_PROP_FPS) == 10
    return [video.read()[1][..., ::-1] for _ in range(int(video.get(cv2.CAP_PROP_FRAME_COUNT)))]


@pytest.mark.parametrize("name", ["a.gif", "new/a.mp4"])
def test_a_video_holds_every_frame_even_if_interrupted(tmp_path, name):
    with pytest.raises(KeyboardInterrupt), VideoWriter(tmp_path / name, 10) as video:
        for image in moving_square():
            video.write(image)
        video.write(cv2.resize(image, (61, 45)))  # the camera's resolution changed
        raise KeyboardInterrupt
    for stored, given in zip(read_back(tmp_path / name), [*moving_square(), image], strict=True):
        assert np.abs(stored.astype(int) - given).mean() < 5


def test_sensor_noise_does_not_swell_a_gif(tmp_path):
    for count in (1, 12):
        with VideoWriter(tmp_path / f"{count}.gif", 10) as video:
            for image in moving_square(count):
                video.write(image)
    assert (tmp_path / "12.gif").stat().st_size < 4 * (tmp_path / "1.gif").stat().st_size


@pytest.mark.parametrize(("name", "words"), [("a.avi", ".mp4 or .gif"), ("file/a.mp4", "cannot write")])
def test_a_bad_video_path_is_refused(tmp_path, name, words):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=words), VideoWriter(tmp_path / name, 10) as video:
        video.write(next(moving_square()))
