"""Every parameter of the method, once, and the presets."""

import copy
import dataclasses
from dataclasses import dataclass
from typing import Any

from ..base.errors import InputError
from ..base.limits import MAX_CLOUD_POINTS
from .parameters import UNSET, declared, parameter, resolve, resolved_value, unset_names

NOMINAL_DEPTH = 0.75  # metres; the default lengths suit things this far away
NOMINAL_PIXELS = 640 / 3  # across an image; counts of points in the code suit so many
AUTO = "auto"  # in place of one of these lengths: leave it unset
FOLLOW_THE_SCENE = frozenset(
    [
        "normal_radius",
        "node_spacing",
        "max_distance",
        "huber_delta",
        "stretch_radius",
        "stretch_floor",
        "blend_radius",
        "touch_gap",
        "apart_gap",
    ]
)

PRESETS: dict[str, dict[str, Any]] = {
    "realtime": {},
    "accurate": {
        "point_stride": 2,
        "max_samples": 16_000,
        "max_normal_angle": 40.0,
        "stiffness": 50.0,
        "bending": 1.0,
        "icp_iterations": 8,
    },
    "paper": {
        "persistent_graph": False,
        "point_stride": 1,
        "normal_radius": 0.015,
        "max_samples": MAX_CLOUD_POINTS,
        "max_distance": 0.05,
        "max_normal_angle": 15.0,
        "max_color_distance": 0.4,
        "lighting_ratio": 1.0,
        "keypoint_weight": 2.0,
        "rigidity": "increment",
        "stiffness": 200.0,
        "huber_delta": 1e-4,
        "icp_iterations": 10,
        "gauss_newton_iterations": 5,
        "solver_iterations": 25,
        "stretch_floor": 0.0,
    },
}


@dataclass(frozen=True, kw_only=True)
class Config:
    """The parameters of the method, as keywords: `Config(preset="paper", max_depth=1.0)`.

    Values that are not given come from the preset, and lengths that are not given follow the scene's depth.
    Lengths are in metres, angles in degrees and times in seconds. docs/parameters.md lists each with its range.
    """

    preset: str = parameter(
        "realtime", "The set of values that the others start from.", choices=tuple(PRESETS), effect="start only"
    )
    threads: int = parameter(2, "Most threads that work on a frame.", bounds=(1, 64))
    min_depth: float = parameter(0.1, "Nearer depth is ignored.", unit="m", bounds=(0, 100))
    max_depth: float = parameter(2.0, "Farther depth is ignored.", unit="m", bounds=(0.05, 100))
    crop_min: tuple[float, ...] = parameter(
        (-100.0,) * 3, "Low corner (x, y, z) of the box that the model is taken from.",
        unit="m", bounds=(-100, 100), effect="next model",
    )  # fmt: skip
    crop_max: tuple[float, ...] = parameter(
        (100.0,) * 3, "High corner of that box.", unit="m", bounds=(-100, 100), effect="next model"
    )
    working_width: int = parameter(
        640, "Larger images are reduced to the pixel count of a 4:3 image this wide.",
        unit="px", bounds=(64, 4096), effect="start only",
    )  # fmt: skip
    point_stride: int = parameter(
        3, "Pixels between the model's points at the working width.", unit="px", bounds=(1, 16), effect="start only"
    )
    normal_radius: float = parameter(0.01, "Size of the patch that gives a normal.", unit="m", bounds=(0.001, 1))

    persistent_graph: bool = parameter(
        True, "Keep one graph for the model's life, with pieces. Off: register frame after frame, as published.",
        effect="start only",
    )  # fmt: skip
    node_spacing: float = parameter(
        0.025, "Distance between deformation nodes.", unit="m", bounds=(0.002, 1), effect="next model"
    )
    max_samples: int = parameter(8000, "Most points that are matched in one warp.", bounds=(100, MAX_CLOUD_POINTS))
    max_distance: float = parameter(0.03, "Distance gate of a match.", unit="m", bounds=(0.001, 10))
    max_normal_angle: float = parameter(45.0, "Normal gate of a match.", unit="deg", bounds=(1, 180))
    max_color_distance: float = parameter(0.16, "Colour gate of a match; RGB runs from 0 to 1.", bounds=(0.01, 2))
    lighting_ratio: float = parameter(
        2.0, "How many times brighter or darker a colour may get at no cost in that gate.", bounds=(1, 10)
    )
    keypoint_weight: float = parameter(10.0, "Weight of a SIFT match, against 1 for a pixel.", bounds=(0, 1e4))
    rigidity: str = parameter(
        "shape", "What stiffness resists: all change from the captured shape, or each iteration's, as published.",
        choices=("shape", "increment"),
    )  # fmt: skip
    stiffness: float = parameter(100.0, "Weight of the stiffness term.", bounds=(0.01, 1e6))
    bending: float = parameter(0.5, "Resistance to bending against stretching, for `shape`.", bounds=(0.01, 10))
    huber_delta: float = parameter(0.0003, "Where the stiffness loss turns linear.", unit="m", bounds=(1e-6, 1))
    icp_iterations: int = parameter(5, "Most rounds of matching.", bounds=(1, 100))
    gauss_newton_iterations: int = parameter(1, "Most solves in each round.", bounds=(1, 100))
    solver_iterations: int = parameter(12, "Most conjugate-gradient steps in each solve.", bounds=(1, 1000))

    forward_only: bool = parameter(False, "Skip the backward warp and the blend: the paper's baseline.")
    stretch_radius: float = parameter(0.015, "Neighbourhood in which stretch is measured.", unit="m", bounds=(0.001, 1))
    stretch_floor: float = parameter(
        0.003, "Closer neighbours count as this far apart, so that noise is no stretch.", unit="m", bounds=(0, 1)
    )
    stretch_threshold: float = parameter(2.2, "Stretch or compression that marks a seam.", bounds=(1, 100))
    stretch_ratio: float = parameter(1.5, "By how much one of the two must exceed the other.", bounds=(1, 100))
    blend_radius: float = parameter(0.075, "Reach of a seam point in the blend.", unit="m", bounds=(0.001, 1))
    min_event_points: int = parameter(
        75, "Fewest seam points, counted as VGA pixels, in a detection of `register` or `paper`.", bounds=(1, 1e6)
    )
    touch_gap: float = parameter(
        0.008, "Two things that come this close are in contact.", unit="m", bounds=(0.001, 0.025)
    )
    apart_gap: float = parameter(0.014, "Two things in contact part at this gap.", unit="m", bounds=(0.002, 0.03))

    object_names: tuple[str, ...] = parameter((), "Names for the objects that labels give the ids 1, 2 and so on.")
    reset_after_lost: float = parameter(
        0.0, "Take a new model once the state has been `lost` for so long; 0 is never.", unit="s", bounds=(0, 1e6)
    )

    def __post_init__(self) -> None:
        vars(self).update({name: UNSET for name in FOLLOW_THE_SCENE if is_auto(name, getattr(self, name))})
        object.__setattr__(self, "_unset", unset_names(self))
        resolve(self, PRESETS[resolved_value(self, "preset")])
        if self.min_depth >= self.max_depth:
            raise InputError(f"min_depth ({self.min_depth:g}) must be below max_depth ({self.max_depth:g})")
        if self.touch_gap >= self.apart_gap:
            raise InputError(f"touch_gap ({self.touch_gap:g}) must be below apart_gap ({self.apart_gap:g})")
        if any(low >= high for low, high in zip(self.crop_min, self.crop_max, strict=True)):
            raise InputError(f"crop_min {self.crop_min} must be below crop_max {self.crop_max} on every axis")


def is_auto(name: str, value: Any) -> bool:
    return name in FOLLOW_THE_SCENE and isinstance(value, str) and value.strip().lower() == AUTO


def follows_scene(config: Config, name: str) -> bool:
    """The published method keeps its published lengths."""
    return config.persistent_graph and name in FOLLOW_THE_SCENE and name in vars(config)["_unset"]


def values_of(config: Config) -> dict[str, Any]:
    """As `dataclasses.asdict`, but in a `Config` made from these, the same lengths follow the scene."""
    return {name: AUTO if follows_scene(config, name) else getattr(config, name) for name in declared(Config)}


def length_at(config: Config, name: str, depth: Any) -> Any:
    """A length parameter for things at this depth, or at these depths."""
    return getattr(config, name) * (depth / NOMINAL_DEPTH if follows_scene(config, name) else depth**0)


def density_of(config: Config, stride: int) -> float:
    """How many times as many points a thing has at this stride as by default, if more. Counts are multiplied by it."""
    return max(config.working_width / stride / NOMINAL_PIXELS, 1.0) ** 2


def at_depth(config: Config, depth: float) -> Config:
    """The parameters with every length fixed for things at this depth."""
    fixed = copy.copy(config)
    vars(fixed).update({name: length_at(config, name, depth) for name in FOLLOW_THE_SCENE}, _unset=frozenset())
    return fixed


def changed(config: Config, **values: Any) -> Config:
    """As `dataclasses.replace`, but lengths that were never set still follow the scene."""
    result = dataclasses.replace(config, **values)
    vars(result)["_unset"] |= vars(config)["_unset"] - values.keys()
    return result
