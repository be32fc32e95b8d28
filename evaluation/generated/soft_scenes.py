"""The scenes of the catalogue in which things deform."""

import numpy as np

from topowarp_ros.scenes.motion import Timeline, posed
from topowarp_ros.scenes.scene import Body, Paint, Scene
from topowarp_ros.scenes.shapes import block, joined, plate
from topowarp_ros.scenes.tearing import Roll

from .stage import Stage


def _pressed_lumps(stage: Stage, gap: Timeline, height: float) -> Scene:
    """Two lumps face each other across `gap`. While it is negative they flatten and bulge where they meet."""
    pose = (stage.between(-0.04, 0.04), -0.03, height, stage.between(-30, 30))

    def lump(side: int) -> Body:
        def motion(rest: np.ndarray, frame: int) -> np.ndarray:
            inside = side * rest[:, 0] - (side * rest[:, 0]).min()  # distance from the end that meets the other
            dent = max(-gap(frame) / 2, 0) * np.exp(-inside / 0.03)
            x, bulge = side * (inside + gap(frame) / 2 + dent), 1 + 10 * dent
            return posed(np.column_stack([x, rest[:, 1] * bulge, rest[:, 2] * bulge]), pose)

        return Body(stage.lump(), stage.paint(), motion)

    return stage.scene(gap.duration, lump(-1), lump(1))


def soft_part(stage: Stage) -> Scene:
    """Two soft things, held pressed together above the table, are drawn apart."""
    return _pressed_lumps(stage, Timeline(-0.025).wait(3).go(0.12, stage.frames(30)).wait(4), height=0.06)


def soft_meet(stage: Stage) -> Scene:
    """Two soft things are pushed together along the table, and let go."""
    gap = Timeline(0.1).wait(2).go(-0.02, stage.frames(22)).wait(6).go(0.08, stage.frames(20)).wait(4)
    return _pressed_lumps(stage, gap, height=0)


def _pulled_roll(stage: Stage, strength: float, pull: Timeline) -> Scene:
    """A roll of one or two paints, whose ends each go `pull` metres. Its neck stretches until it tears."""
    roll = Roll(*stage.between((0.16, 0.05, 0.04), (0.26, 0.08, 0.06)), strength)
    pose = (stage.between(-0.04, 0.04), stage.between(-0.06, 0.02), 0, stage.between(-30, 30))
    paints = [stage.paint(), stage.paint()]

    def half(side: int, paint: Paint) -> Body:
        return Body(roll.half(side), paint, lambda rest, frame: posed(roll.pulled(rest, side, pull(frame)), pose))

    return stage.scene(pull.duration, half(-1, paints[0]), half(1, paints[stage.random.integers(2)]))


def roll_torn(stage: Stage) -> Scene:
    """A soft roll is pulled until it tears."""
    strength = stage.between(0.012, 0.03)
    return _pulled_roll(stage, strength, Timeline(0).wait(3).go(strength + 0.035, stage.frames(55)).wait(4))


def roll_stretched(stage: Stage) -> Scene:
    """A soft roll is stretched and eased back, and does not tear."""
    pull = Timeline(0).wait(3).go(stage.between(0.012, 0.03), stage.frames(25)).wait(8).go(0, stage.frames(20))
    return _pulled_roll(stage, 0.06, pull)


def _curved(rest: np.ndarray, slope) -> np.ndarray:
    """Lay the x axis, without stretching it, along a curve in the x-z plane whose angle at x is `slope(x)`."""
    along = np.linspace(rest[:, 0].min(), rest[:, 0].max(), 201)
    steps = np.exp(1j * slope((along[1:] + along[:-1]) / 2)) * np.diff(along)
    curve = np.r_[0, steps.cumsum()]
    places = np.interp(rest[:, 0], along, curve - curve[100]) + 1j * rest[:, 2] * np.exp(1j * slope(rest[:, 0]))
    return np.column_stack([places.real, rest[:, 1], places.imag])


def bend(stage: Stage) -> Scene:
    """A foam bar, held above the table, is bent into an arch or an S."""
    length, thickness = stage.between(0.28, 0.38), stage.between(0.035, 0.055)
    amount = Timeline(0).wait(3).go(stage.between(0.7, 1), stage.frames(36)).wait(4)
    pose, wiggles = (0, -0.04, 0.14, stage.between(-20, 20)), stage.random.integers(2)

    def motion(rest: np.ndarray, frame: int) -> np.ndarray:
        def slope(x: np.ndarray) -> np.ndarray:
            return amount(frame) * (0.6 * np.cos(2 * np.pi * x / length) if wiggles else -2 * x / length)

        return posed(_curved(rest, slope), pose)

    bar = block(length, thickness, thickness, rounding=0.4 * thickness).shifted(0, 0, -thickness / 2)
    return stage.scene(amount.duration, Body(bar, stage.paint(), motion))


def cloth_lift(stage: Stage) -> Scene:
    """A cloth lying flat on the table is lifted by two edges, and sags."""
    width, pose = stage.between(0.2, 0.28), np.array([0, -0.03, 0.003, stage.between(-25, 25)])
    sag = Timeline(0).wait(4).go(stage.between(0.35, 0.6), stage.frames(8))
    rise = Timeline(0).wait(7).go(0.09, stage.frames(24)).wait(5)

    def motion(rest: np.ndarray, frame: int) -> np.ndarray:
        return posed(_curved(rest, lambda x: 2 * sag(frame) * x / width), pose + np.array([0, 0, rise(frame), 0]))

    return stage.scene(rise.duration, Body(plate(width, stage.between(0.14, 0.2)), stage.paint(), motion))


def cloth_wave(stage: Stage) -> Scene:
    """Waves run along a cloth that is held above the table."""
    wavelength, period, strength = stage.between(0.18, 0.28), stage.frames(26), stage.between(0.35, 0.6)
    swell, pose = Timeline(0).go(strength, 14), (0, -0.04, 0.1, stage.between(-30, 30))

    def motion(rest: np.ndarray, frame: int) -> np.ndarray:
        waved = _curved(rest, lambda x: swell(frame) * np.sin(2 * np.pi * (x / wavelength - frame / period)))
        return posed(waved, pose)

    return stage.scene(50, Body(plate(0.3, 0.18), stage.paint(), motion))


def there_and_back(amount: float) -> Timeline:
    """Out by frame 16, and back from frame 26 to frame 38."""
    return Timeline(0).wait(4).go(amount, 12).wait(10).go(0, 12).wait(7)


def cloth_corner(stage: Stage) -> Scene:
    """One end of a cloth is lifted from the table and laid back. The rest stays where it lies."""
    width, pose = stage.between(0.24, 0.3), (0, -0.03, 0.003, stage.between(-25, 25))
    curl = there_and_back(stage.between(0.7, 0.9))

    def motion(rest: np.ndarray, frame: int) -> np.ndarray:
        return posed(_curved(rest, lambda x: curl(frame) * np.clip(4 * x / width, 0, 1)), pose)

    return stage.scene(curl.duration, Body(plate(width, stage.between(0.14, 0.2)), stage.paint(), motion))


def half_torn(stage: Stage) -> Scene:
    """A sheet above the table is torn along half of its length, and the halves are brought together again."""
    length, pose = stage.between(0.22, 0.26), (0, -0.04, 0.1, stage.between(-25, 25))
    spread = there_and_back(stage.between(0.03, 0.04))
    halves = [plate(0.1, length).shifted(side * 0.05, 0, 0) for side in (-1, 1)]
    sides = np.repeat([-1, 1], len(halves[0].vertices))

    def motion(rest: np.ndarray, frame: int) -> np.ndarray:
        torn = np.clip(0.2 - rest[:, 1] / length, 0, None) / 0.7
        angle = sides * spread(frame) * torn * 2 / (0.7 * length)
        bent = np.column_stack([sides * spread(frame) * torn**2, rest[:, 0] * angle, 0 * angle])
        return posed(rest + bent, pose)

    return stage.scene(spread.duration, Body(joined(halves), stage.paint(), motion))


def rope_swing(stage: Stage) -> Scene:
    """One half of a plain rope that lies on the table is swung round in an arc. The other half stays."""
    length, thickness = stage.between(0.36, 0.44), stage.between(0.008, 0.013)
    pose, bent = (0, -0.06, 0, stage.between(-20, 20)), Timeline(0).wait(3).go(stage.between(1, 1.4), 18).wait(3)

    def motion(rest: np.ndarray, frame: int) -> np.ndarray:
        flat = rest[:, [0, 2, 1]]
        return posed(_curved(flat, lambda x: bent(frame) * np.clip(2 * x / length, 0, 1))[:, [0, 2, 1]], pose)

    stage.plain = True
    rope = Body(block(length, thickness, thickness, rounding=0.49 * thickness), stage.paint(), motion)
    stage.plain = False
    return stage.scene(bent.duration, rope)


def cloth_fold(stage: Stage) -> Scene:
    """One end of a cloth is turned up and over, until its back shows. The rest stays where it lies."""
    width, pose = stage.between(0.24, 0.3), (0, -0.03, 0.003, stage.between(-25, 25))
    angle = Timeline(0).wait(3).go(2.6, 30).wait(3)

    def motion(rest: np.ndarray, frame: int) -> np.ndarray:
        return posed(_curved(rest, lambda x: angle(frame) * np.clip(4 * x / width, 0, 1)), pose)

    return stage.scene(angle.duration, Body(plate(width, stage.between(0.14, 0.2)), stage.paint(), motion))


def cloth_torn(stage: Stage) -> Scene:
    """A cloth on the table is torn across, and its halves are drawn apart."""
    length, pose = stage.between(0.14, 0.18), (0, -0.04, 0.003, stage.between(-25, 25))
    spread = Timeline(0).wait(3).go(0.04, 16).wait(5)
    halves = [plate(0.12, length).shifted(side * 0.06, 0, 0) for side in (-1, 1)]
    sides = np.repeat([-1, 1], len(halves[0].vertices))[:, None] * (1, 0, 0)
    cloth = Body(joined(halves), stage.paint(), lambda rest, frame: posed(rest + sides * spread(frame), pose))
    return stage.scene(spread.duration, cloth)


SLENDER = (rope_swing, cloth_fold, cloth_torn)
ALL = (soft_part, soft_meet, roll_torn, roll_stretched, bend, cloth_lift, cloth_wave)
PARTIAL = (cloth_corner, half_torn)  # their events are not changes of the gap between two bodies
