"""How a part of the scenery becomes a tentative object.

Mostly a rigid motion of its own explains the frame clearly better. A part that bends has no such motion, so the flow
alone may show it. A flat thing is taken when the ground shows where it lay, and a rope or a sheet also when the flow
moves any of it or an agent comes within reach. A part that is gone, and is not found, becomes a lost object.
"""

from typing import NamedTuple

import numpy as np

from ..geometry.rigid import STILL, apply_pose, compose, distances, twist_of
from ..geometry.selection import flags_at, sharing, some_of
from ..geometry.surface import pixels_of
from ..geometry.vectors import extent_of, quantile
from ..measurement.labels import NOBODY, SCENERY, PixelLabels
from ..measurement.likelihood import FREE_SPACE, INLIER, OCCLUDED, SIGMAS, Evidence, View, assess
from ..model.background import FRONT, Comparison
from ..model.model import Model
from ..model.proposals import GROUND
from ..tracking.camera import correct_camera
from ..tracking.context import FrameContext
from ..tracking.deformation import presume_deformable
from ..tracking.grasp import MOST_POINTS, REACH, reach_gaps
from ..tracking.pose import CLEARLY, COVERED, reach_of
from ..tracking.rigid_fit import Fit, Target, best_fit, flow_guesses
from ..tracking.search import shift_guesses
from .candidates import Candidates, Changes
from .relabelling import FEWEST_POINTS, SPECK, UNSEEN, inertia, merits

LEAST_GAIN = 10.0  # in inliers, after the cut has been paid for
MISSING = 0.2  # seconds for which a part may be gone before it is called lost
VACATED = 6  # points of a flat thing
SURE = 1e6  # a gain that no cut outweighs


class Trial(NamedTuple):
    """What a candidate part is tried against."""

    changes: Changes
    stay: Evidence  # on each point where the scenery has it
    nearer: np.ndarray  # flags on the pixels that are in front of the scenery, or at the part's own place
    view: View


def initiate(
    context: FrameContext, candidates: Candidates, changes: Changes, evidence: Evidence, background: Comparison
) -> None:
    """Try each candidate part, and make objects of those that move."""
    objects, model = context.objects, context.objects.model
    explained = _explained_pixels(context) if changes.parts else None
    for candidate in changes.parts:
        if not (part := candidate & objects.scenery.patches).any():
            continue
        own = flags_at(model.beside(part), background.patches)
        view = context.bare._replace(taken=explained | background.taken & ~own)
        trial = Trial(changes, evidence, (background.kinds == FRONT) | own, view)
        fit = _own_motion(context, part, candidates.gone, trial)
        if fit and correct_camera(context, fit.pose):
            return
        if fit and (core := _core(context, fit, part, trial)).any():
            _make_objects(context, fit, core, trial)
        elif (bending := _flowing(context, part, trial)) is not None:
            presume_deformable(objects.split_off(bending))
        elif not _give_up(context, part, candidates.gone) and not fit:
            candidates.put_off(part)


def initiate_flat_things(context: FrameContext, evidence: Evidence, labels: PixelLabels, flowing: np.ndarray) -> None:
    """`flowing` flags the patches that the flow has just shown to move."""
    objects, model, surface = context.objects, context.objects.model, context.seen.surface
    ids = model.points_of(model.flat & objects.scenery.patches & (model.proposals != GROUND) & (model.agents == 0))
    recolored = ids.compress(evidence.recolored.take(ids) | (evidence.verdicts.take(ids) == FREE_SPACE))
    owners = labels.owners.take(pixels_of(surface.intrinsics, model.live.points.take(recolored, axis=0)))
    vacated = np.bincount(model.proposals[model.homes[recolored]], (owners == SCENERY) | (owners == NOBODY))
    chosen = set(np.flatnonzero(vacated >= VACATED * model.density).tolist())

    slender = some_of(ids.compress(model.slender.take(model.homes.take(ids))), MOST_POINTS // 2)
    if len(slender) and len(labels.reaching):
        agents = surface.pixels.points.take(some_of(labels.reaching, MOST_POINTS // 2), axis=0)
        reached = slender[reach_gaps(model.live.points[slender], agents) < REACH]
        chosen.update(model.proposals[model.homes[reached]].tolist())
    moving = np.bincount(model.proposals, model.sizes * (flowing & model.slender & objects.scenery.patches))
    chosen.update(np.flatnonzero(moving >= 2 * VACATED * model.density).tolist())
    for proposal in sorted(chosen):
        patches = objects.scenery.patches & (model.proposals == proposal)
        if 2 * (model.sizes @ (patches & model.flat)) > model.sizes @ patches:
            objects.split_off(patches)


def _explained_pixels(context: FrameContext) -> np.ndarray:
    """Flag the pixels on whose surface the objects have points that were seen in the last frame."""
    surface, model = context.seen.surface, context.objects.model
    ids = np.concatenate([np.zeros(0, np.int32), *(obj.ids for obj in context.objects if not obj.lost)])
    points = model.live.points.take(ids.compress(context.verdicts_before.take(ids) == INLIER), axis=0)
    pixels = pixels_of(surface.intrinsics, points)
    on_surface = np.abs(surface.range.take(pixels) - points[:, 2]) < context.view.gates.distance / 2 * points[:, 2]
    explained = np.zeros(len(surface.range), bool)
    explained[pixels[on_surface & (pixels >= 0)]] = True
    return explained


def _target(context: FrameContext, ids: np.ndarray, view: View) -> Target:
    return Target(context.samples(ids, context.objects.scenery), view, context.lag)


def _own_motion(context: FrameContext, part: np.ndarray, gone: np.ndarray, trial: Trial) -> Fit | None:
    """The best rigid motion of the part, if that goes beyond the noise and explains it clearly better than none."""
    ids = context.few_of(context.objects.model.points_of(part), roughly=True)
    target, stay = _target(context, ids, trial.view), merits(trial.stay, ids)
    points, (rows, targets) = target.samples.cloud.points, context.flow_of(ids)
    fit = best_fit(target, [STILL, *flow_guesses(points.take(rows, axis=0), targets)])
    if stay.mean() < UNSEEN and fit.score < context.objects.scenery.quality / 2:
        reach = reach_of(points, gone[part].max() + context.dt) + extent_of(points).size / 2
        fit = best_fit(target, [fit.pose, *shift_guesses(target.samples.cloud, trial.view, reach)])
    travels = distances(apply_pose(fit.pose, points), points) / points[:, 2] / target.samples.noise
    gain = np.maximum(merits(fit.evidence) - stay, 0).mean()
    return fit if quantile(travels, 0.75) >= SIGMAS / 2 and min(gain, fit.score) >= CLEARLY else None


def _core(context: FrameContext, fit: Fit, part: np.ndarray, trial: Trial) -> np.ndarray:
    """The connected patches that the motion explains well enough to pay for cutting them out, if any."""
    model = context.objects.model
    linked = sharing(model.parts(model.within(trial.changes.patches)), part)
    near = model.beside(model.beside(part) | linked) & context.objects.scenery.patches
    ids = model.points_of(near)
    homes, samples = model.homes[ids], _target(context, ids, trial.view).under(fit.pose)
    evidence = assess(samples, trial.view)
    gains = np.bincount(homes, _gains(context, ids, samples.cloud.points, evidence, trial), model.patch_count)

    costs = model.cut_costs()
    core = model.minimum_cut(gains, costs, near)
    surplus, size = gains[core].sum() - costs[model.border(core)[0]].sum(), model.sizes[core].sum()
    inliers = np.count_nonzero(evidence.verdicts[core[homes]] == INLIER)
    if surplus <= max(LEAST_GAIN * model.density, CLEARLY * size) or 4 * inliers <= size:
        return np.zeros_like(core)
    parts = model.parts(model.within(core) & (model.affinities > 0))
    return core & (parts == np.bincount(parts, gains * core).argmax())


def _gains(context: FrameContext, ids: np.ndarray, moved: np.ndarray, evidence: Evidence, trial: Trial) -> np.ndarray:
    """How much better each point does where it has been `moved` than where it was."""
    homes, stay = context.objects.model.homes[ids], merits(trial.stay, ids)
    # Only by coming nearer can a thing hide its own old place.
    unproven = (stay == UNSEEN) & ~flags_at(trial.nearer, pixels_of(trial.view.surface.intrinsics, moved))
    # A speck of the room, which hands and shadows pass over, must have left its place to another colour.
    unproven |= flags_at(trial.changes.specks, homes) & ~flags_at(trial.stay.recolored, ids)
    if not context.objects.scenery.velocity.any():
        # The better a motion fits, the less likely it is that another thing hides the old place.
        risen = (trial.stay.verdicts.take(ids) == OCCLUDED) & flags_at(trial.changes.flowing, homes)
        stay[risen] *= 1 - np.maximum(evidence.scores[risen], 0)
    gains = merits(evidence) - stay
    return np.where(unproven, np.minimum(gains, 0), gains)


def _flowing(context: FrameContext, part: np.ndarray, trial: Trial) -> np.ndarray | None:
    """The thing of which the flow shows this part to move, if nothing that passes in front can explain that flow."""
    model = context.objects.model
    flowing = part & trial.changes.flowing & ~model.room & ((model.proposals != GROUND) | model.supports)
    size = model.sizes @ flowing
    if context.objects.scenery.velocity.any() or size < max(2 * FEWEST_POINTS * model.density, model.sizes @ part / 2):
        return None
    if np.mean(trial.stay.verdicts[model.points_of(model.beside(flowing))] <= OCCLUDED) >= COVERED:
        return None
    thing = _with_attached(model, flowing)
    return thing if SPECK * size > model.sizes @ thing else None


def _give_up(context: FrameContext, part: np.ndarray, gone: np.ndarray) -> bool:
    """Returns whether most of the part has been gone for so long that it has been made a lost object."""
    model, missing = context.objects.model, part & (gone > MISSING)
    if model.sizes @ missing < max(2 * FEWEST_POINTS * model.density, model.sizes @ part / 2):
        return False
    context.objects.split_off(_with_attached(model, missing), lost=True)
    model.travels[missing] = SURE
    return True


def _with_attached(model: Model, core: np.ndarray) -> np.ndarray:
    """All of the core's rope or sheet, or else whatever hangs on the core more than on the rest of the scenery."""
    resting = model.object_of == SCENERY
    proposal = model.proposals == np.bincount(model.proposals, core * model.sizes).argmax()
    if model.slender[proposal].any():
        return proposal & resting
    core = core | model.smoothly_joined(core, resting)
    gains = np.where(core, SURE, -inertia(model, core) * model.sizes)
    return model.minimum_cut(gains, model.cut_costs(), resting)


def _make_objects(context: FrameContext, fit: Fit, core: np.ndarray, trial: Trial) -> None:
    """Make the core and what is attached to it an object. What an agent holds moves with it, but is another."""
    objects, model = context.objects, context.objects.model
    chosen = _with_attached(model, core)
    poses, choices = _first_motions(context, fit, core, chosen, trial)
    model.graph.transforms[chosen] = compose(poses, objects.camera)[choices[chosen]]
    of_agent = chosen & (model.agents > 0) & (model.proposals != GROUND)
    parts = [of_agent, chosen & ~of_agent]
    if min(model.sizes @ part for part in parts) < 2 * FEWEST_POINTS * model.density:
        parts = [chosen]
    for part in parts:
        obj = objects.split_off(part)
        if np.ptp(choices[part]):
            presume_deformable(obj)
        obj.votes[core & part] = CLEARLY * model.sizes[core & part]
        obj.quality = fit.score
        obj.velocity = twist_of(fit.pose, extent_of(context.before[obj.ids]).centre) / context.dt


def _first_motions(
    context: FrameContext, fit: Fit, core: np.ndarray, chosen: np.ndarray, trial: Trial
) -> tuple[np.ndarray, np.ndarray]:
    """Three motions, and the one for each patch: that of the whole, unless the core's or none is clearly better."""
    model = context.objects.model
    ids, groups = model.points_of(chosen), 2 * model.segments + core
    whole = best_fit(_target(context, context.few_of(ids), context.bare), [fit.pose])
    target = _target(context, ids, context.bare)
    by_whole, by_core = (merits(target.judge(pose).evidence) for pose in (whole.pose, fit.pose))
    worth = by_whole + CLEARLY / 2, by_core, merits(trial.stay, ids)
    best = np.argmax([np.bincount(groups[model.homes[ids]], values, groups.max() + 1) for values in worth], axis=0)
    return np.array([whole.pose, fit.pose, STILL]), best[groups]
