"""The measurements at a site, by name, as the fitted network takes them.

Lengths are in units of `touch_gap`, and speeds in those units for each tenth of a second. Both are then compressed by
asinh, so that small ones count most. A name that ends in `_recent` or `_earlier` is the change since that time.
"""

import math
from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np

from ..base.kernels import FloatRows, allocating, kernel
from ..geometry.selection import rows_of, smallest
from ..geometry.vectors import Vector, dot, middle, row, squared_distance, sub
from ..settings.config import NOMINAL_DEPTH, Config, length_at
from .gaps import REACH, Gap, views_between
from .shapes import Scene, Shape, Traits

Kind = Literal["between", "ground", "itself", "seam"]
KINDS: tuple[Kind, ...] = ("ground", "itself", "seam")  # `between` is what is none of these
WITNESSES = 40  # points that give a surface's motion near a place
SPANS = {"recent": 0.1, "earlier": 0.5}  # seconds over which the past is averaged
SMOOTHED = 0.2  # seconds over which the relative velocity is averaged
LEEWAY = 2.0  # times the relative motion, by which a gap may change
DRIFT = 0.08  # depths a second by which it may change without any
_STILL = (0.0, 0.0, 0.0)
_DEFAULT = Config()
UNIT, APART = _DEFAULT.touch_gap / NOMINAL_DEPTH, _DEFAULT.apart_gap / _DEFAULT.touch_gap

_GAPS = ("width", "least", "seen", "broad", "in_image")
_SPEEDS = ("opening_speed", "sliding_speed", "first_speed", "second_speed")
_CHANGING = (*_GAPS, *_SPEEDS)
_SIDE = (*Traits._fields, "size", "sure", "blind", "other_agent", "other_support")
FEATURES = (
    *_CHANGING,
    *(f"{name}_{span}" for span in SPANS for name in _CHANGING),
    *(f"{name}_{span}" for span in SPANS for name in ("opened", "slid")),
    *("above_narrowest", "since_capture", "from_capture", "were_one", "age", "moving_together", "motion_known"),
    *("seen_through", "hidden", "along_sight", "tipped", "camera_moves", "frame_period"),
    *KINDS,
    *(f"{side}_{name}" for side in ("first", "second") for name in _SIDE),
)


class Side(NamedTuple):
    shape: Shape | None  # the ground has none
    other_agent: float  # its narrowest gap to any other agent, as a feature
    other_support: float  # and to anything else


class History:
    """What a site remembers of its measurements."""

    def __init__(self, from_capture: bool, were_one: bool = False) -> None:
        self.from_capture, self.were_one, self.age = from_capture, were_one, 0.0
        self.widths: list[float] = []  # metres
        self.means: list[list[float]] = []  # for each span, of the `_CHANGING` features
        self.slips = [_STILL] * len(SPANS)  # the first's motion against the second, summed as it fades
        self.first_width = self.narrowest = 0.0
        self.velocity = _STILL  # of the first against the second, in metres a second

    def limit(self, widths: list[float], step: float) -> list[float]:
        """The widths, if they have changed by no more than `step`. They also jump when pixels come and go."""
        pairs = zip(widths, self.widths or widths, strict=True)
        self.widths = [min(max(width, last - step), last + step) for width, last in pairs]
        return self.widths

    def add(self, values: list[float], velocity: Vector, dt: float) -> None:
        if not self.age:
            self.means, self.first_width, self.narrowest = [values] * len(SPANS), values[0], values[0]
        for k, span in enumerate(SPANS.values()):
            kept = math.exp(-dt / span)
            self.means[k] = [value + kept * (mean - value) for value, mean in zip(values, self.means[k], strict=True)]
            self.slips[k] = _mix(kept, self.slips[k], dt, velocity)
        share = min(dt / SMOOTHED, 1.0)
        self.velocity = _mix(1 - share, self.velocity, share, velocity)
        self.narrowest = min(values[0], self.narrowest + dt)
        self.age += dt


def scaled(widths: Iterable[float], depth: float, config: Config) -> list[float]:
    """Gaps as features. The user's `touch_gap` and `apart_gap` land where the defaults do."""
    apart = length_at(config, "apart_gap", depth)
    touch = min(length_at(config, "touch_gap", depth), 0.9 * apart)

    def units(width: float) -> float:
        if width < touch:
            return width / touch
        if width < apart:
            return 1 + (APART - 1) * (width - touch) / (apart - touch)
        return APART + (width - apart) / (UNIT * depth)

    return [math.asinh(min(max(units(width), -REACH / UNIT), REACH / UNIT)) for width in widths]


def measure(
    kind: Kind, gap: Gap, sides: tuple[Side, Side], history: History, elapsed: float, scene: Scene, config: Config
) -> np.ndarray:
    """The `FEATURES`, which are also added to the history. That was last done `elapsed` seconds ago."""
    first, second = (side.shape for side in sides)
    assert first is not None
    depth = depth_of(gap, first)
    unit, across = UNIT * depth, _direction_of(kind, gap, scene)
    velocities = _velocity_near(first, gap.probes.first), _velocity_near(second, gap.probes.second)
    mine, theirs = (velocity or _STILL for velocity in velocities)
    relative, known = _mix(1, mine, -1, theirs), all(velocities)

    # Within one object, and when a thing has just left the scenery, a gap has no motion to be checked against.
    checked = known and kind in ("between", "ground") and history.age > scene.dt
    step = fastest_change(relative, depth) * elapsed if checked else math.inf
    widths = history.limit([min(getattr(gap, name), REACH * depth) for name in _GAPS], step)
    speeds = *_split(relative, across), math.hypot(*mine), math.hypot(*theirs)
    values = [*scaled(widths, depth, config), *(math.asinh(speed / (10 * unit)) for speed in speeds)]
    history.add(values, relative, elapsed)

    changes = [value - mean for means in history.means for value, mean in zip(values, means, strict=True)]
    travels = [math.asinh(length / unit) for summed in history.slips for length in _split(summed, across)]
    past = values[0] - history.narrowest, (values[0] - history.first_width) * history.from_capture
    origin = history.from_capture, history.were_one, min(history.age, 0.5)
    together = _dot(mine, theirs) / (math.hypot(*mine) * math.hypot(*theirs) + unit**2)
    views = views_between(gap.probes, scene.depths, unit / 2)
    tipped = math.asinh(_tipped(first, across) / unit) if kind == "ground" else 0.0
    camera = scene.camera_moves, math.log(min(max(30 * scene.dt, 0.5), 6))
    of_site = [*values, *changes, *travels, *past, *origin, together, known, *views, across[2], tipped, *camera]
    return np.array(
        [*of_site, *(kind == other for other in KINDS), *_describe(sides[0]), *_describe(sides[1])], np.float32
    )


def fastest_change(relative: Vector, depth: float) -> float:
    """The most that a gap changes in a second, if its sides have this velocity against each other."""
    return LEEWAY * math.hypot(*relative) + DRIFT * depth


def depth_of(gap: Gap, shape: Shape) -> float:
    return max(float(gap.probes.first[0, 2] if len(gap.probes.first) else shape.depth), 0.01)


def _direction_of(kind: Kind, gap: Gap, scene: Scene) -> Vector:
    """Across the gap, towards its first side. A gap to the ground that is none still has one."""
    if kind == "ground" and scene.planes:
        x, y, z = (scene.planes[0].axes[2] @ scene.scenery_from_camera[:, :3]).tolist()
    else:
        x, y, z = (gap.probes.first - gap.probes.second).sum(axis=0).tolist()
    length = math.hypot(x, y, z) + 1e-12
    return x / length, y / length, z / length


def _mix(weight: float, a: Vector, other_weight: float, b: Vector) -> Vector:
    """Vectors are tuples here, as NumPy takes far longer to start on three numbers than to finish."""
    return weight * a[0] + other_weight * b[0], weight * a[1] + other_weight * b[1], weight * a[2] + other_weight * b[2]


def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _split(vector: Vector, direction: Vector) -> tuple[float, float]:
    """Its part along the direction, and the length of the rest."""
    along = _dot(vector, direction)
    return along, math.sqrt(max(_dot(vector, vector) - along * along, 0.0))


def _velocity_near(shape: Shape | None, probes: np.ndarray) -> Vector | None:
    """How the shape has moved around there since the last frame, if that is known."""
    if shape is None or not shape.moving:
        return _STILL
    points, velocities = shape.motion
    if len(points) < WITNESSES / 4 or not len(probes):
        return None
    return _middle_near(points, velocities, probes)


@allocating
def _middle_near(points: FloatRows, velocities: FloatRows, probes: FloatRows) -> Vector:
    """The median velocity of the points that are nearest to the first probe."""
    squares = np.empty(len(points), np.float32)
    for i in range(len(points)):
        squares[i] = squared_distance(row(points, i), row(probes, 0))
    x, y, z = middle(rows_of(velocities, smallest(squares, WITNESSES)))
    return np.float64(x), np.float64(y), np.float64(z)


def _tipped(shape: Shape, up: Vector) -> float:
    """How unevenly its points have risen since capture. It may then rest on a side that is not known."""
    captured, live = shape.material
    return _spread_along(captured, live, *up)


@kernel
def _spread_along(captured: FloatRows, live: FloatRows, x: float, y: float, z: float) -> float:
    total = squares = 0.0
    for i in range(len(live)):
        rise = dot(sub(row(live, i), row(captured, i)), (x, y, z))
        total, squares = total + rise, squares + rise * rise
    count = max(len(live), 1)
    return math.sqrt(max(squares / count - (total / count) ** 2, 0.0))


def _describe(side: Side) -> tuple[float, ...]:
    """In the order of `_SIDE`."""
    if (shape := side.shape) is None:
        return (0.0,) * len(_SIDE)
    *traits, misfit = shape.traits
    count = len(shape.points)
    size = math.asinh(min(shape.extent.radius / (UNIT * max(shape.depth, 0.01)), 2 * REACH / UNIT))
    sure, blind = np.count_nonzero(shape.sure) / max(count, 1), len(shape.blind) / (len(shape.blind) + count)
    return *traits, min(misfit / UNIT, 2.0), size, sure, blind, side.other_agent, side.other_support
