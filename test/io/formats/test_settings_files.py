"""Parameter and calibration files, as tools write them and editors save them."""

import numpy as np
import pytest

from made_recordings import damaged
from topowarp_ros.base.errors import InputError
from topowarp_ros.geometry.camera import Intrinsics
from topowarp_ros.io.formats.calibration import read_calibration
from topowarp_ros.io.formats.settings import read_parameters, resolve_settings

PARAMETERS = """\
# Küche
/**:
  ros__parameters:
    use_sim_time: true
    qos_overrides:
      /parameter_events: {publisher: {depth: 1000}}
    max_depth: 1
    depth_scale: 2e-4
    forward_only: True
    crop_min: [-1, -0.5, 0.25]
"""
VALUES = {"max_depth": 1.0, "depth_scale": 0.0002, "forward_only": True, "crop_min": (-1, -0.5, 0.25)}
ROS_CALIBRATION = """\
image_width: 640
image_height: 480
camera_name: head
camera_matrix: {rows: 3, cols: 3, data: [500., 0., 320.5, 0., 510., 240.5, 0., 0., 1.]}
distortion_model: plumb_bob
distortion_coefficients: {rows: 1, cols: 5, data: [0.1, -2e-1, 0, 0, 0]}
rectification_matrix: {rows: 3, cols: 3, data: [1, 0, 0, 0, 1, 0, 0, 0, 1]}
projection_matrix: {rows: 3, cols: 4, data: [490, 0, 321, 0, 0, 495, 241, 0, 0, 0, 1, 0]}
"""
CALIBRATIONS = {
    "open3d": '{\n\t"width": 640, "height": 480,\n\t"intrinsic_matrix": [500, 0, 0, 0, 510, 0, 320.5, 240.5, 1]\n}',
    "rows": '{"camera_matrix": [[500, 0, 320.5], [0, 510, 240.5], [0, 0, 1]]}',
    "named": '// from the SDK\n{"fx": 500, "fy": 510, "ppx": 320.5, "ppy": 240.5, "coeffs": [0, 0, 0, 0, 0]}',
    "matrix": "# K\n5.0e+02 0 320.5\n0 510 240.5\n0 0 1\n",
    "titled": "Camera 2: colour\n\n500,0,320.5\n0,510,240.5\n0,0,1\n",
    "columns": "Exported today\nFX,FY,CX,CY,note\npx,px,px,px,\n500,510,320.5,240.5,left camera\n",
    "line": "500, 510, 320.5, 240.5",
    "opencv": "%YAML:1.0\n---\ncamera_matrix: !!opencv-matrix\n  data: [500, 0, 320.5, 0, 510, 240.5, 0, 0, 1]",
    "echo": "header:\n  frame_id: a\nheight: 480\nwidth: 640\nd: []\nk: [500, 0, 320.5, 0, 510, 240.5, 0, 0, 1]\n---\n",
}


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "file").write_bytes(text.encode(encoding) if isinstance(text, str) else text)
        return tmp_path / "file"

    return save


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_as_editors_save_them(saved, encoding, line_end):
    assert read_parameters(saved(PARAMETERS.replace("\n", line_end), encoding)) == VALUES
    for text in CALIBRATIONS.values():
        calibration = read_calibration(saved(text.replace("\n", line_end), encoding))
        assert calibration.for_image(640, 480) == Intrinsics(640, 480, 500, 510, 320.5, 240.5)


@pytest.mark.parametrize(
    "text",
    [
        "max_depth: 1.5",
        "anything: {ros__parameters: {max_depth: 1.5}}",
        "/left/topowarp: {ros__parameters: {max_depth: 1.5}}",
        "left: {tracker: {ros__parameters: {max_depth: 1.5}}}",
        "topowarp: {ros__parameters: {max_depth: 1.5}}\n/**: {ros__parameters: {max_depth: 3}}",
        "camera: {ros__parameters: {fps: 30, frame_id: a}}\ntracker: {ros__parameters: {max_depth: 1.5}}",
        "camera: {ros__parameters: {fps: 30}}\n/**: {ros__parameters: {max_depth: 1.5}}",
    ],
)
def test_any_node_name(saved, text):
    assert read_parameters(saved(text)) == {"max_depth": 1.5}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PARAMETERS.replace("max_depth", "max_dept"), "did you mean 'max_depth'"),
        (PARAMETERS.replace("ros__", "ros_"), "two underscores"),
        (PARAMETERS.replace("max_depth: 1", "max_depth: 1,5"), "max_depth is '1,5', but must be a number from"),
        (PARAMETERS.replace("    max_depth", "\tmax_depth"), "line 7 .* not tabs"),
        (PARAMETERS + "    max_depth: 2", "line 11 repeats 'max_depth'"),
        ("a: {ros__parameters: {max_depth: 1}}\nb: {ros__parameters: {max_depth: 2}}", "/a, /b have different"),
        ("a: &a [1, 2]\nb: [*a, *a]", "aliases"),
        ("\0\1\2\3", "not a text file"),
    ],
    ids=range(8),
)
def test_mistakes_in_parameter_files(saved, text, words):
    with pytest.raises(InputError, match=words):
        read_parameters(saved(text))


def test_overrides_win_over_the_file(saved):
    config, stream = resolve_settings(saved(PARAMETERS), {"max_depth": "1.25", "preset": "paper"})
    assert (config.preset, config.max_depth, config.forward_only, stream.depth_scale) == ("paper", 1.25, True, 0.0002)


def test_ros_calibration_raw_and_rectified(saved):
    file = saved(ROS_CALIBRATION)
    assert read_calibration(file).for_image(1, 1) == Intrinsics(640, 480, 500, 510, 320.5, 240.5, (0.1, -0.2, 0, 0, 0))
    assert read_calibration(file, rectified=True).for_image(1, 1) == Intrinsics(640, 480, 490, 495, 321, 241)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (ROS_CALIBRATION.replace("coefficients", "coeficients"), "did you mean 'distortion_coefficients'"),
        (CALIBRATIONS["open3d"].replace("intrinsic_", "intrinsics_"), "did you mean 'intrinsic_matrix'"),
        (CALIBRATIONS["open3d"].replace("500", "NaN"), "bad calibration"),
        (CALIBRATIONS["open3d"][:-1], "not valid JSON"),
        ("0 0 0\n0 0 0\n0 0 0", "bad calibration"),
        ("500 0 320,5\n0 510 240,5\n0 0 1", "decimal points"),
        ("500,1 0 320,5\n0 510 240,5\n0 0 1", "bad calibration|decimal points"),
        ("", "is empty"),
    ],
    ids=range(8),
)
def test_mistakes_in_calibration_files(saved, text, words):
    with pytest.raises(InputError, match=words):
        read_calibration(saved(text))


@pytest.mark.parametrize(
    ("read", "text"),
    [(read_parameters, PARAMETERS), (read_calibration, ROS_CALIBRATION), (read_calibration, CALIBRATIONS["open3d"])],
    ids=range(3),
)
def test_damaged_files_raise_only_input_errors(saved, read, text):
    rng, refused = np.random.default_rng(2), 0
    for _ in range(120):
        try:
            read(saved(damaged(text.encode(), rng)))
        except InputError as error:
            refused += 1
            assert "\n" not in str(error)
    assert refused > 30


@pytest.mark.parametrize("read", [read_parameters, read_calibration])
@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[" * 200_000, "nested past the limit of 32"),
        ("a: " + "[" * 200_000, "nested past"),
        ('{"a": ' * 100_000, "nested past"),
        ("- " * 5000 + "a: b", "nested past"),
        ("".join(f"{' ' * level}a:\n" for level in range(40)), "nested past"),
        ("a: [" + "1, " * 200_000 + "]", "limit of 10,000"),
        ("a" * (2**20 + 1), "limit of 1 MiB"),
    ],
    ids=range(7),
)
def test_limits(saved, read, text, words):
    with pytest.raises(InputError, match=words):
        read(saved(text))


@pytest.mark.parametrize(
    ("name", "encoding"), [("Küche.ply", "cp1252"), ("кухня.ply", "cp1251"), ("台所.ply", "cp932")]
)
def test_a_legacy_code_page_is_never_garbled(saved, name, encoding):
    text = f"{PARAMETERS.replace('ü', 'u')}    model_file: {name}"
    assert read_parameters(saved(text))["model_file"] == name
    with pytest.raises(InputError, match=r"encoding of .*model_file.*Windows-1252; save the file as UTF-8"):
        read_parameters(saved(text, encoding))
    assert read_calibration(saved(ROS_CALIBRATION.replace("head", name), encoding)).size == (640, 480)


@pytest.mark.parametrize(
    "text", ["500,0;0;320,5\n0;510;240,5\n0;0;1", 'sep=;\n"fx";"fy";"cx";"cy"\n500;510;320,5;240,5']
)
def test_a_spreadsheets_decimal_commas(saved, text):
    assert read_calibration(saved(text)).pinhole == (500, 510, 320.5, 240.5)


@pytest.mark.parametrize(
    "row", ["1.050,5;1.051,25;639,5;359,5", "1 050,5;1 051,25;639,5;359,5", '"1,050.5";"1,051.25";639.5;359.5']
)
def test_thousands_separators_are_refused_rather_than_misread(tmp_path, row):
    (tmp_path / "camera.csv").write_text(f"fx;fy;cx;cy\n{row}\n")
    with pytest.raises(InputError, match=r"4 names above \d+ numbers.*thousands separator"):
        read_calibration(tmp_path / "camera.csv")


@pytest.mark.parametrize("read", [read_parameters, read_calibration])
def test_a_markdown_fence_is_named(tmp_path, read):
    (tmp_path / "pasted.yaml").write_text(f"```yaml\n{ROS_CALIBRATION}```\n")
    with pytest.raises(InputError, match="line 1 is not valid YAML: remove the ``` lines"):
        read(tmp_path / "pasted.yaml")


@pytest.mark.parametrize("text", ["?", ":", "? ?", "-", "- ?", "'': x", "? [a]", "camera: ?", '{"": 1}', "~", "|", "!"])
@pytest.mark.parametrize("read", [read_calibration, read_parameters])
def test_a_file_of_yaml_s_punctuation_is_refused_or_holds_nothing(tmp_path, read, text):
    (tmp_path / "odd.yaml").write_text(text)
    try:
        assert read(tmp_path / "odd.yaml") == {}
    except InputError as error:
        assert "odd.yaml" in str(error)


def test_intrinsics_take_any_kind_of_number():
    camera = Intrinsics(320.0, np.float32(240), np.int64(260), 255, np.float32(163), 117, np.zeros((1, 5)))
    assert repr(camera) == repr(Intrinsics(320, 240, 260.0, 255.0, 163.0, 117.0, (0.0,) * 5))
    assert np.zeros((camera.height, camera.width)).shape == (240, 320)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ((525.5, 525.5, 319.5, 239.5, 640, 480), "the order is width, height"),
        ((np.nan, 480, 525, 525, 319.5, 239.5), "cannot be nanx480"),
        ((640, 480, None, 525, 319.5, 239.5), "must all be numbers"),
        ((640, 480, 525, 525, 319.5, 239.5, "plumb_bob"), "must all be numbers"),
    ],
)
def test_intrinsics_that_are_not_such_numbers_are_refused(values, words):
    with pytest.raises(InputError, match=words):
        Intrinsics(*values)
