"""Which files make up a bag."""

import re
from pathlib import Path

from ....base.errors import InputError
from ...formats.files import natural_order, read_text, reading
from ...formats.settings import parse_yaml
from ..source import Report

MCAP, SQLITE, ROS1, ZSTD = b"\x89MCAP0\r\n", b"SQLite format 3\0", b"#ROSBAG V2.0\n", b"\x28\xb5\x2f\xfd"
BAG_ENDINGS = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd", ".bag", ".bag.active")
METADATA = "metadata.yaml"


def magic_of(path: Path) -> bytes | None:
    with path.open("rb") as file:
        start = file.read(16)
    return next((magic for magic in (MCAP, SQLITE, ROS1, ZSTD) if start.startswith(magic)), None)


def find_parts(path: Path, report: Report) -> list[Path]:
    """The storage files in order; none for a folder that holds no bag.

    The files speak for themselves: a recorder that is killed never writes its metadata.yaml.
    """
    if path.name == METADATA:
        path = path.parent
    with reading(path):
        if not path.is_dir():
            if magic_of(path) is None:
                raise InputError("this is not a bag (MCAP, sqlite3 or ROS 1), nor an image folder")
            return [path]
        if any(entry.name.lower() == "depth" for entry in path.iterdir()):
            return []  # images, perhaps beside the bag they came from
        files = {file.name: file for file in path.iterdir() if file.name.endswith(BAG_ENDINGS) and file.name[0] != "."}
        # ROS leaves an unpacked copy beside a compressed file that it has played.
        parts = sorted((file for name, file in files.items() if f"{name}.zstd" not in files), key=natural_order)
        listed = _listed_names(path / METADATA)
        if missing := [name for name in listed if name not in files and name.removesuffix(".zstd") not in files]:
            if not parts:
                raise InputError(f"the bag's data ({', '.join(missing)}) is missing; copy the whole folder")
            report(f"skipped {', '.join(missing)}: named in {METADATA}, but missing")
        if len({re.sub(r"_\d+$", "", _stem(part)) for part in parts}) > 1 and not _numbered_in_turn(parts):
            raise InputError(f"there are several bags here ({', '.join(part.name for part in parts[:5])}); give one")
    return parts


def _stem(part: Path) -> str:
    return next(part.name.removesuffix(ending) for ending in BAG_ENDINGS if part.name.endswith(ending))


def _numbered_in_turn(parts: list[Path]) -> bool:
    """ROS 1 puts each part's own time in its name, before the part's number."""
    return all(_stem(part).endswith(f"_{index}") for index, part in enumerate(parts))


def _listed_names(metadata: Path) -> list[str]:
    try:
        listed = parse_yaml(read_text(metadata))["rosbag2_bagfile_information"]["relative_file_paths"]
        return [Path(name).name for name in listed]
    except (OSError, InputError, KeyError, TypeError):
        return []
