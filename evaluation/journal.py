"""The scores of finished runs, a line each, so that a benchmark can be resumed and its tables printed again."""

import json
import sys
import zlib
from pathlib import Path
from typing import NamedTuple

import topowarp_ros
from topowarp_ros.io.formats.files import cannot_write, make_folder

from .trackers import tracker_class


class Case(NamedTuple):
    group: str  # the set that it belongs to
    recording: str
    take: str


class Journal:
    """The runs of one tracker with one set of parameters. The file may hold those of others too."""

    def __init__(self, path: Path, tracker: str, config: dict) -> None:
        self.path, self._setup = path, {"tracker": tracker, "config": config}
        self._code = code_checksum(tracker)
        self._rows: dict[Case, dict] = {}
        for line in path.read_text(errors="replace").splitlines() if path.is_file() else ():
            try:
                row = json.loads(line)
                if all(row[key] == value for key, value in self._setup.items()):
                    self._rows[Case(*(row[key] for key in Case._fields))] = row
            except (ValueError, KeyError, TypeError):
                continue  # cut short when a run was stopped; its case is run again

    def __contains__(self, case: Case) -> bool:
        return case in self._rows

    def scores(self, case: Case) -> dict[str, float]:
        return self._rows[case]["scores"]

    def is_current(self, case: Case) -> bool:
        """Whether the case has been run with the code and the labels as they are now."""
        return case in self and self._rows[case]["code"] == self._code

    def add(self, case: Case, scores: dict[str, float]) -> None:
        self._rows[case] = case._asdict() | self._setup | {"code": self._code, "scores": scores}
        make_folder(self.path.parent)
        try:
            is_cut = self.path.exists() and self.path.read_bytes()[-1:] not in (b"", b"\n")
            with self.path.open("a") as file:
                file.write("\n" * is_cut + json.dumps(self._rows[case]) + "\n")
        except OSError as error:
            raise cannot_write(self.path, error) from None


def code_checksum(tracker: str) -> str:
    """Of the package, the scorer, the labels, and the file that defines the tracker."""
    package, here = Path(topowarp_ros.__file__).parent, Path(__file__).parent
    files = [*package.rglob("*.py"), *package.rglob("*.json"), *here.glob("recordings/labels/*/*.json")]
    files += [here / name for name in ("clips.py", "runs.py", "scores.py")]
    own = Path(sys.modules[tracker_class(tracker).__module__].__file__ or __file__)
    return f"{zlib.crc32(b''.join(file.read_bytes() for file in [*sorted(files), own])):08x}"
