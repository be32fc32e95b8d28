"""Registration of two clouds: `register` for users, and the paper's own pipeline."""

from .entry import register

__all__ = ["register"]
