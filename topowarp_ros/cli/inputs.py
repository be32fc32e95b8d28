"""From parsed arguments to settings and recordings."""

import os
from argparse import Namespace
from pathlib import Path
from typing import Any

from ..io.formats.settings import resolve_settings
from ..io.recording import Recording, open_recording
from ..io.recordings.source import Report
from ..settings.config import Config
from ..settings.stream_config import StreamConfig

_SHORTHANDS: tuple[str, ...] = ("preset", "max_depth", "forward_only", "depth_scale", "depth_unit", "frame_rate")
_SHORTHANDS += ("mask_file", "model_file", "model_pose", "cloud_unit", "object_names")
READING_OPTIONS = ("start", "end", "step", "intrinsics", "color_topic", "depth_topic", "info_topic")


def settings_from(args: Namespace) -> tuple[Config, StreamConfig]:
    return resolve_settings(args.config, overrides_of(args))


def overrides_of(args: Namespace) -> dict[str, Any]:
    """The parameters that the command line itself sets."""
    return dict(args.set) | {name: value for name in _SHORTHANDS if (value := getattr(args, name, None)) is not None}


def optional_path(name: str) -> Path | None:
    return Path(name).expanduser() if name else None


def input_paths(args: Namespace, stream: StreamConfig) -> list[Path]:
    """Every file and folder that `track` is told to read. Some options may hold numbers in place of a path."""
    names = [args.input, args.config, args.intrinsics, args.robot_masks, args.labels]
    names += [stream.model_file, stream.mask_file, stream.model_pose, stream.depth_pose]
    paths = [os.path.expanduser(name) for name in names if name]
    return [Path(path) for path in paths if os.path.exists(path)]


def recording_from(args: Namespace, config: Config, stream: StreamConfig, report: Report) -> Recording:
    options = {name: getattr(args, name) for name in READING_OPTIONS}
    return open_recording(args.input, stream, max_depth=config.max_depth, report=report, **options)
