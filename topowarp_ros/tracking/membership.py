"""Bodies split where they tear, join where they hold, and get an id once they have proved themselves."""

from collections import defaultdict

import numpy as np

from ..bodies.bodies import Bodies
from ..bodies.body import Body
from ..bodies.model import SCENERY, SEVERED, STRAYED
from ..bodies.seams import ALIKE, ONE_THING
from ..geometry.rigid import distances, moved, posed
from ..geometry.vectors import quantile
from ..sensing.evidence import SEEN, Evidence
from .contest import APART, FAR_SMALLER, FEWEST_POINTS
from .placing import SLUMP

HOLDING = 1.0  # seconds for which a lesser seam must hold
PROOF = 0.1  # seconds of motion that the picture bears out
FAULT = 200  # points; faults of the first frame are mostly smaller
POOREST = 0.2  # score below which a body's shape is not to be trusted
PROBATION = 0.5  # seconds


def note_travels(bodies: Bodies) -> np.ndarray:
    """Note how far patches have gone and which seams have parted. Returns how far each seam is open."""
    model = bodies.model
    centres, openings = model.nodes.points, model.openings()
    travels = distances(moved(model.graph.transforms, centres), posed(bodies.camera, centres)) / model.spacings
    model.travels = np.maximum(model.travels, travels)
    model.widest = np.maximum(model.widest, openings * model.between)
    return openings


def regroup(bodies: Bodies, openings: np.ndarray, evidence: Evidence, dt: float) -> None:
    model = bodies.model
    if not model.body_of.any():
        return
    stretches = model.stretches()
    parts = model.parts(~model.between & (stretches < APART * (0.5 + model.affinities)))
    for body in bodies:
        if not body.lost and len(set(parts.compress(body.patches).tolist())) > 1:
            _split(bodies, body, parts, evidence)
    closed, seams = (stretches < APART / 2) & (openings < 2 * APART), defaultdict(list)
    between = (model.between & model.within(model.body_of != SCENERY) & (model.affinities > 0)).nonzero()[0]
    for edge, (a, b) in zip(between.tolist(), model.body_of[model.graph.edges[between]].tolist(), strict=True):
        seams[min(a, b), max(a, b)].append(edge)
    earlier, bodies.held = bodies.held, {}
    for pair in sorted(seams):
        if all(n in bodies and not bodies[n].lost for n in pair) and bodies[pair[0]].limb == bodies[pair[1]].limb:
            _join(bodies, pair, np.array(seams[pair]), closed, earlier.get(pair, 0.0) + dt)


def _join(bodies: Bodies, pair: tuple[int, ...], seam: np.ndarray, closed: np.ndarray, seconds: float) -> None:
    """Two bodies whose seam holds become one if the seam is smooth, or one is a mere part."""
    model = bodies.model
    smaller, larger = sorted((bodies[number] for number in pair), key=lambda body: len(body.ids))
    small, shares = FAR_SMALLER * len(smaller.ids) < len(larger.ids), model.seam_lengths[seam]
    shares = shares / sum(shares.tolist())
    intact = model.widest[seam] < (STRAYED if small else SEVERED)
    if (intact & closed[seam]) @ shares < 0.5:
        return
    bodies.held[pair], affinities = seconds, model.affinities[seam]
    together = small and quantile(model.travels[model.graph.edges[seam]].min(axis=1)) > APART
    if affinities @ shares > ONE_THING or (seconds > HOLDING and (together or (affinities > ALIKE) @ shares > 1 / 3)):
        larger.piece = smaller.piece if larger.piece is None else larger.piece
        bodies.give(smaller.patches, larger)


def _split(bodies: Bodies, body: Body, parts: np.ndarray, evidence: Evidence) -> None:
    """A part that has come loose is a body of its own if it is in view, and not where the rest would carry it."""
    model, mine = bodies.model, body.patches
    points = np.bincount(parts, model.sizes * mine)
    main = parts == points.argmax()
    for part in np.flatnonzero((points >= FEWEST_POINTS * model.density) & (np.arange(len(points)) != points.argmax())):
        patches = parts == part
        centres, transforms = model.nodes.points[patches], model.graph.transforms
        with_main = moved(transforms, centres, model.nearest_of(main, centres))
        off = quantile(distances(moved(transforms[patches], centres), with_main) / model.spacings[patches])
        if off > APART / 2 and (evidence.verdicts[model.points_of(patches)] == SEEN).mean() > 1 / 3:
            bodies.split_off(patches)


def confirm(bodies: Bodies, proved: np.ndarray, dt: float) -> None:
    """Name the new bodies that have left their place or kept moving, and give up those that have done neither."""
    model = bodies.model
    for body in bodies:
        body.age += 1
        if body.piece is None:
            mine = body.patches
            travel, moving = (
                np.average(values[mine], weights=model.sizes[mine] + 1) for values in (model.travels, proved)
            )
            centres = model.nodes.points[mine]
            # A camera that has moved sees the faults of the first frame from another side, as if they had moved.
            parallax = min(quantile(distances(posed(bodies.camera, centres), centres) / model.spacings[mine]), APART)
            support = moving + (1 - parallax) * 2 * body.vacated
            support += travel > APART and not parallax and body.settled > SLUMP
            body.proof += dt * min(3 * support, 1.5) * (support > 0.1 + parallax / 4)
            body.probation += dt
            doubt = 1 + (FAULT * model.density / max(len(body.ids), 1)) ** 2
            needed = PROOF * (1 / (1 + 2 * travel) + parallax * doubt)
            fits = body.proof == np.inf or max(body.settled, moving * (1 - parallax)) > POOREST
            if body.age > 1 and fits and body.proof > needed and travel > APART / 5 + parallax / 2:
                bodies.name(body)
            elif body.probation > PROBATION + 4 * body.proof:
                bodies.give(mine, bodies.scenery)
