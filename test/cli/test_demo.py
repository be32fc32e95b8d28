"""`topowarp demo`, as a user runs it."""

import subprocess
import sys

import numpy as np
import pytest
from PIL import Image
from scipy.spatial import KDTree

from evaluation.generated.scoring import SLACK, score
from evaluation.generated.truth import APART, TOUCHING, PointTruth
from handmade_results import result_of
from topowarp_ros import Config, InputError
from topowarp_ros.cli import demo as demo_command
from topowarp_ros.cli import main
from topowarp_ros.display.drawing import EVENT_COLORS
from topowarp_ros.display.storyboard import PANEL_HEIGHT
from topowarp_ros.io.result_folder import ResultReader, ResultWriter
from topowarp_ros.scenes import carton_frames, demo_frames

TABLE, CLOTH, HALVES = 0, 1, (2, 3)  # bodies of the scene


def demo(folder, *arguments):
    command = [sys.executable, "-m", "topowarp_ros", "demo", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=600)


def scored(frames, out):
    results = ResultReader(out)
    assert len(results) == len(frames)
    return score(frames, (results[index] for index in range(len(results))))


def gap_to_itself(body, tick):
    """Between parts that lie far apart at first. It is exact up to `APART`."""
    flat, now = (body.motion(body.mesh.vertices, moment) for moment in (0, tick))
    first, second = KDTree(now).query_pairs(APART, output_type="ndarray").T
    far = np.linalg.norm(flat[first] - flat[second], axis=1) > 3 * APART
    return np.linalg.norm(now[first] - now[second], axis=1)[far].min(initial=APART)


class TestTheDemo:
    @pytest.fixture(scope="class", autouse=True)
    @classmethod
    def run_once(cls, tmp_path_factory):
        folder = tmp_path_factory.mktemp("demo")
        cls.run, cls.out, cls.frames = demo(folder), folder / "topowarp_demo", demo_frames()
        assert cls.run.returncode == 0, cls.run.stderr
        cls.found, cls.results = scored(cls.frames, cls.out), ResultReader(cls.out)
        cls.truth = PointTruth(cls.frames, cls.results[0].points)

    def is_the_fold(self, event):
        """Whether it is the cloth's contact with itself, by the rule for the time of a contact between bodies."""
        if event.type != "contact" or len(set(event.objects)) != 1:
            return False
        cloth = self.frames.scene.bodies[CLOTH]
        earlier, later = (gap_to_itself(cloth, event.frame + step) for step in (-SLACK - 1, SLACK + 1))
        return earlier >= TOUCHING and later < APART and (self.truth.body[event.point_ids] == CLOTH).mean() > 0.8

    def test_the_points_follow_the_true_motion(self):
        assert max(self.found.moving_mm, self.found.static_mm, self.found.seam_mm) < 2 and self.found.strays < 0.01
        errors = np.linalg.norm(self.results[len(self.frames) - 1].points - self.truth.at(len(self.frames) - 1), axis=1)
        assert errors[self.truth.body == TABLE].mean() < 0.001

    def test_the_roll_ends_as_two_pieces(self):
        last = self.results[len(self.results) - 1]
        counts = [np.bincount(last.piece[self.truth.body == half]) for half in HALVES]
        assert len({0, *(count.argmax() for count in counts)}) == 3
        assert all(count.max() > 0.95 * count.sum() for count in counts)

    def test_every_grasp_and_release_is_found_and_printed(self):
        assert sum(event.bodies != HALVES for event in self.found.events.found) == 6
        for event in self.found.events.right:
            assert f"frame {event.frame}: {event.type}" in self.run.stdout

    def reports_at_the_tear(self):
        (tear,) = (event for event in self.found.events.found + self.found.events.missed if event.bodies == HALVES)
        reports = self.found.events.right + self.found.events.false
        return [event for event in reports if tear.first - 6 <= event.frame <= tear.last + 6]

    def test_the_tear_is_reported_once_within_a_fifth_of_a_second(self):
        (report,) = self.reports_at_the_tear()
        assert report.type == "separation" and np.isin(self.truth.body[report.point_ids], HALVES).mean() > 0.8

    @pytest.mark.xfail(reason="the neck's stretching is taken for the tear, four frames before it breaks")
    def test_the_tear_is_reported_on_time(self):
        assert not self.found.events.missed

    def test_the_fold_is_reported(self):
        assert sum(map(self.is_the_fold, self.found.events.false)) == 1  # the truth has only pairs of bodies

    def test_no_other_event_is_reported(self):
        tears = [event.id for event in self.reports_at_the_tear()]
        false = [event for event in self.found.events.false if not (self.is_the_fold(event) or event.id in tears)]
        assert [(event.frame, event.type, event.objects) for event in false] == []

    def test_the_blend_weights_rise_at_the_tear(self):
        (tear,) = (event for event in self.found.events.found + self.found.events.missed if event.bodies == HALVES)
        weights = np.mean([self.results[k].blend_weights for k in range(tear.first - 5, tear.last)], axis=0)
        seam = self.truth.seam(tear)
        assert weights[seam].mean() > max(0.4, 1.5 * weights[np.isin(self.truth.body, HALVES) & ~seam].mean())

    def test_the_animation_runs_in_real_time_and_marks_the_events(self):
        with Image.open(self.out / "demo.gif") as animation:
            seconds = animation.n_frames * animation.info["duration"] / 1000
            assert seconds == pytest.approx(self.frames.stamp(len(self.frames) - 1), abs=0.2)
            for kind, color in EVENT_COLORS.items():
                first = min(event.frame for event in self.found.events.right if event.type == kind)
                shares = []
                for frame in (first - 1, first + 3):
                    animation.seek(frame // demo_command.ANIMATION_STEP)
                    picture = np.array(animation.convert("RGB"), int)[:PANEL_HEIGHT]
                    shares.append((np.abs(picture - color).max(axis=2) < 25).mean())
                assert shares[0] < 0.0005 and shares[1] > 0.005  # the x and z axes have like colours


def test_the_demo_runs_through_the_node_and_replaces_its_own_output(tmp_path, monkeypatch, capsys):
    """On a shorter scene, to save time."""
    pytest.importorskip("rclpy")
    with ResultWriter(tmp_path, Config()) as writer:
        writer.write(result_of([(1, 2, 3)]), 1.0)
    (tmp_path / "demo.gif").touch()
    monkeypatch.setattr(demo_command, "demo_frames", carton_frames)
    assert main(["demo", "--live", "-o", str(tmp_path)]) == 0
    found, printed = scored(carton_frames(), tmp_path), capsys.readouterr().out
    assert found.moving_mm < 2 and found.static_mm < 1
    assert [event.type for event in found.events.right] == ["separation", "contact"] and not found.events.false
    assert all(f"frame {event.frame}: {event.type}" in printed for event in found.events.right)


def test_the_demo_spares_a_result_that_is_not_its_own(tmp_path):
    with ResultWriter(tmp_path / "mine", Config()) as writer:
        writer.write(result_of([(1, 2, 3)]), 1.0)
    run = demo(tmp_path, "-o", "mine")
    assert run.returncode != 0 and "--overwrite" in run.stderr and "Traceback" not in run.stderr
    assert ResultReader(tmp_path / "mine")[0].points.tolist() == [[1, 2, 3]]


def test_the_demo_spares_an_animation_that_is_not_its_own(tmp_path):
    (tmp_path / "demo.gif").write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        demo_command.run_demo(tmp_path, live=False, overwrite=False)
    assert (tmp_path / "demo.gif").read_text() == "mine"
