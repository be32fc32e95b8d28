"""A short scene made to last: each picture is drawn once, and has fresh noise every time that it comes round."""

from dataclasses import replace
from functools import cache

from topowarp_ros.scenes.footage import Footage, Ideal
from topowarp_ros.scenes.scene import Scene


class ToAndFro(Footage):
    """Forwards and backwards, so that the motion never jumps."""

    def __init__(self, scene: Scene, frames: int, width: int) -> None:
        super().__init__(replace(scene, frames=frames), width)
        self.period, self._drawn = max(2 * (scene.frames - 1), 1), cache(super().ideal)

    def original(self, frame: int) -> int:
        """The scene's own frame that this one shows."""
        return min(frame % self.period, -frame % self.period)

    def ideal(self, frame: int) -> Ideal:
        return self._drawn(self.original(frame))
