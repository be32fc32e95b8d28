"""Fast DDS settings under which whole images arrive, for users who have none of their own."""

import contextlib
import os
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path

_PROFILE = "fastdds_large_images.xml"
_VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")  # since Kilted, and before
_DEFAULT_FILES = ("DEFAULT_FASTDDS_PROFILES.xml", "DEFAULT_FASTRTPS_PROFILES.xml")


@contextlib.contextmanager
def large_image_profile() -> Iterator[None]:
    """Fast DDS reads its profile once, when the process makes its first node: make that node in here."""
    profile = None if _user_has_chosen() else _find_profile()
    added = dict.fromkeys(_variables_to_set(), str(profile)) if profile else {}
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]


def _variables_to_set() -> tuple[str, ...]:
    """Kilted, whose rclpy is 9, warns of the older name."""
    with contextlib.suppress(metadata.PackageNotFoundError):
        if int(metadata.version("rclpy").split(".")[0]) >= 9:
            return _VARIABLES[:1]
    return _VARIABLES


def _user_has_chosen() -> bool:
    return (
        any(name in os.environ for name in (*_VARIABLES, "FASTDDS_BUILTIN_TRANSPORTS"))
        or any(map(os.path.exists, _DEFAULT_FILES))
        # Humble confines traffic by its choice of transports, which ours would widen again.
        or os.environ.get("ROS_LOCALHOST_ONLY") == "1"
    )


def _find_profile() -> Path | None:
    """In a checkout, or under the prefix that colcon or pip installed to."""
    package = Path(__file__).absolute().parents[1]
    folders = [package.resolve().parent, *(prefix / "share" / package.name for prefix in package.parents)]
    return next((path for folder in folders if (path := folder / "config" / _PROFILE).is_file()), None)
