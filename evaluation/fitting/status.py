"""Fit the network that says whether an object is misplaced, on pushed and undisturbed runs.

usage: python -m evaluation.fitting.status [LABELLED_RECORDING...]
"""

import sys

import numpy as np

from topowarp_ros.tracking.status import FEATURES

from ..pushes import OFF, Sighting, collect, report
from . import network

SCENES = [f"{kind}-{seed}" for kind in ("pick", "held", "push", "rope", "fold") for seed in range(3)]
HIDDEN, PENALTY = 8, 5.0
REPEATS = 4  # of each misplaced example, which makes them about a fifth of all
FOLDS = 4


def examples(runs: list[list[Sighting]]) -> tuple[np.ndarray, np.ndarray]:
    """What lies between right and wrong is left out."""
    clear = [seen for sightings in runs for seen in sightings if not OFF / 5 < seen.off_surface < OFF / 2]
    clear += [seen for seen in clear if seen.off_surface > OFF / 3] * (REPEATS - 1)
    return np.array([seen.features for seen in clear], float), np.array([seen.off_surface > OFF / 3 for seen in clear])


def main() -> None:
    runs = collect([*SCENES, *sys.argv[1:]])
    print(report([seen for sightings in runs for seen in sightings]))
    for fold in range(FOLDS):
        fitted = network.fit(*examples([run for row, run in enumerate(runs) if row % FOLDS != fold]), HIDDEN, PENALTY)
        features, wrong = examples(runs[fold::FOLDS])
        flagged = fitted.log_odds(features) > 0
        print(f"left out: flags {flagged[wrong].mean():.0%} of the wrong, {flagged[~wrong].mean():.1%} of the right")
    about = "Log odds that an object with this support is misplaced. Written by evaluation/fitting/status.py."
    network.write("status", about, FEATURES, network.fit(*examples(runs), HIDDEN, PENALTY))


if __name__ == "__main__":
    main()
