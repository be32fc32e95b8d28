"""Topology-aware non-rigid tracking and registration.

`Tracker` follows a model through RGB-D frames, and `register` warps one cloud onto another.
Lengths are in metres and times in seconds. Points are in the camera's optical frame: x right, y down, z forward.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .base.errors import InputError
    from .geometry.camera import Intrinsics, RgbdFrame
    from .geometry.cloud import Cloud
    from .registration import register
    from .results import Registration, TrackedObject, TrackResult
    from .settings.config import Config
    from .topology.events import Event
    from .tracker import Tracker

__version__ = "0.3.0"  # as in package.xml, which an installed package cannot always find

__all__ = [
    "Cloud",
    "Config",
    "Event",
    "InputError",
    "Intrinsics",
    "Registration",
    "RgbdFrame",
    "TrackResult",
    "TrackedObject",
    "Tracker",
    "register",
]

# Imported on use, so that `--help` needs no numba, and entry points can set thread limits before NumPy loads.
_MODULES = ("base.errors", "settings.config", "geometry.camera", "geometry.cloud", "results", "registration", "tracker")


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    modules = (importlib.import_module(f".{module}", __name__) for module in _MODULES)
    return next(getattr(module, name) for module in modules if hasattr(module, name))
