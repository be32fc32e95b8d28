"""A part leaves the scenery when a motion of its own explains the frame clearly better."""

import numpy as np

from ..bodies.background import FRONT, Comparison
from ..bodies.cuts import minimum_cut
from ..bodies.model import SCENERY, Model
from ..geometry.neighbours import components
from ..geometry.rigid import compose, distances, posed, twist_of
from ..sensing.evidence import FLOATING, HIDDEN, SEEN, SIGMAS, Evidence, View, assess
from ..geometry.vectors import quantile
from ..geometry.surface import cells_of
from .contest import INERTIA, UNSEEN, merits
from .moment import Moment, some_of
from .placing import BODY_SHARE, FASTEST
from .pose import STILL, Fit, Target, best_fit, flow_guesses
from .search import shift_guesses

DEBUG=0
DISSENT = 0.12  # fall in a patch's score that raises suspicion
MEMORY = 1.0  # seconds over which its usual score is averaged
SUSPECTS = 3  # that are tried in one frame
LEAST_GAIN = 10.0  # in points borne out, after the cut has been paid for
LEAST_SHARE = 0.08  # likewise, for each point
GONE = 0.3  # share of a part that must be seen through for it to be lost from the start


class Births:
    def __init__(self, model: Model) -> None:
        self._usual = np.full(model.patch_count, np.nan)
        self._stirred = np.full(model.patch_count, np.inf)  # seconds since the flow last moved each patch
        self._gone = np.zeros(model.patch_count)  # seconds for which each patch has been seen through

    def look(self, moment: Moment, evidence: Evidence, background: Comparison, stirring: np.ndarray, view: View) -> None:
        """`evidence` is on the scenery's points. In `view`, the bodies have taken their cells."""
        model, ids = moment.bodies.model, moment.bodies.scenery.ids
        homes, sizes, costs = model.homes[ids], model.sizes, model.cut_costs()
        dissent = self._dissent(moment, evidence, homes, stirring)
        against = np.bincount(homes, evidence.verdicts > SEEN, len(sizes))
        self._gone = np.where(against > GONE * sizes, self._gone + moment.dt, 0)
        self._stirred = np.where(stirring, 0, self._stirred + moment.dt)
        dissent[self._stirred > MEMORY] = 0
        self._front = np.append(background.kinds == FRONT, False)
        gains = (np.where(dissent > DISSENT, 3 * dissent, 0) - INERTIA) * sizes
        if gains.max() <= 0:
            return
        stay = np.zeros(len(model.homes), np.float32)
        stay[ids] = merits(evidence)
        suspects = minimum_cut(gains, model.graph.edges, costs, model.body_of == SCENERY)
        edges = model.graph.edges
        parts = components(len(sizes), edges[suspects[edges].all(axis=1) & np.equal(*model.segments[edges].T)])
        # A shadow on a table is wide but says little; a thing that moves is all of its segment.
        shares = np.bincount(parts, sizes)[parts] / np.maximum(np.bincount(model.segments, sizes * (model.body_of == SCENERY)), 1)[model.segments]
        weights = np.bincount(parts, suspects * dissent * np.sqrt(sizes * shares * sizes.mean()))
        for part in np.argsort(-weights, kind="stable")[:SUSPECTS]:
            patches = (parts == part) & (model.body_of == SCENERY)
            if weights[part] >= LEAST_GAIN / 2 and patches.any():
                own = np.append(model.beside(patches), False).take(background.patches)
                if not self._try(moment, patches, suspects, stay, view._replace(taken=view.taken | background.taken & ~own)):
                    self._usual[patches] -= dissent[patches] / 8

    def _dissent(self, moment: Moment, evidence: Evidence, homes: np.ndarray, stirring: np.ndarray) -> np.ndarray:
        """How far each patch's score has fallen. A hidden point counts only if it may have come nearer itself."""
        model, ids, count = moment.bodies.model, moment.bodies.scenery.ids, len(stirring)
        sizes = model.sizes
        hidden = evidence.verdicts == HIDDEN
        counted = ~np.isnan(evidence.offsets) & ~hidden | (evidence.scores != 0)
        counted |= hidden & (moment.verdicts_before[ids] == SEEN) & (evidence.offsets > -moment.view.gates.distance)
        readings, scores = np.bincount(homes, counted, count), np.bincount(homes, evidence.scores, count)
        mean = scores / np.maximum(readings, 1)
        self._usual = np.where(np.isnan(self._usual), max(moment.bodies.scenery.quality, 0.5), self._usual)
        dissent = (np.maximum(self._usual, 0) - mean) * readings / np.maximum(sizes, 1)
        self._usual += np.where((readings > sizes / 2) & ~stirring, min(moment.dt / MEMORY, 0.5) * (mean - self._usual), 0)
        return np.where(model.body_of == SCENERY, dissent, 0)

    def _try(self, moment: Moment, patches: np.ndarray, suspects: np.ndarray, stay: np.ndarray, view: View) -> bool:
        bodies, model = moment.bodies, moment.bodies.model
        ids = some_of(model.points_of(patches), moment.config.max_samples // BODY_SHARE)
        target = Target(moment.samples(ids, bodies.scenery), view, moment.lag)
        points, (rows, targets) = target.samples.cloud.points, moment.flow_of(ids)
        fit = best_fit(target, [STILL, *flow_guesses(points[rows], targets)])
        gone = float(stay[ids].mean()) < UNSEEN / 2
        if gone and fit.score < 0.5 * bodies.scenery.quality:
            reach = FASTEST * float((self._gone[patches].max() + moment.dt) * points[:, 2].mean()) + np.ptp(points, axis=0).max()
            fit = best_fit(target, [fit.pose, *shift_guesses(target.samples.cloud, view, reach)])
        travels = distances(posed(fit.pose, points), points) / points[:, 2] / target.samples.noise
        gain = float(np.maximum(merits(fit.evidence) - stay[ids], 0).mean())
        if DEBUG: print('   try',len(ids),points.mean(0).round(2),gone,round(fit.score,2),round(gain,2),np.percentile(travels,75).round(1))
        if quantile(travels, 0.75) > SIGMAS / 2 and gain > LEAST_SHARE and fit.score > 0.15 and self._cut(moment, fit, patches, suspects, stay, view):
            return True
        return False

    def _cut(self, moment: Moment, fit: Fit, part: np.ndarray, suspects: np.ndarray, stay: np.ndarray, view: View) -> bool:
        """Make a body of what the motion explains, and of what hangs on that."""
        bodies, model = moment.bodies, moment.bodies.model
        edges, costs, sizes = model.graph.edges, model.cut_costs(), model.sizes
        linked = components(len(sizes), edges[suspects[edges].all(axis=1)])
        near = model.beside(model.beside(part) | np.isin(linked, linked[part])) & (model.body_of == SCENERY)
        ids = model.points_of(near)
        samples = Target(moment.samples(ids, bodies.scenery), view, moment.lag).under(fit.pose)
        evidence = assess(samples, view)
        # Only by coming nearer can a thing hide its own old place.
        idle = (stay[ids] == UNSEEN) & ~self._front[cells_of(view.surface.lens, samples.cloud.points)]
        gains = np.bincount(model.homes[ids], np.minimum(merits(evidence) - stay[ids], np.where(idle, 0, 2)), len(sizes))
        core = minimum_cut(gains, edges, costs, near)
        surplus = gains[core].sum() - costs[core[edges[:, 0]] != core[edges[:, 1]]].sum()
        seen = (evidence.verdicts[core[model.homes[ids]]] == SEEN).sum()
        if DEBUG: print('   cut',sizes[suspects].sum(),sizes[core].sum(),surplus,seen)
        if surplus < max(LEAST_GAIN, LEAST_SHARE * sizes[core].sum()) or seen < 0.3 * sizes[core].sum():
            return False
        chosen = minimum_cut(np.where(core, sizes, -INERTIA * sizes), edges, costs, model.body_of == SCENERY)
        parts = components(len(sizes), edges[chosen[edges].all(axis=1)])
        chosen &= parts == np.bincount(parts, np.where(core, gains, 0)).argmax()
        if not chosen.any():
            return False
        # What hangs on the part and has not moved with it starts from where it is.
        model.graph.transforms[chosen & near & (core | (gains > -LEAST_SHARE * sizes))] = compose(fit.pose, bodies.camera)
        body = bodies.split_off(chosen)
        body.votes[core], body.quality = gains[core], fit.score
        body.velocity = twist_of(fit.pose, moment.before[body.ids].mean(axis=0, dtype=float)) / moment.dt
        return True
