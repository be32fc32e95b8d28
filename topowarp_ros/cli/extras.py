"""What `track` writes on request beside the result folder: a preview, a bag, the model."""

import shutil
from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from ..base.errors import InputError
from ..geometry.camera import RgbdFrame
from ..geometry.cloud import Cloud
from ..io.formats.files import make_folder
from ..io.formats.settings import NODE_NAME
from ..io.model_file import save_model
from ..io.result_folder import PREVIEW, RESULT_FILES
from ..results import TrackResult
from .outputs import check_output, check_output_file

_VIDEO_SUFFIXES = (".mp4", ".gif")
_BAG_SUFFIXES = (".db3", ".mcap")  # sqlite3 may leave .db3-journal too


class Extras:
    """Checks its paths when made, and touches none until `open`."""

    def __init__(self, args: Namespace, inputs: list[Path]) -> None:
        self._preview = None if args.preview is None else Path(args.preview or args.out / PREVIEW).expanduser()
        self._bag_path: Path | None = args.bag
        self._mcap = args.bag_format == "mcap"
        if args.bag_format and not args.bag:
            raise InputError("--bag-format is the format of --bag; add --bag FOLDER")
        self._model_path: Path | None = args.save_model
        paths = [path for path in (self._preview, self._bag_path, self._model_path) if path]
        taken = [args.out, args.out / "frames", *(args.out / name for name in RESULT_FILES)]
        if len({path.resolve() for path in (*taken, *paths)}) < len(taken) + len(paths):
            raise InputError("--out, --preview, --bag and --save-model each need a path of their own")
        if self._preview and self._preview.suffix.lower() not in _VIDEO_SUFFIXES:
            raise InputError(f"--preview {self._preview} must end in {' or '.join(_VIDEO_SUFFIXES)}")
        for file in filter(None, (self._preview, self._model_path)):
            check_output_file(file, args.overwrite, inputs)
        if self._bag_path:
            check_output(self._bag_path, args.overwrite, [*inputs, args.out])
            if self._bag_path.exists() and not _is_result_bag(self._bag_path):
                raise InputError(f"{self._bag_path} is not a bag that track wrote, so it stays; choose another name")
        self.written = paths
        self._unsaved_model = self._model_path

    def open(self, stack: ExitStack, frame_id: str, fps: float) -> None:
        for path in self.written:
            make_folder(path.parent)
        if self._preview:
            from ..display.overlay import Overlay
            from ..display.video import VideoWriter

            self._overlay, self._video = Overlay(), stack.enter_context(VideoWriter(self._preview, fps))
        if self._bag_path:
            from ..io.results.result_bag import ResultBag

            if self._bag_path.exists():
                shutil.rmtree(self._bag_path)
            self._bag = stack.enter_context(ResultBag(self._bag_path, frame_id, self._mcap))

    def write(self, frame: RgbdFrame, result: TrackResult, get_model: Callable[[], Cloud | None]) -> None:
        if self._preview:
            self._video.write(self._overlay.draw(frame, result))
        if self._bag_path:
            self._bag.write(result)
        if self._unsaved_model and (model := get_model()) is not None:
            save_model(self._unsaved_model, model)
            self._unsaved_model = None


def _is_result_bag(path: Path) -> bool:
    """Empty, or nothing but a bag of our own topics: a mistyped --bag must not delete a recording."""
    if not path.is_dir():
        return False
    if any(file.name != "metadata.yaml" and not file.suffix.startswith(_BAG_SUFFIXES) for file in path.iterdir()):
        return False
    from ..io.recordings.bags.storage import Storage

    parts = sorted(file for file in path.iterdir() if file.suffix in _BAG_SUFFIXES)
    topics = Storage(parts, report=lambda _: None).topics()
    return all(topic.startswith(f"/{NODE_NAME}/") for topic in topics)
