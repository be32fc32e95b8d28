"""Registration of two clouds: `register` for users, and the paper's own pipeline."""

from .entry import register
from .published import register_geometry

__all__ = ["register", "register_geometry"]
