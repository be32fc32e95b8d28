"""Scores of a run on a recording. Their meaning is in docs/benchmark.md."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import cv2
import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from .clips import Clip

REACH = 2.0  # metres; the default `max_depth`
MARGIN = 0.015  # by which a point may miss a labelled outline
ON_MARK = 0.02  # by which it may miss its own material point
EARLY, LATE = 3, 6  # frames by which a report may miss the labelled interval
NEIGHBOUR = 40  # a soft object's lengths are measured from each point to the one of this rank in distance


class Report(NamedTuple):
    frame: int
    type: str
    centroid: np.ndarray
    pieces: tuple[int, ...]


@dataclass
class Run:
    masked: bool
    points: dict[int, np.ndarray] = field(default_factory=dict)  # by frame
    events: list[Report] = field(default_factory=list)
    pieces: dict[int, np.ndarray] = field(default_factory=dict)
    lost: dict[int, np.ndarray] = field(default_factory=dict)  # flags on the points that the tracker has given up
    frame_ms: list[float] = field(default_factory=list)


def tolerance(z: np.ndarray) -> np.ndarray:
    """A distance that the noise of no ordinary camera reaches at this depth."""
    return 0.008 + 0.012 * z**2


def floating(clip: Clip, points: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """Flags on the points that the camera sees through, all around where they project."""
    side = clip.camera["width"] // 200 * 2 + 1
    nearest = cv2.erode(depth, np.ones((side, side), np.uint8))
    return clip.under(points, nearest) > points[:, 2] + 2 * tolerance(points[:, 2])


def coverage(clip: Clip, model: np.ndarray, wanted: np.ndarray) -> float:
    k, depth = clip.camera, clip.depth(0)
    row, col = (index[::7] for index in np.nonzero(wanted & (depth > 0.1) & (depth < REACH)))
    z = depth[row, col]
    seen = np.stack([(col - k["cx"]) / k["fx"] * z, (row - k["cy"]) / k["fy"] * z, z], 1)
    return float((cKDTree(model).query(seen)[0] < tolerance(z)).mean())


def members(clip: Clip, model: np.ndarray, item: dict) -> np.ndarray:
    """Flags on an object's points, less those at its rim whose depth is the background's."""
    inside = clip.under(model, clip.region(item["start"])) > 0
    if not inside.any():
        return inside
    low, high = np.percentile(model[inside, 2], [10, 90])
    return inside & (np.abs(model[:, 2] - (low + high) / 2) < high - low + 0.02)


def at_key_frame(clip: Clip, run: Run, mine: np.ndarray, frame: int, outline: list) -> dict[str, float]:
    rest, points, lost = run.points[0][mine], run.points[frame][mine], run.lost[frame][mine]
    region, depth, z = clip.region([outline]), clip.depth(frame), points[:, 2]
    off = clip.under(points, cv2.distanceTransform(1 - region, cv2.DIST_L2, 3), np.inf)
    good = (off * z / clip.camera["fx"] < MARGIN) & ~floating(clip, points, depth)
    if len(seen := depth[(region > 0) & (depth > 0)]):
        good &= z < np.median(seen) + np.linalg.norm(np.ptp(rest, axis=0))
    if region[:3].any() or region[-3:].any() or region[:, :3].any() or region[:, -3:].any():
        good |= np.isinf(off) & (good.mean() > 0.2)  # part of it is out of view
    shown = good & (np.abs(clip.under(points, depth) - z) < tolerance(z))
    then, now = (clip.under(p[shown], cv2.blur(clip.color(f).mean(2), (3, 3))) for p, f in ((rest, 0), (points, frame)))
    return {
        "held": (good & ~lost).mean(),
        "misled": (~good & ~lost).mean(),
        "texture": np.corrcoef(then, now)[0, 1] if shown.mean() > 0.1 and then.std() and now.std() else 0.0,
        "whole": np.bincount(run.pieces[frame][mine]).max() / len(points),
    }


def shape_kept(rest: np.ndarray, now: np.ndarray, rigid: bool) -> float:
    """The share of an object's points that keep its rigid shape or, if it is soft, their distance to a neighbour."""
    if len(rest) < 4:
        return 1.0
    if rigid:
        allowed = max(0.05 * np.linalg.norm(np.ptp(rest, axis=0)), 0.004)
        return float((np.linalg.norm(rigid_fit(rest, now) - now, axis=1) < allowed).mean())
    lengths, others = (found[:, 0] for found in cKDTree(rest).query(rest, [min(NEIGHBOUR, len(rest))]))
    ratios = np.linalg.norm(now - now[others], axis=1) / lengths
    return float(((ratios > 3 / 4) & (ratios < 4 / 3)).mean())


def mark_errors(clip: Clip, run: Run, mine: np.ndarray, marks: list[dict]) -> list[float]:
    """For each sighting of a mark away from its first place, the model's error across the line of sight."""
    ids, errors = np.flatnonzero(mine), []
    start = clip.pixels(run.points[0][ids])
    for mark in marks:
        nearest = np.linalg.norm(start - mark["0"], axis=1).argmin()
        point, pixel_size = ids[nearest], run.points[0][ids[nearest], 2] / clip.camera["fx"]
        for frame in run.points.keys() & map(int, mark):
            true = np.subtract(mark[str(frame)], mark["0"])
            miss = clip.pixels(run.points[frame][[point]])[0] - start[nearest] - true
            if np.hypot(*true) * pixel_size > ON_MARK:
                errors.append(np.inf if run.lost[frame][point] else np.hypot(*miss) * pixel_size)
    return errors


def true_errors(run: Run, mine: np.ndarray, truth: np.ndarray, frames: list[int]) -> list[float]:
    """The same in 3-D for simulated material points, hidden or not."""
    ids, errors = np.flatnonzero(mine)[cKDTree(run.points[0][mine]).query(truth[0])[1]], []
    for frame in frames:
        true = truth[frame] - truth[0]
        misses = np.linalg.norm(run.points[frame][ids] - run.points[0][ids] - true, axis=1)
        errors += np.where(run.lost[frame][ids], np.inf, misses)[np.linalg.norm(true, axis=1) > ON_MARK].tolist()
    return errors


def object_scores(clip: Clip, run: Run, name: str) -> dict[str, float]:
    item = clip.labels["objects"][name]
    mine, frames = members(clip, run.points[0], item), [int(frame) for frame in item["outlines"]]
    if not mine.any():
        return {"held": 0.0, "misled": 1.0, "texture": 0.0, "whole": 0.0, "shape": 0.0}
    rest = run.points[0][mine].astype(float)
    scores = means(
        at_key_frame(clip, run, mine, frame, item["outlines"][str(frame)])
        | {"shape": shape_kept(rest, run.points[frame][mine].astype(float), item["rigid"])}
        for frame in frames
    )
    exact = name in clip.truth
    errors = (
        true_errors(run, mine, clip.truth[name], frames)
        if exact
        else mark_errors(clip, run, mine, item.get("marks", []))
    )
    return scores | ({"followed": float(np.mean(np.less(errors, ON_MARK)))} if errors else {})


def means(rows: Iterable[dict[str, float]]) -> dict[str, float]:
    """Each score over the rows that have it."""
    rows = list(rows)
    keys = dict.fromkeys(key for row in rows for key in row)
    return {key: float(np.mean([row[key] for row in rows if key in row])) for key in keys}


def rigid_fit(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The source, carried by the rigid motion that most of it shares with the target."""
    kept = np.ones(len(source), bool)
    for _ in range(4):
        a, b = source[kept].mean(0), target[kept].mean(0)
        carried = Rotation.align_vectors(target[kept] - b, source[kept] - a)[0].apply(source - a) + b
        miss = np.linalg.norm(carried - target, axis=1)
        kept = miss <= np.percentile(miss, 70)
    return carried


def scenery(clip: Clip, run: Run) -> dict[str, float]:
    still = clip.under(run.points[0], clip.region(clip.labels["still"])) > 0
    rest, series = run.points[0][still].astype(float), {"shifted": [], "given_up": [], "error_mm": []}
    for frame in sorted(run.points)[1::3] if len(rest) >= 100 else ():
        now, lost = run.points[frame][still], run.lost[frame][still]
        expected = rest if clip.labels["camera"] == "fixed" else rigid_fit(rest, now)
        series["shifted"].append((np.linalg.norm(now - expected, axis=1) > tolerance(rest[:, 2]) / 2).mean())
        if clip.poses is None:
            series["given_up"].append(lost.mean())
            continue
        motion = np.linalg.inv(clip.poses[frame]) @ clip.poses[0]
        true = rest @ motion[:3, :3].T + motion[:3, 3]
        if (shown := clip.under(true, clip.depth(frame)) > 0).mean() > 0.25:
            series["given_up"].append(lost[shown].mean())
            if (claimed := shown & ~lost).any():
                series["error_mm"].append(1000 * np.linalg.norm(now - true, axis=1)[claimed].mean())
    return {key: float(np.mean(values)) for key, values in series.items() if values}


def expected_events(clip: Clip, run: Run) -> list[dict]:
    """With a mask, only those in which a masked object takes part."""
    names = clip.labels["objects"] if run.masked else [""]
    return [label for label in clip.labels["events"] if any(name in label["between"] for name in names)]


def verdicts(clip: Clip, run: Run) -> list[tuple[str, dict | None]]:
    """For each report: `right` with its label, or `repeat`, `unsure` or `false`."""
    labels, found, judged = expected_events(clip, run), set(), []
    for frame, kind, centroid, _ in run.events:
        u, v = clip.pixels(centroid[None])[0]

        def in_time(label: dict, frame: int = frame) -> bool:
            return label["first"] - EARLY <= frame <= label["last"] + LATE

        fits = [
            index
            for index, label in enumerate(labels)
            if label["type"] == kind
            and in_time(label)
            and np.hypot(*np.subtract((u, v), label["at"])) <= label["within"]
        ]
        boxes = [label["box"] for label in clip.labels["unsure"] if in_time(label)]
        if fresh := [index for index in fits if index not in found]:
            found.add(fresh[0])
            judged.append(("right", labels[fresh[0]]))
        elif any(u0 <= u <= u1 and v0 <= v <= v1 for u0, v0, u1, v1 in boxes):
            judged.append(("unsure", None))
        else:
            judged.append(("repeat" if fits else "false", None))
    return judged


def names_its_objects(clip: Clip, run: Run, report: Report, label: dict) -> list[bool]:
    """For each labelled object in the event: the report has its id, and few points off that object have it too."""
    pieces, answers = run.pieces[report.frame], []
    for name, item in clip.labels["objects"].items():
        if name in label["between"] and (mine := members(clip, run.points[0], item)).any():
            piece = np.bincount(pieces[mine]).argmax()
            answers.append(piece in report.pieces and (pieces == piece).sum() < 2 * mine.sum())
    return answers


def score(clip: Clip, run: Run) -> dict[str, float]:
    model, judged, true = run.points[0], verdicts(clip, run), len(expected_events(clip, run))
    if not len(model):
        return {"coverage": 0.0, "held": 0.0, "true": true, "right": 0, "wrong": 0}
    scores = {"coverage": coverage(clip, model, clip.mask() > 0 if run.masked else True)} | scenery(clip, run)
    scores |= means(object_scores(clip, run, name) for name in clip.labels["objects"])
    right = [(report, label) for report, (_, label) in zip(run.events, judged, strict=False) if label]
    if named := [answer for pair in right for answer in names_its_objects(clip, run, *pair)]:
        scores["named"] = float(np.mean(named))
    wrong = sum(word in ("false", "repeat") for word, _ in judged)
    if not (clip.labels["objects"] or clip.labels["events"]):
        scores["phantoms"] = wrong
    return scores | {"true": true, "right": len(right), "wrong": wrong}
