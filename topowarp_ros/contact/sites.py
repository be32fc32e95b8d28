"""A site is a place where two surfaces may touch. This keeps one for each pair that is near, and measures it.

The two may be different objects, an object and the ground, distant parts of one object, or the two sides of a seam.
"""

import copy
import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..base.kernels import Doubles, kernel
from ..geometry.neighbours import closest
from ..geometry.rigid import apply_pose, invert
from ..geometry.vectors import extent_of
from ..model.proposals import GROUND
from ..settings.config import Config
from .features import History, Kind, Side, depth_of, fastest_change, measure, scaled
from .gaps import FAR, REACH, Gap, gap_at_seam, gap_between, gap_to_ground, gap_to_itself
from .resting import SLIGHT, find_support
from .shapes import NO_POINTS, Scene, Shape

LINGER = 0.5  # seconds for which a site outlasts its sides' nearness, their motion, or the sight of an agent
WIDE = REACH / 2  # of the depth
LONGEST_PAUSE = 0.05  # seconds for which a wider gap may go unmeasured; longer pauses lose events


class Pair(NamedTuple):
    kind: Kind
    low: int  # the keys of its sides
    high: int


def _pair_of(kind: Kind, first: int, second: int) -> Pair:
    return Pair(kind, min(first, second), max(first, second))


@dataclass(eq=False)
class Site:
    kind: Kind
    first: int  # an agent's key if it has one; else that of the side that moved
    second: int
    history: History
    of_agent: bool = False  # its first side is one
    initial: np.ndarray | None = None  # in its first frame: the features of how it stood at the start
    features: np.ndarray | None = None  # in a frame in which it was measured after that
    width: float = np.inf  # of its gap, as a feature
    place: np.ndarray = field(default_factory=NO_POINTS.copy)  # points in the gap, in the scenery's frame
    filled: float = 0.0  # metres of its gap that a hidden foot fills
    far_for: float = 0.0  # seconds
    still_for: float = 0.0
    open_for: float = 0.0  # seconds for which its gap will stay wide, by its last measurement
    paused_for: float = 0.0  # seconds since that

    # The filter's state.
    probability: float = 0.0  # that its sides touch
    touching: bool = False
    steady_for: float = 0.0  # seconds since that changed
    reported: bool = False  # as touching, to the user
    was_event: bool = False  # its last change
    last_touch: np.ndarray = field(default_factory=NO_POINTS.copy)  # its place while they last did

    @property
    def pair(self) -> Pair:
        return _pair_of(self.kind, self.first, self.second)


class Sites:
    def __init__(self) -> None:
        self._sites: dict[Pair, Site] = {}

    def __iter__(self) -> Iterator[Site]:
        return iter(self._sites.values())

    def update(self, scene: Scene, config: Config) -> None:
        self._follow_keys(scene)
        near = {_pair_of(*sides): sides for sides in _near_pairs(scene)}
        fresh = [_new_site(*sides, scene) for pair, sides in near.items() if pair not in self._sites]
        self._sites |= {site.pair: site for site in fresh}
        for pair, site in list(self._sites.items()):
            site.initial = site.features = None
            site.far_for = 0.0 if pair in near else site.far_for + scene.dt
            if site.far_for > LINGER:
                del self._sites[pair]

        captured = [site for site in fresh if site.history.from_capture]
        if captured:
            shapes = {key: shape.as_captured() for key, shape in scene.shapes.items()}
            then = scene._replace(shapes=shapes, depths=scene.first_depths)
            _fill_supports(captured, list(self), then)
            for site, features in self._measure(captured, then, config):
                site.initial = features
        for site, features in self._measure(list(self._due(scene)), scene, config):
            if site in fresh and site not in captured:
                site.initial = features
            else:
                site.features = features

    def _follow_keys(self, scene: Scene) -> None:
        """Of two sites that become one, the older is kept.

        When an object parts, each of its sites goes with the nearer part, and its seam goes on between the two.
        Its site on the ground goes with each part that stands there.
        """
        sites = sorted(self._sites.values(), key=lambda site: site.history.age)
        for site in sites:
            site.first, site.second = (scene.merged.get(key, key) for key in (site.first, site.second))
        sites = [site for site in sites if site.kind != "between" or site.first != site.second]
        for key, fresh in scene.parted:
            for site in [site for site in sites if site.kind == "between" and _is_nearer(site, fresh, key, scene)]:
                site.first, site.second = (fresh if side == key else side for side in (site.first, site.second))
            for site in [site for site in sites if site.kind == "seam" and site.first == key]:
                site.kind, site.second = "between", fresh
            for site in [site for site in sites if site.pair == Pair("ground", GROUND, key)]:
                sites.remove(site)
                for part in _standing((key, fresh), scene):
                    sites.append(replace(copy.deepcopy(site), first=part, of_agent=scene.shapes[part].traits.agent))
        if scene.merged or scene.parted:
            self._sites = {site.pair: site for site in sites}

    def _due(self, scene: Scene) -> Iterator[Site]:
        """Nothing changes between sides that rest, and a wide gap does not close at once."""
        for site in self:
            shapes = [scene.shapes.get(key) for key in (site.first, site.second) if key != GROUND]
            if not all(shapes):
                continue
            site.still_for = 0.0 if any(shape and shape.moving for shape in shapes) else site.still_for + scene.dt
            if not site.touching and site.initial is None and site.paused_for + scene.dt < site.open_for:
                site.paused_for += scene.dt
            elif site.still_for < LINGER or not site.history.age:
                yield site

    def _measure(self, sites: list[Site], scene: Scene, config: Config) -> Iterator[tuple[Site, np.ndarray]]:
        gaps = [_gap_of(site, scene).less(site.filled) for site in sites]
        for site, gap in zip(sites, gaps, strict=True):
            site.width = scaled([gap.width], depth_of(gap, scene.shapes[site.first]), config)[0]
            if len(gap.probes.first):
                site.place = apply_pose(scene.scenery_from_camera, (gap.probes.first + gap.probes.second) / 2)
        others: dict[tuple[int, bool], list[Site]] = defaultdict(list)  # the narrowest first
        for site in sorted(self, key=lambda site: site.width):
            for key, partner in ((site.first, site.second), (site.second, site.first)):
                if key != partner:
                    others[key, partner in scene.shapes and scene.shapes[partner].traits.agent].append(site)
        far = scaled([np.inf], 1.0, config)[0]

        def narrowest(among: list[Site], but: Site) -> float:
            for other in among:
                if other is not but:
                    return min(other.width, far)
            return far

        def side(key: int, site: Site) -> Side:
            return Side(scene.shapes.get(key), narrowest(others[key, True], site), narrowest(others[key, False], site))

        for site, gap in zip(sites, gaps, strict=True):
            sides = side(site.first, site), side(site.second, site)
            elapsed, site.paused_for = site.paused_for + scene.dt, 0.0
            yield site, measure(site.kind, gap, sides, site.history, elapsed, scene, config)
            site.open_for = _stays_wide_for(gap, site.history, scene.shapes[site.first])


def _near_pairs(scene: Scene) -> Iterator[tuple[Kind, int, int]]:
    """Those that may touch. The side that has moved, or is an agent, comes first."""
    traits = {key: shape.traits for key, shape in scene.shapes.items()}
    order = sorted(traits, key=lambda key: (traits[key].resting, not traits[key].agent, key))
    for key in order:
        if traits[key].resting:
            break
        if scene.planes:
            yield "ground", key, GROUND
        if traits[key].slender and not traits[key].agent:
            yield "itself", key, key
        if len(scene.shapes[key].stretches):
            yield "seam", key, key
    for first, second in itertools.combinations(order, 2):
        if not traits[first].resting and _may_meet(scene.shapes[first], scene.shapes[second]):
            yield "between", first, second


def _new_site(kind: Kind, first: int, second: int, scene: Scene) -> Site:
    captured = all(scene.shapes[key].as_at_capture for key in (first, second) if key != GROUND)
    were_one = (first, second) in scene.parted or (second, first) in scene.parted
    return Site(kind, first, second, History(captured and not were_one, were_one), scene.shapes[first].traits.agent)


def _stays_wide_for(gap: Gap, history: History, first: Shape) -> float:
    """Seconds, at the least. Nothing is known of the speed of pixels without depth."""
    if first.is_partly_blind:
        return 0.0
    depth = depth_of(gap, first)
    to_go = min(gap.width, gap.least, gap.in_image) - WIDE * depth
    return min(to_go / fastest_change(history.velocity, depth), LONGEST_PAUSE)


def _is_nearer(site: Site, key: int, other: int, scene: Scene) -> bool:
    """Whether a site of the `other` object is nearer to the one with this key."""
    if other not in (site.first, site.second) or not len(site.place) or not {key, other} <= scene.shapes.keys():
        return False
    place = apply_pose(invert(scene.scenery_from_camera), site.place[:1])
    mine, theirs = (closest(scene.shapes[side].points, place)[0][0] for side in (key, other))
    return bool(mine < theirs)


def _standing(parts: tuple[int, int], scene: Scene) -> list[int]:
    """Those parts of a thing that are about as low as all of it was. The other may have stood on that."""
    shapes = {key: scene.shapes[key] for key in parts if key in scene.shapes}
    heights = {key: gap_to_ground(shape, scene).width / shape.extent.centre[2] for key, shape in shapes.items()}
    lowest = min(heights.values()) if len(heights) == len(parts) else 0.0
    return [key for key, height in heights.items() if height < lowest + SLIGHT / 2 and not shapes[key].traits.resting]


def _fill_supports(fresh: list[Site], sites: list[Site], scene: Scene) -> None:
    """For the things that have just begun to move."""
    for key in {site.first for site in fresh if site.kind == "ground"}:
        own = [site for site in sites if site.first == key != site.second and site.second in (GROUND, *scene.shapes)]
        gaps = [_gap_of(site, scene) for site in own]
        if (row := find_support(scene.shapes[key], gaps, scene.first_depths)) is not None and own[row] in fresh:
            own[row].filled = gaps[row].width


def _may_meet(first: Shape, second: Shape) -> bool:
    """Whether their boxes are within reach. Pixels without depth may be anywhere along their rays."""
    if not (len(second.points) and len(first.points) + len(first.blind)):
        return False
    mine, theirs, depth = first.extent, second.extent, second.depth
    if len(first.points) and _box_gap(mine.low, mine.high, 1.0, theirs.low, theirs.high) < REACH * depth:
        return True
    if not first.is_partly_blind:
        return False
    rays = extent_of(first.blind)
    return _box_gap(rays.low, rays.high, depth, theirs.low, theirs.high) < REACH * depth


@kernel
def _box_gap(low: Doubles, high: Doubles, scale: float, other_low: Doubles, other_high: Doubles) -> float:
    """The widest along any axis, between one box at this scale and another."""
    gap = -np.inf
    for k in range(3):
        gap = max(gap, scale * low[k] - other_high[k], other_low[k] - scale * high[k])
    return gap


def _gap_of(site: Site, scene: Scene) -> Gap:
    first = scene.shapes[site.first]
    if site.kind == "ground":
        return gap_to_ground(first, scene)
    if site.kind == "itself":
        return gap_to_itself(first)
    if site.kind == "seam":
        return gap_at_seam(first)
    second = scene.shapes[site.second]
    return gap_between(first, second, REACH * second.depth) if _may_meet(first, second) else FAR
