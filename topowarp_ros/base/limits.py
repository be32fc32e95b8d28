"""Sizes past which input is refused before memory is spent on it."""

from .errors import InputError

MAX_IMAGE_SIDE = 8192
MAX_IMAGE_PIXELS = 4096 * 4096
MAX_CLOUD_POINTS = 5_000_000
MAX_NODES = 100_000
FARTHEST = 1e4  # metres; beyond it float32 no longer resolves a millimetre
# Of a parameter or calibration file. With these, the worst one is read or refused within a second.
MAX_NESTING = 32
MAX_VALUES = 10_000


def check_image_size(width: int, height: int) -> None:
    if width <= 0 or height <= 0:
        raise InputError(f"the image is empty ({width}x{height}); check the camera driver")
    if max(width, height) > MAX_IMAGE_SIDE or width * height > MAX_IMAGE_PIXELS:
        raise InputError(
            f"a {width}x{height} image is past the limit of {MAX_IMAGE_PIXELS:,} pixels "
            f"and {MAX_IMAGE_SIDE} a side; lower the camera's resolution"
        )


def check_cloud_size(points: int) -> None:
    if points > MAX_CLOUD_POINTS:
        raise InputError(f"a cloud of {points:,} points is past the limit of {MAX_CLOUD_POINTS:,}; downsample it")


def check_nesting(levels: int) -> None:
    if levels > MAX_NESTING:
        raise InputError(f"its lists and sections are nested past the limit of {MAX_NESTING} levels; check the path")


def check_value_count(values: int) -> None:
    if values > MAX_VALUES:
        raise InputError(f"it holds more than the limit of {MAX_VALUES:,} names and values; keep only what is needed")


def check_node_count(nodes: int) -> None:
    if nodes > MAX_NODES:
        raise InputError(
            f"the deformation graph would have {nodes:,} nodes, past the limit of {MAX_NODES:,}; "
            "check that the unit is metres, then raise node_spacing or lower max_depth"
        )
