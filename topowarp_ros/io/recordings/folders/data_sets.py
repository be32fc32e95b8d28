"""The files in which BOP, ScanNet, TUM and 7-Scenes describe their cameras, and the usual names of others."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ....base.errors import InputError
from ...formats.calibration import Calibration, pinhole_of, read_calibration
from ...formats.files import MAX_TABLE_BYTES, read_text, reading
from ...formats.poses import pose_of, read_pose
from ...formats.text_values import numbers_of, parse_json, rows_of
from ..source import Report
from .takes import Entries, Facts, Take, entries_of, first_file

_ENDINGS = (".json", ".yaml", ".yml", ".txt", ".csv", ".npy")
_COLOR_STEMS = (
    *("intrinsics", "colorintrinsics", "intrinsic", "camera_intrinsic", "camera-intrinsics", "camera_info"),
    *("calibration", "camera", "cam_k", "ost", "camera_matrix", "camera_intrinsics", "intrinsic_color"),
    *("intrinsics_color", "color_intrinsics", "rgb_intrinsics", "camera_params", "cam_params", "calib", "k"),
)
_DEPTH_STEMS = ("depthintrinsics", "intrinsic_depth", "intrinsics_depth", "depth_intrinsics", "depth_camera_info")
# What the data sets' own pages recommend.
_TUM_CAMERA, _TUM_DEPTH_SCALE = Calibration((525.0, 525.0, 319.5, 239.5), (640, 480)), 0.0002
_SEVEN_SCENES_CAMERA = Calibration((585.0, 585.0, 320.0, 240.0), (640, 480))
_TUM_NEAREST = 2000  # 0.4 m, where a Kinect begins; as millimetres, nothing would be within the usual range
_INFO_KEYS = re.compile(r"(?m)^m_calibrationColorIntrinsic\b")


def bop_facts(entries: Entries) -> Facts | None:
    if (file := entries.get("scene_camera.json")) is None:
        return None
    with reading(file):
        frames = parse_json(read_text(file, MAX_TABLE_BYTES))
        if not isinstance(frames, dict) or not frames or not all(map(_is_bop_frame, frames.items())):
            raise InputError("expected `cam_K` and `depth_scale` under each frame's number, as BOP has them")
        cameras = {int(number): _bop_camera(frame) for number, frame in frames.items()}
    return Facts(cameras[min(cameras)], cameras)


def _is_bop_frame(item: tuple[str, object]) -> bool:
    return bool(re.fullmatch(r"[0-9]{1,18}", item[0])) and isinstance(item[1], dict) and "cam_K" in item[1]


def _bop_camera(frame: dict[str, object]) -> Calibration:
    millimetres = numbers_of(frame.get("depth_scale", 1))
    if len(millimetres) != 1 or not 1e-3 <= millimetres[0] <= 1000:
        raise InputError("depth_scale must be the millimetres in one unit of depth, such as 0.1")
    return Calibration(pinhole_of(numbers_of(frame["cam_K"])), depth_scale=millimetres[0] / 1000)


def scannet_facts(entries: Entries) -> Facts | None:
    """The `_info.txt` of ScanNet's C++ exporter, which BundleFusion and 3RScan have too."""
    if (file := first_file(entries, ("_info", "info"), (".txt",))) is None or not file.stat().st_size:
        return None
    with reading(file):
        if not _INFO_KEYS.search(text := read_text(file)):
            return None
        fields = {name.removeprefix("m_"): words for name, *words in rows_of(text)}
        try:
            color, depth = (_scannet_camera(fields, kind) for kind in ("Color", "Depth"))
            to_rig = [pose_of(numbers_of(fields[f"calibration{kind}Extrinsic"])) for kind in ("Color", "Depth")]
            (shift,) = numbers_of(fields["depthShift"])
            if not 1 <= shift <= 1e6:
                raise ValueError
        except InputError:
            raise
        except (KeyError, ValueError, OverflowError):
            raise InputError("a size, a calibration or m_depthShift is missing or damaged; export it again") from None
    return Facts(replace(color, depth_scale=1 / shift), {}, depth, np.linalg.inv(to_rig[0]) @ to_rig[1])


def _scannet_camera(fields: dict[str, list[str]], kind: str) -> Calibration:
    width, height = map(int, numbers_of([*fields[f"{kind.lower()}Width"], *fields[f"{kind.lower()}Height"]]))
    return Calibration(pinhole_of(numbers_of(fields[f"calibration{kind}Intrinsic"])), (width, height))


def named_facts(entries: Entries, rectified: bool, with_color: bool) -> Facts:
    """From files of the usual names, beside the images or in `intrinsic/`, where ScanNet's exporter puts them."""
    for name in ("intrinsic", "intrinsics"):
        if name in entries and entries[name].is_dir():
            entries = entries_of(entries[name]) | entries
    color, depth = (first_file(entries, stems, _ENDINGS) for stems in (_COLOR_STEMS, _DEPTH_STEMS))
    facts = Facts()
    if with_color and (file := color or depth):
        facts.calibration = read_calibration(file, rectified)
    if depth and (color or not with_color):
        facts.depth_calibration = read_calibration(depth, rectified)
        if file := first_file(entries, ("depth_to_color", "extrinsic_depth"), _ENDINGS):
            facts.pose = read_pose(file)
            if file.stem.lower() == "extrinsic_depth" and (other := entries.get("extrinsic_color.txt")):
                facts.pose = np.linalg.inv(read_pose(other)) @ facts.pose
    return facts


def published_calibration(path: Path, entries: Entries, report: Report) -> Calibration | None:
    """For the data sets that come without a file."""
    if "rgb.txt" in entries and "depth.txt" in entries:
        report(f"{path} has no calibration; using what TUM recommends, 525,525,319.5,239.5. --intrinsics replaces it")
        return _TUM_CAMERA
    if any(re.fullmatch(r"frame-\d+\.pose\.txt", name) for name in entries):
        report(
            f"{path} has no calibration; using that of the depth of 7-Scenes, 585,585,320,240. Its colour is not "
            "aligned to its depth, and no pose between them is published, so colours will be off"
        )
        return _SEVEN_SCENES_CAMERA
    return None


def tum_depth_scale(path: Path, entries: Entries, takes: list[Take], report: Report) -> float | None:
    """Other tools write TUM's lists too, with depth in millimetres."""
    if "rgb.txt" not in entries:
        return None
    is_tums = "freiburg" in path.resolve().name
    with suppress(InputError, OSError):
        is_tums = is_tums or "freiburg" in read_text(entries["rgb.txt"], MAX_TABLE_BYTES)[:200]
    for take in takes[:10]:
        with suppress(InputError):
            depth = take.depth()
            if depth.dtype.kind == "f":
                return None
            if (readings := depth[depth > 0]).size:
                is_tums = is_tums or np.percentile(readings, 1) >= _TUM_NEAREST
                break
    if is_tums:
        report(f"reading depth in TUM's unit, {_TUM_DEPTH_SCALE} m; for millimetres, give --depth-scale 0.001")
        return _TUM_DEPTH_SCALE
    report(f"reading depth as millimetres; the TUM data sets need --depth-scale {_TUM_DEPTH_SCALE}")
    return None
