"""A part leaves the scenery when a motion of its own explains the frame clearly better."""

from typing import NamedTuple

import numpy as np

from ..bodies.background import FRONT, Comparison
from ..bodies.body import Body
from ..bodies.model import SCENERY, Model
from ..geometry.neighbours import flags_at, sharing
from ..geometry.rigid import STILL, compose, distances, posed, twist_of
from ..geometry.surface import cells_of
from ..geometry.vectors import extent_of, quantile
from ..sensing.evidence import HIDDEN, SEEN, SIGMAS, Evidence, View, assess
from .contest import FEWEST_POINTS, UNSEEN, inertia, merits
from .moment import Moment
from .placing import CLEARLY, correct_scenery, reach_of
from .pose import Fit, Target, best_fit, flow_guesses
from .search import shift_guesses
from .suspects import Suspects, Suspicion

LEAST_GAIN = 10.0  # in points borne out, after the cut has been paid for
MISSING = 0.2  # seconds for which a part may be gone before it is called lost
DOUBT = 0.5  # seconds for which a scenery that fits badly may be misplaced, rather than changed
SURE = 1e6  # a gain that no cut outweighs


class Trial(NamedTuple):
    """What a suspect part is tried against."""

    suspects: Suspects
    stay: Evidence  # on each point where the scenery has it
    nearer: np.ndarray  # flags on the cells that are in front of the scenery, or at the part's own place
    view: View


def find_births(
    moment: Moment, suspicion: Suspicion, suspects: Suspects, evidence: Evidence, background: Comparison, view: View
) -> list[Body]:
    """In `view`, the bodies have taken their cells."""
    bodies, model = moment.bodies, moment.bodies.model
    if not suspects.parts or 0 < bodies.scenery.refuted < DOUBT:
        return []
    for part in suspects.parts:
        if not (part := part & (model.body_of == SCENERY)).any():
            continue
        own = flags_at(model.beside(part), background.patches)
        nearer, taken = (background.kinds == FRONT) | own, view.taken | background.taken & ~own
        trial = Trial(suspects, evidence, nearer, view._replace(taken=taken))
        fit = _own_motion(moment, part, suspicion.gone, trial)
        if fit and correct_scenery(moment, fit.pose):
            break
        if fit and (core := _core(moment, fit, part, trial)).any():
            _bear(moment, fit, core, trial)
        elif not _give_up(moment, part, suspicion.gone) and not fit:
            suspicion.acquit(part)
    return [bodies[number] for number in bodies.born if number in bodies]


def _own_motion(moment: Moment, part: np.ndarray, gone: np.ndarray, trial: Trial) -> Fit | None:
    ids = moment.few_of(moment.bodies.model.points_of(part), roughly=True)
    target = _target(moment, ids, trial.view)
    points, (rows, targets) = target.samples.cloud.points, moment.flow_of(ids)
    fit, stay = best_fit(target, [STILL, *flow_guesses(points.take(rows, axis=0), targets)]), merits(trial.stay, ids)
    if stay.sum() < UNSEEN * len(ids) and fit.score < moment.bodies.scenery.quality / 2:
        reach = reach_of(points, gone[part].max() + moment.dt) + extent_of(points).size / 2
        fit = best_fit(target, [fit.pose, *shift_guesses(target.samples.cloud, trial.view, reach)])
    travels = distances(posed(fit.pose, points), points) / points[:, 2] / target.samples.noise
    gain = np.maximum(merits(fit.evidence) - stay, 0).sum() / len(ids)
    return fit if quantile(travels, 0.75) >= SIGMAS / 2 and min(gain, fit.score) >= CLEARLY else None


def _give_up(moment: Moment, part: np.ndarray, gone: np.ndarray) -> bool:
    """A part that is gone, and was not found, is a lost body."""
    model, missing = moment.bodies.model, part & (gone > MISSING)
    if model.sizes[missing].sum() < max(2 * FEWEST_POINTS * model.density, model.sizes[part].sum() / 2):
        return False
    body = moment.bodies.split_off(_with_attached(model, missing))
    body.lost, body.proof, model.travels[missing] = True, np.inf, SURE
    return True


def _target(moment: Moment, ids: np.ndarray, view: View) -> Target:
    return Target(moment.samples(ids, moment.bodies.scenery), view, moment.lag)


def _core(moment: Moment, fit: Fit, part: np.ndarray, trial: Trial) -> np.ndarray:
    """The patches that the motion explains well enough to pay for cutting them out, if any."""
    model = moment.bodies.model
    costs, sizes = model.cut_costs(), model.sizes
    linked = sharing(model.parts(model.within(trial.suspects.patches)), part)
    near = model.beside(model.beside(part) | linked) & (model.body_of == SCENERY)
    ids = model.points_of(near)
    samples, homes = _target(moment, ids, trial.view).under(fit.pose), model.homes[ids]
    evidence, stay = assess(samples, trial.view), merits(trial.stay, ids)
    # Only by coming nearer can a thing hide its own old place. A bit of a support, which hands and shadows pass
    # over, must have left its place to another colour.
    idle = (stay == UNSEEN) & ~flags_at(trial.nearer, cells_of(trial.view.surface.lens, samples.cloud.points))
    idle |= flags_at(trial.suspects.bits, homes) & ~flags_at(trial.stay.recolored, ids)
    if not moment.bodies.scenery.velocity.any():
        # The better a motion fits, the less likely it is that another thing hides the old place.
        risen = (trial.stay.verdicts.take(ids) == HIDDEN) & flags_at(trial.suspects.stirred, homes)
        stay *= 1 - risen * np.maximum(evidence.scores, 0)
    gains = np.bincount(homes, np.minimum(merits(evidence) - stay, np.where(idle, 0, np.inf)), len(sizes))
    core = model.minimum_cut(gains, costs, near)
    surplus = gains[core].sum() - costs[model.border(core)[0]].sum()
    seen, size = (evidence.verdicts[core[homes]] == SEEN).sum(), sizes[core].sum()
    parts = model.parts(model.within(core) & (model.affinities > 0))
    best = parts == np.bincount(parts, gains * core).argmax()
    return core & best & (surplus > max(LEAST_GAIN * model.density, CLEARLY * size) and seen > size / 4)


def _with_attached(model: Model, core: np.ndarray) -> np.ndarray:
    """The core, and whatever hangs on it more than on the rest of the scenery."""
    gains = np.where(core, SURE, -inertia(model, core) * model.sizes)
    return model.minimum_cut(gains, model.cut_costs(), model.body_of == SCENERY)


def _bear(moment: Moment, fit: Fit, core: np.ndarray, trial: Trial) -> None:
    """Make the body. Each segment starts with the motion of the whole, unless the core's or none is clearly better."""
    bodies, model = moment.bodies, moment.bodies.model
    chosen, groups = _with_attached(model, core), 2 * model.segments + core
    ids = model.points_of(chosen)
    whole = best_fit(_target(moment, moment.few_of(ids), moment.bare), [fit.pose])
    target = _target(moment, ids, moment.bare)
    by_whole, by_core = (merits(target.judge(pose).evidence) for pose in (whole.pose, fit.pose))
    worth = by_whole + CLEARLY / 2, by_core, merits(trial.stay, ids)
    best = np.argmax([np.bincount(groups[model.homes[ids]], values, groups.max() + 1) for values in worth], axis=0)
    poses = compose(np.array([whole.pose, fit.pose, STILL]), bodies.camera)
    model.graph.transforms[chosen] = poses[best[groups[chosen]]]
    body = bodies.split_off(chosen)
    body.votes[core], body.quality = CLEARLY * model.sizes[core], fit.score
    body.velocity = twist_of(fit.pose, extent_of(moment.before[body.ids]).centre) / moment.dt
