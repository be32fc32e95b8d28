"""What a follower hands back for one frame."""

from dataclasses import dataclass, field

import numpy as np

from ..geometry.surface import Oriented
from ..topology.events import Event


@dataclass(frozen=True, eq=False)
class Step:
    cloud: Oriented
    visible: np.ndarray
    piece: np.ndarray
    blend_weights: np.ndarray
    events: list[Event]
    why_lost: str = ""
    lost_pieces: tuple[int, ...] = ()
    touching: tuple[tuple[int, int], ...] = ()
    scenery: int | None = None
    sensor: dict[str, float] = field(default_factory=dict)


def unmoved(cloud: Oriented, piece: np.ndarray, why_lost: str = "") -> Step:
    """The model as captured, or as it was when last seen."""
    visible, lost = np.full(len(piece), not why_lost), tuple(np.unique(piece).tolist()) if why_lost else ()
    return Step(cloud, visible, piece, np.zeros(len(piece), np.float32), [], why_lost, lost)
