"""Every parameter of the method, once, and the presets."""

from dataclasses import dataclass
from typing import Any

from .errors import InputError
from .parameters import parameter, resolve, resolved_value

PRESETS: dict[str, dict[str, Any]] = {"realtime": {}, "accurate": {}, "paper": {}}


@dataclass(frozen=True, kw_only=True)
class Config:
    """Values that are not given come from the preset: `Config(preset="paper", max_depth=1.0)`."""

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
    node_spacing: float = parameter(
        0.025, "Distance between deformation nodes.", unit="m", bounds=(0.002, 1), effect="next model"
    )
    forward_only: bool = parameter(False, "Skip the backward warp and the blend: the paper's baseline.")

    def __post_init__(self) -> None:
        resolve(self, PRESETS[resolved_value(self, "preset")])
        if self.min_depth >= self.max_depth:
            raise InputError(f"min_depth ({self.min_depth:g}) must be below max_depth ({self.max_depth:g})")
        if any(low >= high for low, high in zip(self.crop_min, self.crop_max, strict=True)):
            raise InputError(f"crop_min {self.crop_min} must be below crop_max {self.crop_max} on every axis")
