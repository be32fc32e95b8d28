"""What a follower hands back for one frame."""

from dataclasses import dataclass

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


def unmoved(cloud: Oriented, piece: np.ndarray, why_lost: str = "") -> Step:
    """The model as captured, or as it was when last seen."""
    return Step(cloud, np.full(len(piece), not why_lost), piece, np.zeros(len(piece), np.float32), [], why_lost)
