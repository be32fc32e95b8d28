"""Fit the contact filter, and the confidence of its events.

usage: python -m evaluation.fitting.contacts [LABELLED_RECORDING...]

It renders and tracks the simulated and generated scenes of the seeds below, and the given real recordings. It prints
the scores of a cross-validation in which no source is on both sides, and writes both networks into the package.
"""

import sys
import zlib
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import cycle, product
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from topowarp_ros import fitted
from topowarp_ros.contact.features import FEATURES, History
from topowarp_ros.contact.filter import CHANGE_FEATURES, LIKELY, advance
from topowarp_ros.contact.repeats import SOON
from topowarp_ros.contact.sites import Site
from topowarp_ros.geometry.rigid import apply_pose

from .. import scores, simulated
from ..clips import Clip
from ..generated import recordings
from ..generated.catalogue import SCENES
from . import filter_network, network
from .states import states_of
from .traces import LABELLED, Traces, traces_of

SIMULATED_SEEDS, GENERATED_SEEDS = range(9), range(1, 5)
UNLABELLED = (
    "snatched",
    "cloth_fold",
    "time_gap",
    "cycle",
    "regrasp",
    "full_turn",
)  # long, or with events that have no label
FOLDS = 4
WEIGHTS = {"real": 2, "generated": 3}  # against a simulated scene, of which there are many more
MEMBERS = 3  # fits that are averaged
HIDDEN, PENALTY = 8, 10.0  # of the network that gives the confidence

# The filter gets geometry and motion alone: with the circumstances too, it does not carry over to other sources.
_OF_SIDE = (
    "modelled",
    "resting",
    "tentative",
    "deformable",
    "slender",
    "stray",
    "moved_for",
    "doubt",
    "misfit",
    "size",
    "sure",
)
CIRCUMSTANCES = (*(f"{side}_{name}" for side in ("first", "second") for name in _OF_SIDE), "camera_moves", "age")
SAME_SOURCE = {
    "block_stack_top": "blocks",
    "toys_stack": "toys",
    "plush_lift": "plush_bin",
    "whiteboard_erase": "plush_bin",
}


class Judged(NamedTuple):
    """One report."""

    frame: int
    features: np.ndarray
    verdict: str
    label: dict | None


def kind_of(run: Traces) -> str:
    """`real`, `generated`, or the kind of simulated scene."""
    name = run.clip.folder.name
    return "generated" if name.startswith("generated") else name.split("-")[0] if "-" in name else "real"


def folds_of(runs: list[Traces]) -> list[int]:
    """Real sources are dealt out by their number of events, and rendered scenes by chance."""
    sources = [SAME_SOURCE.get(run.clip.folder.name, run.clip.folder.name) for run in runs]
    events = defaultdict(int)
    for run, source in zip(runs, sources, strict=True):
        events[source] += len(run.clip.labels["events"]) * (kind_of(run) == "real")
    ranks = {source: rank for rank, source in enumerate(sorted(events, key=lambda source: -events[source]))}
    return [(ranks[source] if events[source] else zlib.crc32(source.encode())) % FOLDS for source in sources]


def sequences_of(run: Traces) -> list[filter_network.Sequence]:
    scale = WEIGHTS.get(kind_of(run), 1)
    return [
        filter_network.Sequence(np.array(site.features), touching, scale * weights)
        for site, (touching, weights) in zip(run.sites, states_of(run), strict=True)
    ]


def judged_reports(run: Traces, net: fitted.Network) -> list[Judged]:
    """Play the traces through the package's own filter, and judge its changes by the labels."""
    found = []
    for trace in run.sites:
        site, stamps = (
            Site(trace.kind, 0, 0, History(trace.from_capture, trace.were_one), trace.of_agent),
            run.clip.stamps[trace.frames],
        )
        for row, (frame, features, place) in enumerate(zip(trace.frames, trace.features, trace.places, strict=True)):
            site.initial, site.features = (None, features) if row else (features, None)
            site.place = place[None][np.isfinite(place).all(keepdims=True)]
            for change in advance([site], stamps[row] - stamps[max(row - 1, 0)], net):
                for centroid in apply_pose(run.cameras[frame], site.last_touch):
                    kind = "contact" if site.touching else "separation"
                    found.append((scores.Report(frame, kind, centroid, ()), change.features))
    found.sort(key=lambda pair: pair[0].frame)
    verdicts = scores.verdicts(run.clip, scores.Run(False, events=[report for report, _ in found]))
    judged = [Judged(report.frame, row, *verdict) for (report, row), verdict in zip(found, verdicts, strict=True)]
    return [report for report in judged if not _is_hidden(report, judged, run.clip.stamps)]


def _is_hidden(report: Judged, judged: list[Judged], stamps: np.ndarray) -> bool:
    """Whether it repeats a right report so soon that the package leaves it out."""
    rights = (other.frame for other in judged if other.verdict == "right")
    return report.verdict == "repeat" and any(0 <= stamps[report.frame] - stamps[frame] < SOON for frame in rights)


def left_out_reports(runs: list[Traces], sequences: list[list[filter_network.Sequence]]) -> list[list[Judged]]:
    """Each run's, from a network that was fitted without its source."""
    folds = folds_of(runs)
    parts = [
        [s for its, own in zip(folds, sequences, strict=True) if its != fold for s in own] for fold in range(FOLDS)
    ]
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        networks = list(pool.map(fit_filter, parts))
    return [judged_reports(run, networks[fold]) for run, fold in zip(runs, folds, strict=True)]


def table(runs: list[Traces], reports: list[list[Judged]]) -> str:
    counts = defaultdict(partial(np.zeros, 3))
    for run, judged in zip(runs, reports, strict=True):
        verdicts = [report.verdict for report in judged]
        wrong = verdicts.count("false") + verdicts.count("repeat")
        counts[kind_of(run)] += len(run.clip.labels["events"]), verdicts.count("right"), wrong
    lines = []
    for kind, (true, right, wrong) in counts.items():
        recall, precision = right / max(true, 1), right / max(right + wrong, 1)
        lines.append(f"{kind:10} events {true:4.0f}  recall {recall:.2f}  precision {precision:.2f}")
    return "\n".join(lines)


def fit_filter(sequences: list[filter_network.Sequence]) -> fitted.Network:
    used = ~np.isin(FEATURES, CIRCUMSTANCES)
    sequences = [sequence._replace(features=sequence.features[:, used]) for sequence in sequences]
    return network.widened(network.averaged(filter_network.fit(sequences, seed) for seed in range(MEMBERS)), used)


def fit_confidence(runs: list[Traces], reports: list[list[Judged]]) -> fitted.Network:
    copies = [WEIGHTS.get(kind_of(run), 1) for run in runs]
    sure = [r for judged, count in zip(reports, copies, strict=True) for r in judged * count if r.verdict != "unsure"]
    features, right = np.array([r.features for r in sure], float), np.array([r.verdict == "right" for r in sure])
    return network.averaged(network.fit(features, right, HIDDEN, PENALTY, seed) for seed in range(MEMBERS))


def confident_reports(runs: list[Traces], reports: list[list[Judged]]) -> list[list[Judged]]:
    """Those of each run that are likely events, by a network that was fitted without its source."""
    folds, networks = folds_of(runs), []
    for fold in range(FOLDS):
        rows = [row for row, its in enumerate(folds) if its != fold]
        networks.append(fit_confidence([runs[row] for row in rows], [reports[row] for row in rows]))
    return [
        [report for report in judged if expit(networks[fold].log_odds(report.features)) > LIKELY]
        for judged, fold in zip(reports, folds, strict=True)
    ]


def write_networks(
    runs: list[Traces], sequences: list[list[filter_network.Sequence]], reports: list[list[Judged]]
) -> None:
    by = "Written by evaluation/fitting/contacts.py."
    about = f"Log odds that a site starts out touching, that it closes in this frame, and that it opens. {by}"
    network.write("contacts", about, FEATURES, fit_filter([s for own in sequences for s in own]))
    network.write(
        "events",
        f"Log odds that a change of state is a true event. {by}",
        CHANGE_FEATURES,
        fit_confidence(runs, reports),
    )


def _traces_of(job: tuple) -> list[Traces]:
    make, takes = job
    clip = Clip(make())
    # Hands that clap have no object to mask or label.
    return [traces_of(clip, take if clip.labels["objects"] or take == "hurried" else "plain") for take in takes]


def jobs_of(real: list[str]) -> list[tuple]:
    """What makes each recording's folder, and its takes. Simulated scenes get a mask or labels in turn."""
    jobs = [(partial(Path, folder), ("plain", "hurried")) for folder in real]
    jobs += [(partial(Path, folder), ("masked", LABELLED)) for folder in real if Clip(Path(folder)).labels["events"]]
    takes = cycle(("plain", "masked", "plain", LABELLED))
    for seed, kind in product(SIMULATED_SEEDS, simulated.STORIES):
        jobs.append((partial(simulated.cached, f"{kind}-{seed}"), (next(takes), "hurried")))
    for seed in GENERATED_SEEDS:
        jobs += [(partial(recordings.cached, name, seed), ("plain",)) for name in SCENES if name not in UNLABELLED]
    return jobs


def main() -> None:
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        runs = [run for takes in pool.map(_traces_of, jobs_of(sys.argv[1:])) for run in takes]
    runs.sort(key=lambda run: (run.clip.folder.name, run.take))
    sequences = list(map(sequences_of, runs))
    reports = left_out_reports(runs, sequences)
    print(table(runs, confident_reports(runs, reports)))
    write_networks(runs, sequences, reports)


if __name__ == "__main__":
    main()
