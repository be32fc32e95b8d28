"""The measurements at a site, by name, as the fitted network takes them.

Lengths are in units of `touch_gap`, and speeds in those units for each tenth of a second. Both are then compressed by
asinh, so that small ones count most. A name that ends in `_recent` or `_earlier` is the change since that time.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from ..geometry.rigid import distances
from ..geometry.vectors import middle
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
        self.widths = np.zeros(len(_GAPS))  # metres
        self.means = np.zeros((len(SPANS), len(_CHANGING)))
        self.slips = np.zeros((len(SPANS), 3))  # the first's motion against the second, summed as it fades
        self.first_width = self.narrowest = 0.0
        self.velocity = np.zeros(3)  # of the first against the second, in metres a second

    def limit(self, widths: np.ndarray, step: float) -> np.ndarray:
        """The widths, if they have changed by no more than `step`. They also jump when pixels come and go."""
        self.widths = widths.clip(self.widths - step, self.widths + step) if self.age else widths
        return self.widths

    def add(self, values: np.ndarray, slip: np.ndarray, dt: float) -> None:
        if not self.age:
            self.means[:], self.first_width, self.narrowest = values, values[0], values[0]
        kept = np.exp(-dt / np.array(list(SPANS.values())))[:, None]
        self.means = kept * self.means + (1 - kept) * values
        self.slips = kept * self.slips + slip
        self.velocity += min(dt / SMOOTHED, 1.0) * (slip / dt - self.velocity)
        self.narrowest = min(values[0], self.narrowest + dt)
        self.age += dt


def scaled(width: float, depth: float, config: Config) -> float:
    """A gap as a feature. The user's `touch_gap` and `apart_gap` land where the defaults do."""
    touch, apart = (length_at(config, name, depth) for name in ("touch_gap", "apart_gap"))
    touch = min(touch, 0.9 * apart)
    if width < touch:
        return math.asinh(max(width / touch, -REACH / UNIT))
    units = 1 + (APART - 1) * min((width - touch) / (apart - touch), 1) + max(width - apart, 0) / (UNIT * depth)
    return math.asinh(min(units, REACH / UNIT))


def measure(
    kind: Kind, gap: Gap, sides: tuple[Side, Side], history: History, scene: Scene, config: Config
) -> np.ndarray:
    """The `FEATURES`, which are also added to the history."""
    first, second = (side.shape for side in sides)
    assert first is not None
    depth = depth_of(gap, first)
    unit = UNIT * depth
    offset = (gap.probes.first - gap.probes.second).sum(axis=0, dtype=float)
    across = offset / (math.hypot(*offset) + 1e-12)
    if kind == "ground":  # the offset has no direction where the gap is none
        across = scene.planes[0].axes[2] @ scene.scenery_from_camera[:, :3] if scene.planes else across
    shifts = [_shift_near(shape, probes) for shape, probes in zip((first, second), gap.probes, strict=True)]
    mine, theirs = (np.zeros(3) if shift is None else shift for shift in shifts)
    slip, known = mine - theirs, all(shift is not None for shift in shifts)

    # Within one object, and when a thing has just left the scenery, a gap has no motion to be checked against.
    checked = known and kind in ("between", "ground") and history.age > scene.dt
    step = LEEWAY * math.hypot(*slip) + DRIFT * depth * scene.dt if checked else np.inf
    widths = history.limit(np.minimum([getattr(gap, name) for name in _GAPS], REACH * depth), step)
    speeds = np.array([*_split(slip, across), math.hypot(*mine), math.hypot(*theirs)]) / (10 * scene.dt * unit)
    values = np.array([*(scaled(width, depth, config) for width in widths), *np.arcsinh(speeds)])
    history.add(values, slip, scene.dt)

    travels = np.arcsinh([length / unit for summed in history.slips for length in _split(summed, across)])
    past = values[0] - history.narrowest, (values[0] - history.first_width) * history.from_capture
    together = mine @ theirs / (math.hypot(*mine) * math.hypot(*theirs) + (scene.dt * unit) ** 2)
    return np.array(
        [
            *values,
            *(values - history.means).ravel(),
            *travels,
            *(*past, history.from_capture, history.were_one, min(history.age, 0.5), together, known),
            *views_between(gap.probes, scene.depths, unit / 2),
            *(across[2], math.asinh(_tipped(first, across) / unit) if kind == "ground" else 0.0),
            *(scene.camera_moves, math.log(min(max(30 * scene.dt, 0.5), 6))),
            *(kind == other for other in KINDS),
            *(value for side in sides for value in _describe(side)),
        ],
        np.float32,
    )


def depth_of(gap: Gap, shape: Shape) -> float:
    return max(float(gap.probes.first[0, 2] if len(gap.probes.first) else shape.extent.centre[2]), 0.01)


def _split(vector: np.ndarray, direction: np.ndarray) -> tuple[float, float]:
    """Its part along the direction, and the length of the rest."""
    along = float(vector @ direction)
    return along, math.sqrt(max(vector @ vector - along * along, 0.0))


def _shift_near(shape: Shape | None, probes: np.ndarray) -> np.ndarray | None:
    """How the shape has moved around there since the last frame, if that is known."""
    if shape is None or not shape.moving:
        return np.zeros(3)
    points, shifts = shape.motion
    if len(points) < WITNESSES / 4 or not len(probes):
        return None
    near = distances(points, probes[0]).argpartition(min(WITNESSES, len(points) - 1))[:WITNESSES]
    return middle(shifts.take(near, axis=0)).astype(float)


def _tipped(shape: Shape, up: np.ndarray) -> float:
    """How unevenly its points have risen since capture. It may then rest on a side that is not known."""
    captured, live = shape.material
    return float(((live - captured) @ up).std()) if len(live) else 0.0


def _describe(side: Side) -> tuple[float, ...]:
    """In the order of `_SIDE`."""
    if (shape := side.shape) is None:
        return (0.0,) * len(_SIDE)
    traits = shape.traits._replace(misfit=min(shape.traits.misfit / UNIT, 2.0))
    count = len(shape.points)
    size = math.asinh(min(shape.extent.radius / (UNIT * max(shape.extent.centre[2], 0.01)), 2 * REACH / UNIT))
    sure, blind = np.count_nonzero(shape.sure) / max(count, 1), len(shape.blind) / (len(shape.blind) + count)
    return *traits, size, sure, blind, side.other_agent, side.other_support
