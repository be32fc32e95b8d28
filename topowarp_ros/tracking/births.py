"""A part leaves the scenery when a motion of its own explains the frame clearly better."""

import itertools
from typing import NamedTuple

import numpy as np

from ..bodies.background import FRONT, Comparison
from ..bodies.body import Body
from ..bodies.cuts import minimum_cut
from ..bodies.model import SCENERY, Model
from ..geometry.neighbours import components, ids_where
from ..geometry.rigid import compose, distances, posed, twist_of
from ..geometry.surface import cells_of
from ..geometry.vectors import quantile
from ..sensing.evidence import FLOATING, HIDDEN, SEEN, SIGMAS, Evidence, View, assess
from .contest import FEWEST_POINTS, INERTIA, UNSEEN, inertia, merits
from .moment import Moment, some_of
from .placing import BODY_SHARE, CLEARLY, FASTEST
from .pose import STILL, Fit, Target, best_fit, flow_guesses
from .review import ROUND
from .search import shift_guesses

DISSENT = 0.12  # fall in a patch's score that raises suspicion
MEMORY = 1.0  # seconds over which its usual score is averaged
SUSPECTS = 2  # that are tried in one frame
BIT = 0.2  # share of a support
BESIDE = 4.0  # node spacings
LOCAL = 20  # patches
LEAST_GAIN = 10.0  # in points borne out, after the cut has been paid for
GONE = 0.4  # share of a patch at whose place both depth and colour are another thing's
MISSING = 0.2  # seconds for which a part may be gone before it is called lost


class Trial(NamedTuple):
    """What the suspects of one frame are tried against."""

    suspects: np.ndarray  # flags on patches
    bits: np.ndarray  # flags on the patches of supports of which only a bit is suspect
    stay: np.ndarray  # each point's merit where the scenery has it
    vacated: np.ndarray  # flags on the points at whose place there is another colour
    front: np.ndarray  # flags on the cells that are in front of the scenery, or at the part's own place
    view: View


class Births:
    def __init__(self, model: Model) -> None:
        self._usual = np.full(model.patch_count, np.nan)
        self._turns = itertools.cycle(range(ROUND))
        self._whole = True  # after a failure, large parts are tried by their worst place
        self._gone = np.zeros(model.patch_count)  # seconds

    def look(
        self, moment: Moment, evidence: Evidence, background: Comparison, stirred: np.ndarray, view: View
    ) -> list[Body]:
        """Returns the new bodies. In `view`, the bodies have taken their cells."""
        model = moment.bodies.model
        sizes, edges, resting = model.sizes, model.graph.edges, model.body_of == SCENERY
        through = ids_where(evidence.verdicts[: model.captured] == FLOATING)
        gone, emptied = (
            np.bincount(model.homes[through], flags, len(sizes)) > GONE * sizes
            for flags in (evidence.recolored[through], evidence.scores[through] == -1)
        )
        self._gone = np.where(gone & resting, self._gone + moment.dt, 0)
        eligible = stirred | gone | emptied & (not moment.bodies.scenery.velocity.any())
        ids = model.points_of((eligible | (np.arange(len(sizes)) % ROUND == next(self._turns))) & resting)
        dissent = (
            self._dissent(moment, Evidence(*(values[ids] for values in evidence)), model.homes[ids], stirred) * eligible
        )
        gains = (np.where(dissent > DISSENT, 3 * dissent, 0) - INERTIA) * sizes
        if gains.max() <= 0:
            return []
        stay, vacated = merits(evidence), evidence.recolored
        suspects = minimum_cut(gains, edges, model.cut_costs(), resting)
        parts = components(len(sizes), edges[suspects[edges].all(axis=1) & np.equal(*model.segments[edges].T)])
        # A shadow on a table is wide but says little; a thing that moves is all of its segment.
        shares = np.bincount(parts, sizes)[parts] / np.bincount(model.segments, sizes * resting).clip(1)[model.segments]
        weights = np.bincount(parts, suspects * dissent * np.sqrt(sizes * shares * sizes.mean()))
        moving = np.bincount(model.segments, sizes * (suspects & stirred)) / np.bincount(model.segments, sizes).clip(1)
        bits, failed = model.supports & (moving < BIT)[model.segments], False
        for part in np.argsort(-weights, kind="stable")[:SUSPECTS]:
            patches = (parts == part) & (model.body_of == SCENERY)
            if weights[part] < LEAST_GAIN / 2 or not patches.any():
                continue
            if bits[patches].all() and vacated[model.points_of(patches)].sum() < FEWEST_POINTS:
                continue
            own = np.append(model.beside(patches), False).take(background.patches)
            taken = view.taken | background.taken & ~own
            trial = Trial(
                suspects,
                bits,
                stay,
                vacated,
                np.append((background.kinds == FRONT) | own, False),
                view._replace(taken=taken),
            )
            if patches.sum() > LOCAL and not self._whole:  # no one motion fits a part that bends
                worst = model.nodes.points[np.argmax(patches * dissent * sizes)]
                away = np.where(patches, distances(model.nodes.points, worst), np.inf)
                patches = away <= np.partition(away, LOCAL // 2)[LOCAL // 2]
            if not (
                _adopt(moment, patches, trial) or self._try(moment, patches, trial) or self._give_up(moment, patches)
            ):
                failed = True
                self._usual[patches] -= dissent[patches] / 4
        self._whole = not (failed and self._whole)
        return [moment.bodies[number] for number in moment.bodies.parents if number in moment.bodies]

    def _dissent(self, moment: Moment, evidence: Evidence, homes: np.ndarray, stirred: np.ndarray) -> np.ndarray:
        """How far each patch's score has fallen. A hidden point counts only if it may have come nearer itself."""
        scenery, sizes, hidden = moment.bodies.scenery, moment.bodies.model.sizes, evidence.verdicts == HIDDEN
        counted = ~np.isnan(evidence.offsets) & ~hidden | (evidence.scores != 0)
        with np.errstate(invalid="ignore"):
            counted |= hidden & (evidence.offsets > -moment.view.gates.distance)
        readings = np.bincount(homes, counted, len(sizes))
        mean = np.bincount(homes, evidence.scores, len(sizes)) / readings.clip(1)
        self._usual = np.where(np.isnan(self._usual), max(scenery.quality, UNSEEN), self._usual)
        dissent = (np.maximum(self._usual, 0) - mean) * readings / sizes.clip(1)
        self._usual += ((readings > sizes / 2) & ~stirred) * min(moment.dt / MEMORY, 0.5) * (mean - self._usual)
        return dissent

    def _try(self, moment: Moment, patches: np.ndarray, trial: Trial) -> bool:
        ids = some_of(moment.bodies.model.points_of(patches), moment.config.max_samples // BODY_SHARE)
        target = _target(moment, ids, trial)
        points, (rows, targets) = target.samples.cloud.points, moment.flow_of(ids)
        fit = best_fit(target, [STILL, *flow_guesses(points[rows], targets)])
        if trial.stay[ids].mean() < UNSEEN and fit.score < moment.bodies.scenery.quality / 2:
            reach = (
                FASTEST * (self._gone[patches].max() + moment.dt) * points[:, 2].mean() + np.ptp(points, axis=0).max()
            )
            fit = best_fit(target, [fit.pose, *shift_guesses(target.samples.cloud, trial.view, reach)])
        travels = distances(posed(fit.pose, points), points) / points[:, 2] / target.samples.noise
        gain = np.maximum(merits(fit.evidence) - trial.stay[ids], 0).mean()
        if quantile(travels, 0.75) < SIGMAS / 2 or min(gain, fit.score) < CLEARLY:
            return False
        core = _core(moment, fit, patches, trial)
        if core.any():
            _bear(moment, fit, core, trial)
        return bool(core.any())

    def _give_up(self, moment: Moment, patches: np.ndarray) -> bool:
        """A part that is gone, and was not found, is a lost body."""
        model = moment.bodies.model
        missing = patches & (self._gone > MISSING)
        if model.sizes[missing].sum() < max(2 * FEWEST_POINTS, model.sizes[patches].sum() / 2):
            return False
        body = moment.bodies.split_off(_with_attached(model, missing))
        body.lost, body.proof, model.travels[missing] = True, np.inf, np.inf
        return True


def _target(moment: Moment, ids: np.ndarray, trial: Trial) -> Target:
    return Target(moment.samples(ids, moment.bodies.scenery), trial.view, moment.lag)


def _adopt(moment: Moment, patches: np.ndarray, trial: Trial) -> bool:
    """A part that is gone may have been hidden while the thing beside it was taken away, and gone with that."""
    bodies, model = moment.bodies, moment.bodies.model
    ids, moving = model.points_of(patches), (model.body_of != SCENERY) & (model.limbs == 0)
    moving &= model.given_out == model.given_out[patches][0]
    if not moving.any() or trial.stay[ids].mean() > 0 or model.supports[patches].any():
        return False
    centres = model.nodes.points[patches]
    carriers = model.nearest_of(moving, centres)
    gaps = distances(centres, model.nodes.points[carriers]) / model.spacings[carriers]
    carrier = carriers[gaps.argmin()]
    body = bodies[int(model.body_of[carrier])]
    if gaps.min() > BESIDE or body.lost or len(ids) > len(body.ids) / 2:
        return False
    samples = moment.samples(ids, body, moment.carried(ids, np.full(len(ids), carrier)))
    if merits(assess(samples, moment.view)).mean() < UNSEEN / 2:
        return False
    model.graph.transforms[patches], body.votes[patches] = model.graph.transforms[carrier], model.sizes[patches]
    bodies.give(patches, body)
    return True


def _core(moment: Moment, fit: Fit, part: np.ndarray, trial: Trial) -> np.ndarray:
    """The patches that the motion explains well enough to pay for cutting them out; none, if there are none."""
    model = moment.bodies.model
    edges, costs, sizes = model.graph.edges, model.cut_costs(), model.sizes
    linked = components(len(sizes), edges[trial.suspects[edges].all(axis=1)])
    near = model.beside(model.beside(part) | np.isin(linked, linked[part])) & (model.body_of == SCENERY)
    ids = model.points_of(near)
    samples, homes = _target(moment, ids, trial).under(fit.pose), model.homes[ids]
    evidence = assess(samples, trial.view)
    # Only by coming nearer can a thing hide its own old place. A bit of a support, which hands and shadows pass
    # over, must have left its place to another colour.
    nearer = trial.front[cells_of(trial.view.surface.lens, samples.cloud.points)]
    most = np.where((trial.stay[ids] == UNSEEN) & ~nearer | trial.bits[homes] & ~trial.vacated[ids], 0, np.inf)
    gains = np.bincount(homes, np.minimum(merits(evidence) - trial.stay[ids], most), len(sizes))
    core = minimum_cut(gains, edges, costs, near)
    surplus = gains[core].sum() - costs[core[edges[:, 0]] != core[edges[:, 1]]].sum()
    seen, size = (evidence.verdicts[core[homes]] == SEEN).sum(), sizes[core].sum()
    parts = components(len(sizes), edges[core[edges].all(axis=1) & (model.affinities > 0)])
    best = parts == np.bincount(parts, gains * core).argmax()
    return core & best & (surplus > max(LEAST_GAIN, CLEARLY * size) and seen > size / 4)


def _with_attached(model: Model, core: np.ndarray) -> np.ndarray:
    """The core, and whatever hangs on it more than on the rest of the scenery."""
    gains = np.where(core, np.inf, -inertia(model, core) * model.sizes)
    return minimum_cut(np.minimum(gains, 1e6), model.graph.edges, model.cut_costs(), model.body_of == SCENERY)


def _bear(moment: Moment, fit: Fit, core: np.ndarray, trial: Trial) -> None:
    """Make the body. Each segment starts with the motion of the whole, unless the core's or none is clearly better."""
    bodies, model = moment.bodies, moment.bodies.model
    chosen = _with_attached(model, core)
    ids = model.points_of(chosen)
    view = trial.view._replace(taken=np.zeros_like(trial.view.taken))
    whole = best_fit(
        _target(moment, some_of(ids, moment.config.max_samples // BODY_SHARE), trial._replace(view=view)), [fit.pose]
    )
    poses, target, groups = (
        [whole.pose, fit.pose, STILL],
        _target(moment, ids, trial._replace(view=view)),
        2 * model.segments + core,
    )
    worth = [
        merits(target.judge(whole.pose).evidence) + CLEARLY / 2,
        merits(target.judge(fit.pose).evidence),
        trial.stay[ids],
    ]
    best = np.argmax([np.bincount(groups[model.homes[ids]], values, groups.max() + 1) for values in worth], axis=0)
    model.graph.transforms[chosen] = compose(np.array(poses), bodies.camera)[best[groups[chosen]]]
    body = bodies.split_off(chosen)
    body.votes[core], body.quality = CLEARLY * model.sizes[core], fit.score
    body.velocity = twist_of(fit.pose, moment.before[body.ids].mean(axis=0, dtype=float)) / moment.dt
