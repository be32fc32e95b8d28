"""A part that its body has carried off by mistake is found again, and becomes a body of its own."""

import numpy as np

from ..bodies.body import Body
from ..geometry.rigid import STILL, compose
from ..sensing.evidence import SEEN, Evidence, View, tally
from .contest import FEWEST_POINTS
from .moment import Moment
from .placing import SLUMP
from .pose import Target, best_fit
from .search import shift_guesses

PERIOD = 4  # frames between tries for one body


def shed(moment: Moment, body: Body, evidence: Evidence, view: View) -> list[Body]:
    """In `view`, the scenery and the bodies have taken their cells."""
    bodies, model = moment.bodies, moment.bodies.model
    if body.lost or not body.has_turn(PERIOD) or body.limb:
        return []
    mine = body.patches
    ids = model.points_of(mine)
    verdicts = evidence.verdicts[ids]
    if tally(verdicts)[1] < 2 * FEWEST_POINTS * model.density:
        return []
    against = (verdicts > SEEN) - 1.0 * (verdicts == SEEN)
    gains = np.bincount(model.homes[ids], against, model.patch_count)
    loose = model.minimum_cut(gains, 2 * model.cut_costs(), mine)
    parts = model.parts(model.within(loose))
    loose &= parts == np.bincount(parts, gains * loose).argmax()
    if not 2 * FEWEST_POINTS * model.density <= model.sizes[loose].sum() <= len(ids) / 2:
        return []
    ids, pose = moment.few_of(model.points_of(loose)), model.rigid_pose(loose)
    target = Target(moment.posed_at_rest(ids, body, pose), view, 0.0)
    reach = 2 * np.ptp(model.now.points[body.ids], axis=0).max()
    fit = best_fit(target, [STILL, *shift_guesses(target.samples.cloud, view, reach)])
    seen, contradicted = tally(fit.evidence.verdicts)
    if seen < max(len(ids) / 2, 3 * contradicted) or fit.score < SLUMP * SLUMP:
        return []
    model.graph.transforms[loose] = compose(fit.pose, pose)
    return [bodies.split_off(loose)]
