"""Score a few seeded scenes against the table in regression.json. The tests run this.

A change in rounding, as on another processor, can move a score or an event, so only a loss beyond a margin counts.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

from topowarp_ros.scenes.footage import Footage

from . import trackers
from .generated import recordings
from .generated.catalogue import make_scene
from .harness.reporting import cell, print_table, run
from .runs import measure
from .tables import Scores, totals

TABLE = Path(__file__).with_suffix(".json")
SCENES = ("pick_fast", "soft_part", "gripper_carry", "camera_pick", "cloth_wave")
SEED, WIDTH = 7, 320
# By how much a score may fall, or rise if the margin is negative: in one scene, and over all.
MARGINS = {
    "held": (0.2, 0.05),
    "misled": (-0.2, -0.05),
    "followed": (0.3, 0.08),
    "right": (2, 2),
    "wrong": (-2, -3),
}


def scored(tracker: str = trackers.DEFAULT, scenes: tuple[str, ...] = SCENES) -> dict[str, Scores]:
    table = {}
    for name in scenes:
        with tempfile.TemporaryDirectory() as folder:
            recordings.write(Footage(make_scene(name, SEED), WIDTH), Path(folder))
            scores = measure(Path(folder), "plain", tracker, {}, pictures=None, is_timed=False)
        table[name] = {key: round(scores[key], 3) for key in (*MARGINS, "true") if key in scores}
    return table


def losses(table: dict[str, Scores], committed: dict[str, Scores]) -> list[str]:
    """A line for each score that is worse than its margin allows."""
    if table.keys() != committed.keys():
        return [f"the table has the scenes {', '.join(committed)}, not {', '.join(table)}"]
    pairs = [(name, table[name], committed[name], 0) for name in table]
    pairs.append(("all", totals(table.values()), totals(committed.values()), 1))
    found = []
    for name, now, then, column in pairs:
        for key, margins in MARGINS.items():
            if key in then and (key not in now or (then[key] - now[key]) / margins[column] > 1):
                found.append(f"{name}: {key} is {cell(now.get(key), '.3g')}, and was {then[key]:.3g}")
    return found


def main() -> None:
    parser = argparse.ArgumentParser("python -m evaluation.regression", description=__doc__)
    parser.add_argument("--rewrite", action="store_true", help="take today's scores as the table")
    is_rewriting = parser.parse_args().rewrite
    table, columns = scored(), (*MARGINS, "true")
    rows = ([name, *(cell(scores.get(key), ".3g") for key in columns)] for name, scores in table.items())
    print_table(f"Generated scenes, seed {SEED}", ["scene", *columns], rows)
    if is_rewriting:
        lines = (f"  {json.dumps(name)}: {json.dumps(scores)}" for name, scores in table.items())
        TABLE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    elif found := losses(table, json.loads(TABLE.read_text())):
        sys.exit("\n".join([*found, "If that is meant, run again with --rewrite, and commit the table."]))


if __name__ == "__main__":
    run(main)
