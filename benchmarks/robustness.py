"""How well bodies are held on the hard generated scenes, through each kind of camera, as Markdown.

`held` is the share of a moving body's points, over all frames, that lie within 1.5 cm of the truth and are not said to
be lost. `misled` lie elsewhere while the tracker does not say so. `whole` have the body's commonest id in the last
frame. Each is for the worst body. A thing that leaves the view cannot be held all the time, but need not mislead.
"""

import itertools

import numpy as np

from evaluation.generated.catalogue import HARD_SCENES, SCENES, make_scene
from holding import Holding
from reporting import cell, configured, parser_with_set, print_row, print_table, run
from topowarp_ros import Tracker
from topowarp_ros.scenes.depth_cameras import DEPTH_CAMERAS
from topowarp_ros.scenes.footage import Footage

COLUMNS = ["held", "misled", "whole", "scenery held", "scenery whole", "pieces", "events"]


def figures(holding: Holding) -> list[object]:
    bodies = [holding.moving & (holding.body == body) for body in np.unique(holding.body[holding.moving])]
    shares = (
        min(map(holding.held, bodies), default=None),
        max(map(holding.misled, bodies), default=None),
        min(map(holding.whole, bodies), default=None),
        holding.held(holding.scenery),
        holding.whole(holding.scenery),
    )
    return [*map(cell, shares), len(holding.results[-1].poses), sum(len(r.events) for r in holding.results)]


def main() -> None:
    parser = parser_with_set(__doc__)
    parser.add_argument("--scenes", nargs="+", choices=SCENES, default=HARD_SCENES, metavar="NAME", help="%(choices)s")
    parser.add_argument("--seeds", nargs="+", type=int, default=[0], metavar="N")
    parser.add_argument("--cameras", nargs="+", choices=DEPTH_CAMERAS, default=[None], help="default: the scene's own")
    parser.add_argument("--rate", type=float, help="mean of an uneven frame rate, in Hz")
    parser.add_argument("--scale", type=float, default=1.0, help="of the whole scene, and of the depth range")
    parser.add_argument("--width", type=int, default=640, help="of the rendered images")
    options = parser.parse_args()
    usual = configured([])
    config = configured(
        options.set, min_depth=options.scale * usual.min_depth, max_depth=options.scale * usual.max_depth
    )
    print_table("By scene", ["scene", "seed", "camera", *COLUMNS])
    for name, seed, camera in itertools.product(options.scenes, options.seeds, options.cameras):
        footage = Footage(make_scene(name, seed, camera, options.rate, options.scale), options.width)
        holding = Holding(footage, map(Tracker(config).update, footage))
        print_row([name, seed, footage.scene.depth_camera, *figures(holding)])


if __name__ == "__main__":
    run(main)
