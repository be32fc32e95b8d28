"""A length that is left unset follows the scene, by whichever way the parameters travel."""

import json

import pytest
import yaml

from places import RELEASE_1, ROOT
from topowarp_ros import Config, InputError
from topowarp_ros.cli import main
from topowarp_ros.settings.config import FOLLOW_THE_SCENE, NOMINAL_DEPTH, at_depth, values_of

RECORDING = RELEASE_1 / "recording"
SHIPPED = ROOT / "config" / "topowarp.yaml"


def fixed(config):
    """The lengths that are no different in a scene twice as far away."""
    far = at_depth(config, 2 * NOMINAL_DEPTH)
    return {name: getattr(far, name) for name in FOLLOW_THE_SCENE if getattr(far, name) == getattr(config, name)}


def test_only_a_length_that_is_set_stays_fixed_even_at_its_default():
    assert not fixed(Config()) and at_depth(Config(), 1.5).node_spacing == pytest.approx(0.05)
    assert fixed(Config(node_spacing=0.025, touch_gap="auto")) == {"node_spacing": 0.025}
    with pytest.raises(InputError, match="max_depth"):
        Config(max_depth="auto")


def test_the_paper_preset_keeps_its_lengths():
    paper = Config(preset="paper", max_distance="auto")
    assert fixed(paper).keys() == FOLLOW_THE_SCENE and values_of(paper)["max_distance"] == 0.05


def test_through_the_command_line_a_file_and_a_result_s_summary(tmp_path):
    def track(name, *options):
        assert main(list(map(str, ["track", RECORDING, "-o", tmp_path / name, *options]))) == 0
        return json.loads((tmp_path / name / "summary.json").read_text())["config"]

    def set_in(saved):
        return {name: saved[name] for name in FOLLOW_THE_SCENE if saved[name] != "auto"}

    assert not set_in(track("shipped", "--config", SHIPPED, "--max-depth", 1.5))
    saved = track("first", "--set", "node_spacing=0.025")
    assert set_in(saved) == {"node_spacing": 0.025}
    (tmp_path / "saved.yaml").write_text(yaml.safe_dump({"/**": {"ros__parameters": saved}}))
    assert track("again", "--config", tmp_path / "saved.yaml") == saved
    assert len({(tmp_path / name / "poses.jsonl").read_text() for name in ("first", "again")}) == 1
    assert not set_in(track("undone", "--config", tmp_path / "saved.yaml", "--set", "node_spacing=auto"))


def test_through_the_node_s_parameters(tmp_path):
    pytest.importorskip("rclpy")
    from rclpy.parameter import Parameter

    from topowarp_ros.ros.log import Log
    from topowarp_ros.ros.session import Session
    from topowarp_ros.ros.settings import Settings, ros_values

    handed_on = tmp_path / "handed_on.yaml"
    handed_on.write_text(yaml.safe_dump({"/**": {"ros__parameters": ros_values(Config(node_spacing=0.025))}}))
    for file, expected in ((SHIPPED, {}), (handed_on, {"node_spacing": 0.025})):
        arguments = ["tracker_node", "--ros-args", "--params-file", str(file)]
        with Session("topowarp", arguments, automatically_declare_parameters_from_overrides=True) as session:
            node = session.node
            settings = Settings(node, Log(node.get_logger()))
            assert fixed(settings.config) == expected and node.get_parameter("touch_gap").value == 0.008
            for name, value, now in (
                ("max_depth", 1.5, expected),
                ("touch_gap", 0.008, expected | {"touch_gap": 0.008}),
                ("frame_id", "optical", expected | {"touch_gap": 0.008}),
                ("touch_gap", "auto", expected),
            ):
                assert node.set_parameters([Parameter(name, value=value)])[0].successful
                assert fixed(settings.config) == now
