"""The command line's grammar."""

import math
import os
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__
from ..settings.config import PRESETS


class _Parser(ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break with the next option.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}; see `{self.prog} --help`\n")


def parse(argv: list[str]) -> Namespace:
    parser = _parser()
    if not argv:
        parser.exit(2, parser.format_help())
    split = argv.index("--ros-args") if "--ros-args" in argv else len(argv)
    args = parser.parse_args(_with_pose_joined(argv[:split]))
    args.ros_args = argv[split:]
    # A launch file ends every command with --ros-args, even when nothing follows.
    if args.command not in ("play", "demo") and args.ros_args[1:]:
        parser.error(f"{args.command} uses no ROS, so it takes no --ros-args; use --set KEY=VALUE")
    return args


def _with_pose_joined(words: list[str]) -> list[str]:
    """argparse would take `-0.1,0,0.5` for an option."""
    for place, word in enumerate(words[:-1]):
        if word == "--model-pose" and not words[place + 1].startswith("--"):
            return [*words[:place], f"{word}={words[place + 1]}", *words[place + 2 :]]
    return words


def _parser() -> ArgumentParser:
    parser = _Parser(
        prog="topowarp",
        description="Track a deforming scene through RGB-D frames, and report contacts and separations.",
        epilog="Start with `topowarp demo`. Units are metres and seconds.",
    )
    parser.add_argument("--version", action="version", version=f"topowarp {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, job, add_arguments in (
        ("demo", "track a generated scene in which a cloth is folded and dough is torn", _demo),
        ("track", "track a recording: every frame, none dropped", _track),
        ("batch", "track many recordings, and write one table of them all", _batch),
        ("register", "warp one point cloud onto another", _register),
        ("play", "publish a recording on the node's input topics, as a camera would", _play),
        ("view", "play a result in a 3-D window", _view),
    ):
        add_arguments(commands.add_parser(name, help=job, description=f"{job[0].upper()}{job[1:]}."))
    return parser


def _demo(parser: ArgumentParser) -> None:
    parser.add_argument("-o", "--out", type=_path, default="topowarp_demo", help="result folder (default: %(default)s)")
    parser.add_argument("--live", action="store_true", help="send the frames through the ROS node")
    _overwrite(parser)


def _track(parser: ArgumentParser) -> None:
    parser.add_argument("-o", "--out", type=_path, required=True, help="result folder")
    _overwrite(parser)
    _recording(parser)
    extra = _tracking(parser)
    extra("--save-model", type=_path, metavar="MODEL.ply", help="save the model as captured, for --model or the node")
    extra("--bag", type=_path, metavar="FOLDER", help="write the results as a bag that replays into RViz")
    extra("--bag-format", choices=("sqlite3", "mcap"), help="that bag's storage (default: sqlite3); mcap for Foxglove")
    extra(
        "--preview", nargs="?", const="", metavar="VIDEO",
        help="draw the model and events over the images, as .mp4 or .gif (default: OUT/preview.mp4)",
    )  # fmt: skip


def _batch(parser: ArgumentParser) -> None:
    parser.epilog = "In the path of an input, {} stands for each recording's own, as in `--labels {}/labels.png`."
    parser.add_argument(
        "inputs", type=_path, nargs="+", metavar="INPUT", help="a folder of recordings, a .txt list of them, or one"
    )
    parser.add_argument("-o", "--out", type=_path, required=True, help="gets a result folder for each, and the table")
    parser.add_argument("--overwrite", action="store_true", help="track all again (default: go on where it stopped)")
    where = parser.add_mutually_exclusive_group().add_argument
    where("-j", "--jobs", type=_count, metavar="N", help="local processes (default: one for each core)")
    where("--scheduler", metavar="ADDRESS", help="run on the workers of this Dask scheduler, such as tcp://host:8786")
    _reading(parser)
    _tracking(parser)("--preview", action="store_const", const="", help="write preview.mp4 into each result folder")


def _tracking(parser: ArgumentParser) -> Callable[..., Any]:
    """What `track` and `batch` share. Returns what adds an option for output."""
    _method(parser)
    model = parser.add_argument_group("what to track (default: all that the first usable frame shows)").add_argument
    model("--mask", dest="mask_file", metavar="IMAGE", help="take or find the model where this image is not zero")
    model("--model", dest="model_file", metavar="FILE", help="a saved model, cloud or mesh")
    model("--model-pose", metavar="FILE|X,Y,Z[,QX,QY,QZ,QW]", help="where that model lies in the camera's frame")
    model("--cloud-unit", metavar="m|cm|mm", help="that model's unit (default: told from its values)")
    objects = parser.add_argument_group("who is who (default: a thing becomes an object when it moves)").add_argument
    objects("--labels", type=_path, metavar="IMAGE", help="labels of the first frame: each value but 0 is an object")
    objects("--names", dest="object_names", metavar="A,B", help="names for the labels 1, 2 and so on")
    objects(
        "--object", dest="picks", type=_pick, action="append", default=[], metavar="NAME=U,V",
        help="name the thing at this column and row of the first frame; repeatable",
    )  # fmt: skip
    objects("--robot-masks", type=_path, metavar="FOLDER", help="masks of the robot, named or numbered like the frames")
    extra = parser.add_argument_group("output").add_argument
    extra("--no-frames", action="store_true", help="write all but the cloud of each frame")
    return extra


def _register(parser: ArgumentParser) -> None:
    parser.add_argument("source", type=_path, metavar="SOURCE", help="the cloud or mesh to move: PLY, OBJ and others")
    parser.add_argument("target", type=_path, metavar="TARGET", help="the cloud or mesh to move it onto")
    parser.add_argument(
        "-o", "--out", type=_path, required=True, metavar="WARPED", help="the warped source: .ply or .obj"
    )
    parser.add_argument("--cloud-unit", metavar="m|cm|mm", help="the clouds' unit (default: told from their values)")
    _overwrite(parser)
    _method(parser)


def _play(parser: ArgumentParser) -> None:
    parser.epilog = "Anything from --ros-args on goes to ROS, as in `--ros-args -r __ns:=/left`."
    parser.add_argument("--rate", type=_positive, metavar="HZ", help="frames a second (default: as recorded)")
    parser.add_argument("--loop", action="store_true", help="start again at the end")
    _recording(parser)
    _parameters(parser.add_argument_group("parameters, such as sync_tolerance"))


def _view(parser: ArgumentParser) -> None:
    parser.add_argument("result", type=_path, metavar="OUT", help="a folder that track or demo wrote")


def _overwrite(parser: ArgumentParser) -> None:
    parser.add_argument("--overwrite", action="store_true", help="replace earlier output")


def _recording(parser: ArgumentParser) -> None:
    parser.add_argument(
        "input", type=_path, metavar="INPUT", help="an image folder, a bag folder, a bag file or an .r3d file"
    )
    _reading(parser)


def _reading(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("reading the recording").add_argument
    add("--start", type=int, default=0, metavar="N", help="first frame, counted from 0")
    add("--end", type=int, metavar="N", help="stop before this frame")
    add("--step", type=int, default=1, metavar="N", help="take every Nth frame")
    add("--intrinsics", metavar="FILE|FX,FY,CX,CY", help="calibration to use in place of the recording's")
    add("--depth-scale", metavar="M", help="metres per unit of 16-bit depth (0.001 for millimetres; TUM: 0.0002)")
    add("--depth-unit", metavar="m|cm|mm", help="unit of float depth (default: told from its values)")
    add("--fps", dest="frame_rate", metavar="HZ", help="frames a second of a folder without stamps (default: 30)")
    for name, content in (("color", "colour"), ("depth", "depth image or organised cloud"), ("info", "camera info")):
        add(f"--{name}-topic", metavar="TOPIC", help=f"the bag's {content} (default: found by itself)")


def _method(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("the method (options win over --config, which wins over the preset)")
    group.add_argument("--preset", metavar="NAME", help=f"one of {', '.join(PRESETS)}")
    _parameters(group)
    group.add_argument("--max-depth", metavar="M", help="ignore what is farther than this")
    group.add_argument("--forward-only", action="store_const", const=True, help="no backward warp and no blend")


def _parameters(group: Any) -> None:
    group.add_argument("--config", type=_path, metavar="FILE", help="the node's ROS parameter YAML")
    group.add_argument(
        "--set", type=_assignment, action="append", default=[], metavar="KEY=VALUE", help="one parameter; repeatable"
    )


def _path(text: str) -> Path:
    if not text:  # an unset shell variable would otherwise mean the current folder
        raise ArgumentTypeError("the path is empty")
    return Path(os.path.expanduser(text))


def _assignment(text: str) -> tuple[str, str]:
    key, separator, value = text.partition("=")
    if not separator:
        raise ArgumentTypeError(f"{text!r} is not KEY=VALUE")
    return key.removesuffix(":").strip(), value.strip()  # ROS users write KEY:=VALUE


def _pick(text: str) -> tuple[str, tuple[float, float]]:
    name, _, pixel = text.rpartition("=")  # a name may hold `=` itself
    with suppress(ValueError):
        column, row = map(float, pixel.strip("()[] ").split(","))
        if name.strip() and math.isfinite(column + row):
            return name.strip(), (column, row)
    raise ArgumentTypeError(f"{text!r} is not a name with a pixel's column and row, such as cup=320,240")


def _count(text: str) -> int:
    if not (text.isdecimal() and int(text) > 0):
        raise ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def _positive(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise ArgumentTypeError(f"{text!r} is not a number above 0")
