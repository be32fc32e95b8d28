"""A folder or a bag as a stream of frames."""

import logging
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from ..base.errors import InputError
from ..geometry.camera import RgbdFrame
from ..geometry.outlines import seems_wider
from ..settings.stream_config import StreamConfig
from .formats.calibration import read_calibration
from .recordings.bags.parts import find_parts
from .recordings.depth_units import DepthUnits
from .recordings.folders.record3d import is_r3d
from .recordings.folders.source import FolderSource
from .recordings.framing import warning_of
from .recordings.source import Report, Source

_LOG = logging.getLogger("topowarp")
_CHECKED = 3
_MAX_EQUAL_FAULTS = 50  # before the first good frame: past this the fault is the recording's, not a frame's


class Recording:
    """Decodes one frame at a time, as often as it is iterated, and passes over frames that are damaged.

    `count` is how many frames to expect; in a bag, fewer may find a partner.
    """

    def __init__(self, path: Path, source: Source, stream: StreamConfig, chosen: slice, report: Report) -> None:
        self._path, self._source, self._chosen, self._report = path, source, chosen, report
        self.count = None if source.count is None else len(range(source.count)[chosen])
        self.frame_id = stream.frame_id or source.frame_id
        self._to_check = min(_CHECKED, self.count or _CHECKED) if stream.align_depth else 0
        self.description = source.description

    def __iter__(self) -> Iterator[RgbdFrame]:
        return (frame for _, frame in self.indexed())

    def contents(self) -> tuple[list[str], int]:
        """The file names of all input frames, chosen or not, and their count. A bag's frames have no names."""
        names = [shot.name for shot in self._source.shots()] if isinstance(self._source, FolderSource) else []
        return names, self._source.count or 0

    def indexed(self) -> Iterator[tuple[int, RgbdFrame]]:
        """Each frame with its index in the input, as `start` counts them."""
        held: list[tuple[str, str]] = []  # faults are told one by one only if the recording proves usable
        usable = False
        shots = islice(enumerate(self._source.shots()), self._chosen.start, self._chosen.stop, self._chosen.step)
        for index, shot in shots:
            try:
                frame = shot.load()
            except InputError as error:
                frame = None
                held.append((f"input frame {index} ({shot.name})", str(error)))
            usable = usable or frame is not None
            if usable:
                for name, fault in held:
                    self._report(f"skipped {name}: {fault}")
                held.clear()
            elif len(held) == _MAX_EQUAL_FAULTS and len({fault for _, fault in held}) == 1:
                raise InputError(f"{self._path}: the first {len(held)} frames are unusable: {held[0][1]}")
            if frame is not None:
                self._check_alignment(frame)
                yield index, frame
        if held:
            raise InputError(f"{self._path} has no usable frame; in {held[0][0]}, {held[0][1]}")
        if not usable:
            raise InputError(f"{self._path} ends before frame {self._chosen.start}; lower --start")

    def _check_alignment(self, frame: RgbdFrame) -> None:
        """The first few frames must all show it: one may have caught a fast motion."""
        if self._to_check and seems_wider(frame):
            self._to_check -= 1
            if not self._to_check:
                self._report(warning_of("its outlines fit the colour image far better when enlarged"))
        else:
            self._to_check = 0


def open_recording(
    path: str | Path,
    stream: StreamConfig | None = None,
    *,
    start: int = 0,
    end: int | None = None,
    step: int = 1,
    intrinsics: str | Path | None = None,
    color_topic: str | None = None,
    depth_topic: str | None = None,
    info_topic: str | None = None,
    max_depth: float = 0.0,
    report: Report = _LOG.warning,
) -> Recording:
    """Open an image folder or a bag. Iterating gives `RgbdFrame`s: aligned, in metres, with stamps in seconds.

    They are the frames `start`, `start + step`, ... up to but not including `end`.
    `intrinsics` is a calibration file or the text `fx,fy,cx,cy`, in place of the recording's own.
    Float depth that is all beyond 10 and beyond `max_depth` is not taken for metres.
    `report` is called once with each distinct line about what was skipped.
    """
    path, stream, report = Path(path), stream or StreamConfig(), _without_repeats(report)
    if start < 0 or step < 1 or (end is not None and end <= start):
        raise InputError("--start must be 0 or more, --end above --start, and --step 1 or more")
    if not path.exists():
        raise InputError(f"{path} does not exist; give an image folder, a bag folder or a bag file")
    calibration = read_calibration(intrinsics, stream.rectified) if intrinsics else None
    units = DepthUnits(stream, report, max_depth)
    source: Source
    if not is_r3d(path) and (parts := find_parts(path, report)):
        from .recordings.bags.source import BagSource  # rosbags takes a while to import
        from .recordings.bags.topics import TopicNames

        source = BagSource(parts, TopicNames(color_topic, depth_topic, info_topic), units, calibration, report)
    elif color_topic or depth_topic or info_topic:
        raise InputError(f"{path} holds no bag, so it has no topics; leave out the topic options")
    else:
        source = FolderSource(path, units, calibration, report)
    return Recording(path, source, stream, slice(start, end, step), report)


def _without_repeats(report: Report) -> Report:
    told: set[str] = set()

    def tell(line: str) -> None:
        if line not in told:
            told.add(line)
            report(line)

    return tell
