"""Contacts and separations, and the times and places of which nothing sure can be said."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_opening

from .distances import Thing, site_gaps, solid_gap
from .physics import Motion
from .stage import CENTRE

TOUCH, APART = 0.003, 0.02
LASTING = 3  # frames; a touch or a parting that is over sooner is a bounce
AROUND = 0.05  # an event is in sight if something this close to it is
STRETCH = 8  # frames that share one unsure box


class Change(NamedTuple):
    type: str  # contact, separation, or near: between the two states without passing from one to the other
    first: int
    last: int


class Pair:
    def __init__(self, motion: Motion, a: Thing, b: Thing) -> None:
        self.motion, self.a, self.b, self.between = motion, a, b, f"{a.name}, {b.name}"
        self.soft = site_gaps(motion, a, b, range(motion.frames)) if a.radius else None
        self.gap = self.soft.min(1) if a.radius else solid_gap(motion, a, b)
        apart, touching = (binary_opening(flags, np.ones(LASTING)) for flags in (self.gap >= APART, self.gap < TOUCH))
        state, self.changes = np.r_[0, 1 * apart - touching, 0], []
        for before, after in pairwise([0, *np.flatnonzero(state).tolist(), len(state) - 1]):
            if state[before] * state[after] < 0:
                self.changes.append(Change("contact" if state[after] < 0 else "separation", before, after - 1))
            elif after - before > 1:
                self.changes.append(Change("near", before, after - 2))

    def patch(self, frames: range, reach: float = APART) -> np.ndarray:
        """Flags on the sites of `a` that come near `b`."""
        gaps = (self.soft[frames] if self.a.radius else site_gaps(self.motion, self.a, self.b, frames)).min(0)
        return gaps <= max(reach, gaps.min())

    def seen(self, sites: np.ndarray, frames: range) -> tuple[np.ndarray, float]:
        """The sites' pixels over these frames, and how many pixels APART spans there."""
        pixels, depths = zip(*(self.motion.pixels(self.a.sites[frame, sites], frame) for frame in frames), strict=False)
        return np.vstack(pixels), APART * self.motion.focal / np.median(depths)

    def doubt(self, sites: np.ndarray, frames: range, why: str) -> Iterator[dict]:
        pixels, margin = self.seen(sites, frames)
        low, high = np.maximum(pixels.min(0) - margin, 0), np.minimum(pixels.max(0) + margin, 2 * CENTRE + 1)
        if (low < high).all():
            box = np.r_[low, high].round().astype(int).tolist()
            yield {"first": frames[0], "last": frames[-1], "box": box, "why": f"{self.between}: {why}"}

    def shows(self, sites: np.ndarray, frame: int, depth: np.ndarray) -> bool:
        pixels, z = self.motion.pixels(self.a.sites[frame, sites], frame)
        inside = (np.abs(pixels - CENTRE) < CENTRE).all(1)
        col, row = pixels[inside].round().astype(int).T
        return inside.mean() > 0.5 and (z[inside] < depth[row, col] + self.a.radius + 0.005).mean() > 0.05

    def passage(self, change: Change, depth: Callable[[int], np.ndarray]) -> list[dict]:
        frames = range(change.first - 1, change.last + 1)
        touching = frames[-1:] if change.type == "contact" else frames[:1]
        sites, around = self.patch(touching), self.patch(touching, AROUND)
        if not any(self.shows(around, frame, depth(frame)) for frame in (frames[0], frames[-1])):
            return list(self.doubt(sites, frames, f"a {change.type} out of sight"))
        at, (pixels, margin) = self.seen(sites, touching)[0].clip(0, 2 * CENTRE).mean(0), self.seen(sites, frames)
        within = np.linalg.norm(pixels.clip(0, 2 * CENTRE) - at, axis=1).max() + margin
        return [{"between": self.between, **change._asdict(), "at": [round(x) for x in at], "within": round(within)}]

    def labels(self, depth: Callable[[int], np.ndarray]) -> Iterator[dict]:
        """Events, which have a type, and doubts, which have a box."""
        for change in self.changes:
            if change.type != "near":
                yield from self.passage(change, depth)
                continue
            for frames in stretches(change.first, change.last + 1):
                yield from self.doubt(self.patch(frames), frames, "a near miss or a bounce")
        if self.a.radius and self.b.name in ("table", self.a.name):
            for frames in stretches(0, self.motion.frames):
                gaps = self.soft[max(frames[0] - 1, 0) : frames.stop].clip(TOUCH, APART)
                if (peeling := np.ptp(gaps, axis=0) > 0.005).any() and gaps.min() <= TOUCH:
                    yield from self.doubt(peeling, frames, "part peels off or settles while the rest touches")


def stretches(start: int, stop: int) -> list[range]:
    return [range(first, min(first + STRETCH, stop)) for first in range(start, stop, STRETCH)]
