"""The paper's claim: blending mends the forward warp at a separation, and does no harm at a contact.

Each pair is two frames of a generated scene, one with two things touching and one with them apart.
Registered one way it is a separation, and the other way a contact. Errors are means near the seam.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from evaluation.generated.scoring import LEAST_OVERLAP, overlap
from evaluation.generated.stage import Stage
from evaluation.generated.truth import PointTruth, TrueEvent
from evaluation.harness.reporting import cell, configured, parser_with_set, print_table, run
from topowarp_ros import Config, register
from topowarp_ros.scenes.footage import Footage
from topowarp_ros.scenes.motion import Timeline
from topowarp_ros.sensing.inputs import geometry_of

GAP = 0.03  # between the two things when they are apart
NEAR_SEAM = 0.03
KINDS = ("separation", "contact")


def lifted(stage: Stage) -> tuple[list, tuple[int, int]]:
    """A thing on the table, and above it. Returns the things, and the two bodies that touch."""
    pose = np.array([0, -0.03, 0, stage.between(-45, 45)])
    return [(stage.shape(), pose, pose + np.array([0, 0, GAP, 0]))], (0, 2)


def parted(stage: Stage) -> tuple[list, tuple[int, int]]:
    """Two boxes above the table, side by side, and drawn apart."""
    things = []
    for side in (-1, 1):
        mesh = stage.box()
        pose = np.array([side * mesh.vertices[:, 0].max(), -0.03, 0.06, 0])
        things.append((mesh, pose, pose + np.array([side * GAP / 2, 0, 0, 0])))
    return things, (2, 3)


PAIRS = {"lifted": lifted, "parted": parted}


@dataclass(frozen=True)
class Outcome:
    forward_mm: float
    blended_mm: float
    at_seam: list[str]  # the type of each event reported at the true seam
    elsewhere: list[str]


def outcome(name: str, seed: int, kind: str, width: int, config: Config) -> Outcome:
    stage, parting = Stage(name, seed), kind == "separation"
    things, bodies = PAIRS[name](stage)
    routes = [(mesh, poses if parting else poses[::-1]) for mesh, *poses in things]
    footage = Footage(stage.scene(2, *(stage.thing(Timeline(a).go(b, 1), mesh) for mesh, (a, b) in routes)), width)
    source, target = footage[:]
    truth = PointTruth(footage, geometry_of(source, "source", config).cloud.points)
    seam, expected = truth.seam(TrueEvent(kind, 0, 1, bodies)), truth.at(1)
    touching = truth.at(0 if parting else 1)
    near = (truth.body >= 0) & (KDTree(touching[seam]).query(touching, distance_upper_bound=1)[0] < NEAR_SEAM)
    results = [register(source, target, replace(config, forward_only=only)) for only in (True, False)]
    errors = (1000 * float(np.linalg.norm(result.points - expected, axis=1)[near].mean()) for result in results)
    at_seam, elsewhere = [], []
    for event in results[1].events:
        right = overlap(touching[seam], touching[event.point_ids]) >= LEAST_OVERLAP
        (at_seam if right else elsewhere).append(event.type)
    return Outcome(*errors, at_seam, elsewhere)


def row(label: str, outcomes: list[Outcome]) -> list[object]:
    forward, blended = np.mean([(one.forward_mm, one.blended_mm) for one in outcomes], axis=0)
    at_seam = [sum(one.at_seam.count(kind) for one in outcomes) for kind in KINDS]
    elsewhere = sum(len(one.elsewhere) for one in outcomes)
    return [label, cell(forward), cell(blended), cell(1 - blended / forward, ".0%"), *at_seam, elsewhere]


def main() -> None:
    parser = parser_with_set(__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--width", type=int, default=640, help="of generated images")
    options = parser.parse_args()
    config = configured(options.set, preset="paper")

    def rows(kind: str):
        outcomes = []
        for name in PAIRS:
            for seed in range(options.seeds):
                outcomes.append(outcome(name, seed, kind, options.width, config))
                yield row(f"{name} {seed}", outcomes[-1:])
        yield row("**all**", outcomes)

    header = ("pair", "forward mm", "blended mm", "cut", "separations at seam", "contacts at seam", "events elsewhere")
    for kind in KINDS:
        print_table(f"At a {kind}", header, rows(kind))


if __name__ == "__main__":
    run(main)
