"""A folder's images and the files beside them, put together into frames."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from ....base.errors import InputError
from ....geometry.camera import Intrinsics, RgbdFrame
from ...formats.calibration import Calibration
from ...formats.files import reading
from ...formats.poses import read_pose
from ..depth_units import DepthUnits
from ..framing import DepthView, make_frame, same_aspect
from ..source import OPTICAL_FRAME, Report, Shot
from .data_sets import bop_facts, named_facts, published_calibration, scannet_facts, tum_depth_scale
from .listing import list_colors, list_depths, read_color
from .pairs import paired
from .record3d import is_r3d, open_r3d, record3d_facts
from .stamps import stamps_of
from .stray import Video, depth_reader, stray_facts, video_takes
from .takes import Entries, Facts, Take, entries_of, first_file


class FolderSource:
    frame_id = OPTICAL_FRAME

    def __init__(self, path: Path, units: DepthUnits, calibration: Calibration | None, report: Report) -> None:
        self._stream, self._units, self._given, self._report = units.stream, units, calibration, report
        self._rate: float | None = None  # of a video
        entries: Entries = {}
        if is_r3d(path):
            with reading(path):
                self._takes, self._facts = open_r3d(path)
        else:
            with reading(path):
                entries = entries_of(path)
                self._takes = self._find_takes(path, entries)
            self._facts = self._find_facts(path, entries)
        scales = (found.depth_scale for found in (self._given, self._facts.calibration) if found)
        self._depth_scale = next(filter(None, scales), None)
        if not self._depth_scale and not self._stream.is_set("depth_scale"):
            self._depth_scale = tum_depth_scale(path, entries, self._takes, report)
        stated = None if self._stream.is_set("frame_rate") else self._facts.rate or self._rate
        self._stamps = stamps_of(self._takes, self._facts, entries, stated or self._stream.frame_rate, report)
        self.count: int | None = len(self._takes)
        self.description = str(path)

    def shots(self) -> Iterator[Shot]:
        for take, stamp in zip(self._takes, self._stamps, strict=True):
            yield Shot(take.name, partial(self._load, take, stamp))

    def _find_takes(self, path: Path, entries: Entries) -> list[Take]:
        (colors, color_note), (depths, depth_note) = list_colors(path, entries), list_depths(path, entries)
        notes = [note for note in (color_note, depth_note) if note]
        video = None if colors else first_file(entries, ("rgb", "color"), (".mp4", ".mov"))
        if not (colors or video) or not depths:
            expected = (
                "expected a folder with the sub-folders color/ (or rgb/) and depth/ of numbered images, "
                "or with files like frame-000000.color.png and frame-000000.depth.png"
            )
            found = f"found {len(colors)} colour and {len(depths)} depth images, and no bag"
            raise InputError("; ".join([found, *notes, expected]))
        for note in notes:
            self._report(note)
        if video:
            frames = Video(video)
            self._rate = frames.rate
            return video_takes(frames, depths, entries)
        pairs = paired(colors, depths, entries, self._stream.sync_tolerance)
        used = {file for pair in pairs for file in (pair.color, pair.depth)}
        if spare := [str(file.relative_to(path)) for file in colors + depths if file not in used]:
            self._report(
                f"skipped {len(spare)} image(s) without a partner: {', '.join(spare[:4])}{' ...' * (len(spare) > 4)}"
            )
        return [
            Take(
                f"{color.parent.name}/{color.name}",
                number,
                stamp,
                partial(read_color, color),
                depth_reader(depth, entries),
            )
            for number, stamp, color, depth in pairs
        ]

    def _find_facts(self, path: Path, entries: Entries) -> Facts:
        facts = (
            bop_facts(entries) or scannet_facts(entries) or record3d_facts(entries) or stray_facts(entries) or Facts()
        )
        named = named_facts(entries, self._stream.rectified, with_color=self._given is None)
        if facts.calibration is None:
            facts.calibration = named.calibration or next(iter(facts.calibrations.values()), None)
            facts.depth_calibration, facts.pose = named.depth_calibration, named.pose
        elif named.calibration:  # a file that was put beside the data set's own is meant to replace it
            self._given = named.calibration
        if self._stream.depth_pose:
            facts.pose = read_pose(self._stream.depth_pose)
        if not (self._given or facts.calibration):
            facts.calibration = published_calibration(path, entries, self._report)
        if not (self._given or facts.calibration):
            raise InputError(
                f"{path} has no intrinsics.json; add one, or give --intrinsics FILE or --intrinsics fx,fy,cx,cy"
            )
        return facts

    def _load(self, take: Take, stamp: float) -> RgbdFrame:
        own = self._facts.calibrations.get(take.number, self._facts.calibration)
        color, stored = take.color(), take.depth()
        with reading(Path(take.name), called="the depth image"):
            scale = own.depth_scale if own and take.number in self._facts.calibrations else None
            depth = self._units.to_metres(stored, scale or self._depth_scale)
        calibration = self._given or own
        assert calibration is not None
        camera, view = self._cameras(calibration, color, depth)
        return make_frame(color, depth, camera, stamp, view, self._report)

    def _cameras(self, calibration: Calibration, color: np.ndarray, depth: np.ndarray) -> tuple[Intrinsics, DepthView]:
        size, depth_size, of_depth = color.shape[1::-1], depth.shape[::-1], self._facts.depth_calibration
        if not calibration.fits(*size) and same_aspect(size, depth_size):
            # It may be for the depth's size. ScanNet's colour is often shrunk to that, and is aligned.
            pose = self._facts.pose
            coaxial = of_depth if pose is not None and np.allclose(pose, np.eye(4)) else None
            for candidate in (calibration, coaxial):
                if candidate and candidate.fits(*depth_size):
                    return candidate.for_image(*depth_size), DepthView()
        if of_depth is None or not self._stream.align_depth:
            return calibration.for_image(*size), DepthView()
        return calibration.for_image(*size), DepthView(of_depth.for_image(*depth_size), self._facts.pose)
