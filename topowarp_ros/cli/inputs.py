"""From parsed arguments to settings and recordings."""

from argparse import Namespace

from ..io.recording import Recording, open_recording
from ..io.settings import resolve_settings
from ..io.source import Report
from ..settings.config import Config
from ..settings.stream_config import StreamConfig

_SHORTHANDS: tuple[str, ...] = ("preset", "max_depth", "forward_only", "depth_scale", "depth_unit", "frame_rate")
_SHORTHANDS += ("mask_file", "model_file", "model_pose", "cloud_unit")
_READING_OPTIONS = ("start", "end", "step", "intrinsics", "color_topic", "depth_topic", "info_topic")


def settings_from(args: Namespace) -> tuple[Config, StreamConfig]:
    options = {name: value for name in _SHORTHANDS if (value := getattr(args, name, None)) is not None}
    return resolve_settings(args.config, dict(args.set) | options)


def recording_from(args: Namespace, config: Config, stream: StreamConfig, report: Report) -> Recording:
    options = {name: getattr(args, name) for name in _READING_OPTIONS}
    return open_recording(args.input, stream, max_depth=config.max_depth, report=report, **options)
