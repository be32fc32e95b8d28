"""How far a registration can be trusted, and what to try where it cannot."""

import math
from typing import NamedTuple

import numpy as np

from ..base.errors import InputError
from ..geometry.neighbours import nearest_ids
from ..geometry.rigid import apply_transforms, distances
from ..geometry.selection import spread_sample
from ..geometry.surface import Oriented
from ..settings.config import Config
from ..topology.hypotheses import Motion
from ..warp.pair import Side
from .matching import Problem, nearest_alike, on_surface, transformed

PROBES = 1500  # points that are asked; a share is then good to about one in a hundred
LEAST_MATCHED = 0.75  # of whichever cloud matches better
LEAST_FOLLOWED = 0.6  # of a source that deforms
MOST_DISAGREEMENT = 0.2  # of the node spacing; on generated shapes, right warps stay below it and wrong ones above
SETTLED = 0.03  # of the node spacing, in the last round


class Quality(NamedTuple):
    """As in `Registration`."""

    source_matched: float
    target_matched: float
    disagreement: float
    converged: bool
    warnings: tuple[str, ...]


class Estimate(NamedTuple):
    """What is judged."""

    transforms: np.ndarray  # of every source point
    backward: Motion | None
    last_step: float
    rigid: bool = False


def judge(problem: Problem, estimate: Estimate, config: Config, scale: float) -> Quality:
    """All lengths but the result's are in units of `scale`. Raises `InputError` if nothing matches."""
    source, target, matcher, _ = problem
    image = transformed(source.samples, estimate.transforms[source.ids])
    rows = spread_sample(len(source.ids), PROBES)
    probes = image.take(rows)
    landed = problem.lands(probes)
    if not landed.any():
        _refuse_unmatched(problem, transformed(source.cloud, estimate.transforms), scale)
    target_probes = target.samples.take(spread_sample(len(target.ids), PROBES))
    source_matched = float(landed.mean())
    target_matched = float(on_surface(target_probes, Side(image), matcher.reversed(), source.sample_pitch).mean())
    disagreement = _round_trip(source.samples.points[rows][landed], probes.points[landed], estimate.backward)
    converged = estimate.last_step < SETTLED * config.node_spacing

    warnings = []
    if max(source_matched, target_matched) < LEAST_MATCHED:
        warnings.append(
            f"only {source_matched:.0%} of the source and {target_matched:.0%} of the target found a match; "
            + _advice_on_matches(problem, probes, source_matched)
        )
    elif source_matched < LEAST_FOLLOWED and not estimate.rigid:
        warnings.append(
            f"{1 - source_matched:.0%} of the source has no counterpart, and only follows its neighbours; "
            "crop it, or give a target that shows more"
        )
    if disagreement > MOST_DISAGREEMENT * config.node_spacing:
        warnings.append(
            f"the forward and the backward warp disagree by {1000 * scale * disagreement:.3g} mm, "
            "so points may lie on the wrong part of the target; turn the clouds roughly alike, give them colours, "
            "or if they are noisy, raise node_spacing"
        )
    if not converged:
        warnings.append("the warp was still moving when it was stopped; raise icp_iterations")
    return Quality(source_matched, target_matched, scale * disagreement, converged, tuple(warnings))


def _round_trip(starts: np.ndarray, images: np.ndarray, backward: Motion | None) -> float:
    """By how much the backward warp misses the points' starts, on average."""
    if backward is None or not len(starts):
        return math.nan
    returned = apply_transforms(backward.transforms[nearest_ids(backward.points, images)], images)
    return float(distances(returned, starts).mean())


def _without_colours(problem: Problem) -> Problem:
    return problem._replace(matcher=problem.matcher._replace(gates=problem.matcher.gates._replace(color=np.inf)))


def _advice_on_matches(problem: Problem, probes: Oriented, matched: float) -> str:
    """The colours are to blame if they cost most of the matches that are missing."""
    if _without_colours(problem).lands(probes).mean() > (1 + matched) / 2:
        return "their colours differ, so leave those out or raise max_color_distance"
    return "crop the clouds to what both show, and turn them roughly alike"


def _refuse_unmatched(problem: Problem, image: Oriented, scale: float) -> None:
    """With no match the warp is only its first guess, which must not pass for a result."""
    target, matcher = problem.target.detail, problem.matcher
    if nearest_alike(image, target, matcher).found.any():
        return
    gap = target.tree.query(image.points[problem.source.ids])[0].min()
    if gap > matcher.gates.distance:
        raise InputError(
            f"nothing matched: the clouds are {scale * gap:.3g} m apart, "
            f"and max_distance is {scale * matcher.gates.distance:.3g} m; "
            "bring them into one frame and into metres, or raise max_distance"
        )
    if nearest_alike(image, target, _without_colours(problem).matcher).found.any():
        differ, gate = "colours", "max_color_distance"
    else:
        differ, gate = "normals", "max_normal_angle"
    raise InputError(f"nothing matched: where the clouds meet, their {differ} differ; leave those out, or raise {gate}")
