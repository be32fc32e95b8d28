"""What a folder and a bag have in common."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

from ...geometry.camera import RgbdFrame

Report = Callable[[str], None]  # takes a line for the user about what was skipped or looks wrong


class Shot(NamedTuple):
    """A frame not yet decoded, so that passing over it is cheap."""

    name: str
    load: Callable[[], RgbdFrame]


class Source(Protocol):
    count: int | None
    frame_id: str
    description: str

    def shots(self) -> Iterator[Shot]: ...


OPTICAL_FRAME = "camera_optical_frame"  # for recordings that name none; the RViz configuration starts in it
