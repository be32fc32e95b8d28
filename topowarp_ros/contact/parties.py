"""Who can touch in this frame: bodies, unmoved things, and agents such as a hand, each with its known surface."""

from dataclasses import dataclass
from itertools import combinations

import cv2
import numpy as np

from ..bodies.bodies import Bodies
from ..geometry.neighbours import components, ids_where
from ..geometry.surface import Surface
from ..tracking.owners import Owners

THINGS = 1 << 30  # the labels of unmoved things count on from here
THICKEST = 0.03  # of its depth: an agent is taken to be as thick as it is wide, up to this
SMALLEST_AGENT = 60  # cells
SMOOTH_BORDER = 6  # cells along which two owners must run on into each other to be one agent
POOREST = 0.2  # score below which a body's shape is not to be trusted


@dataclass(eq=False)
class Party:
    labels: list[int]  # its owners in `Owners`, the largest first
    points: np.ndarray
    ids: np.ndarray  # the model's points among them, which come first
    behind: np.ndarray  # guessed points on an agent's far side
    clear: np.ndarray  # an agent's points that are no ramp between it and what is behind it
    doubt: float  # of its surface, as a share of the depth
    moving: bool

    @property
    def is_agent(self) -> bool:
        return len(self.behind) > 0


def moving_parties(bodies: Bodies, owners: Owners, surface: Surface, sound: np.ndarray) -> list[Party]:
    """An agent comes from outside the model or the picture. `sound` flags the points that are not contradicted."""
    model, lens = bodies.model, surface.lens
    cells = ids_where((owners.labels > 0) | (owners.labels < -1))
    names, counts = np.unique(owners.labels[cells], return_counts=True)
    labels = sorted({*names.tolist(), *(body.number for body in bodies)} - _unproved(bodies, names))
    area = dict(zip(names.tolist(), counts.tolist(), strict=True))
    limbs = {label: bodies.limb_of(bodies[label]) for label in labels if label > 0}
    reaching = {label for label in labels if label < 0 or limbs[label]}
    links = [(a, b) for a, b in combinations(limbs, 2) if limbs[a] and limbs[a] == limbs[b]]
    links += [
        pair for pair in owners.smooth_borders(surface, SMOOTH_BORDER) if min(pair) < 0 and reaching.issuperset(pair)
    ]
    parties = []
    for group in _groups(labels, links):
        group.sort(key=lambda label: -area.get(label, 0))
        held = [bodies[label] for label in group if label > 0 and not bodies[label].lost]
        if reaching.intersection(group):
            mine = np.isin(owners.labels, group)
            if (mine & ~surface.rim).sum() < SMALLEST_AGENT:
                continue
            inside = cv2.distanceTransform(mine.reshape(lens.height, -1).view(np.uint8), cv2.DIST_L2, 3).ravel()
            points, widths = surface.cells.points[mine & ~surface.rim], 2 * inside[mine & ~surface.rim] / lens.fx
            behind = points * (1 + np.minimum(widths, THICKEST))[:, None].astype(np.float32)
            parties.append(
                Party(
                    group,
                    points,
                    np.zeros(0, np.int32),
                    behind,
                    points[owners.strange[mine & ~surface.rim]],
                    bodies.scenery.misfit,
                    True,
                )
            )
        elif held and held[0].quality > POOREST and (held[0].ids < model.captured).sum() >= SMALLEST_AGENT:
            ids = bodies.reliable(held[0])
            ids = ids[sound[ids]]
            if len(ids):
                points = model.now.points[ids]
                parties.append(
                    Party(
                        group,
                        points,
                        ids,
                        points[:0],
                        points[:0],
                        held[0].misfit,
                        held[0].moving or held[0].bending > 0,
                    )
                )
    return parties


def _unproved(bodies: Bodies, names: np.ndarray) -> set[int]:
    ended = {name for name in names.tolist() if name > 0 and name not in bodies}
    return ended | {body.number for body in bodies if body.piece is None}


def _groups(labels: list[int], links: list[tuple[int, int]]) -> list[list[int]]:
    joined = components(len(labels), np.searchsorted(labels, np.reshape(links, (-1, 2))))
    return [np.compress(joined == number, labels).tolist() for number in range(joined.max(initial=-1) + 1)]
