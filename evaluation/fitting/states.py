"""What a recording's labelled events say of the state of each site: touching, apart, or not known."""

from collections import defaultdict
from itertools import permutations

import numpy as np

from topowarp_ros.contact.features import FEATURES

from ..scores import EARLY, LATE
from .traces import Trace, Traces

AGENT_WORDS = ("hand", "arm", "rod", "gripper")
GROUNDS = ("table", "cloth", "whiteboard")  # unless they are labelled objects
NEAR = np.arcsinh(2.5)  # a gap, as a feature, within which two sides that were so captured are taken to touch
URGENT = 4.0  # weight of the frames just before and after an event, which decide whether it is reported in time
WIDTH, LEAST, SEAM = (FEATURES.index(name) for name in ("width", "least", "seam"))


def states_of(traces: Traces) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each site, in each of its rows: whether it touches, and the weight of that, which is 0 if it is not known."""
    labels = traces.clip.labels
    by_pair, events_of, doubled = defaultdict(list), defaultdict(set), set()
    for event in labels["events"]:
        pair = _pair_of(event)
        by_pair[pair].append(event)
        fitting = sorted(_sites_at(event, traces), key=lambda found: found[0])
        for _, site in fitting[:1]:
            events_of[site].add(pair)
        doubled.update(site for _, site in fitting[1:])

    states = []
    for site in traces.sites:
        frames, features = np.array(site.frames), np.array(site.features)
        if site in events_of:
            timelines = [_timeline(by_pair[pair], frames) for pair in events_of[site]]
            touching, weights = np.max(timelines, axis=0)
            weights *= np.min(timelines, axis=0)[1] > 0
        else:
            touching, weights = _without_events(site, features, labels, by_pair)
            weights *= (site not in doubled) | (features[:, WIDTH] > NEAR) & (touching == 0)
        for box in labels["unsure"]:
            inside = ((np.array(site.pixels) >= box["box"][:2]) & (np.array(site.pixels) <= box["box"][2:])).all(axis=1)
            doubtful = (features[:, WIDTH] < NEAR) != (touching > 0)
            weights[inside & doubtful & (weights < URGENT) & (frames >= box["first"]) & (frames <= box["last"])] = 0
        if site.were_one:  # the filter starts it as touching
            touching[0], weights[0] = 1.0, URGENT
        states.append((touching, weights))
    return states


def _pair_of(event: dict) -> tuple[str, ...]:
    return tuple(sorted(event["between"].split(", ")))


def _fits(pair: tuple[str, ...], sides: tuple[set[str], set[str]], same: bool, objects: dict) -> bool:
    """Whether a site with these sides could be that of the labelled pair."""

    def is_side(name: str, side: set[str]) -> bool:
        agent = any(word in name for word in AGENT_WORDS)
        if known := [its for its in objects if name == its or name.startswith(f"{its} ")]:
            return known[0] in side or (agent and "agent" in side)
        if agent:
            return "agent" in side or not side
        return name in GROUNDS if "ground" in side else name != "table" and not side

    if same and not sides[0] & objects.keys():
        return False
    return any(all(map(is_side, pair, order)) for order in permutations(sides))


def _sites_at(event: dict, traces: Traces) -> list[tuple[float, Trace]]:
    """The sites that fit it, each with a cost: its gap where it should touch, less that where it should be apart."""
    found, pair = [], _pair_of(event)
    for site in traces.sites:
        frames, widths = np.array(site.frames), np.array(site.features)[:, WIDTH]
        rows = np.flatnonzero((frames >= event["first"] - EARLY) & (frames <= event["last"] + LATE))
        close = rows[np.linalg.norm(np.array(site.pixels)[rows] - event["at"], axis=1) < 1.2 * event["within"]]
        if any(_fits(pair, site.sides[row], site.same[row], traces.clip.labels["objects"]) for row in close):
            touching, apart = widths[rows[[-1, 0] if event["type"] == "contact" else [0, -1]]]
            found.append((2 * touching - apart, site))
    return found


def _timeline(events: list[dict], frames: np.ndarray) -> np.ndarray:
    """Two rows, the state and its weight, from one pair's events in their order."""
    touching, weights = np.full(len(frames), float(events[0]["type"] == "separation")), np.ones(len(frames))
    for before, event in zip([None, *events], events, strict=False):
        if before and before["type"] == event["type"]:  # the change between them has no label
            weights[(frames > before["last"] + EARLY) & (frames < event["first"] - EARLY)] = 0
        touching[frames >= event["first"] - EARLY * (before is not None and before["type"] == event["type"])] = (
            event["type"] == "separation"
        )
        touching[frames > event["first"]] = event["type"] == "contact"
        weights[(frames >= event["first"] - EARLY) & (frames <= event["last"] + EARLY + 1)] = URGENT
    for event in events:
        weights[(frames >= event["first"]) & (frames <= event["last"])] = 0
    return np.array([touching, weights])


def _without_events(site: Trace, features: np.ndarray, labels: dict, by_pair: dict) -> tuple[np.ndarray, np.ndarray]:
    """It stays as it began. It may have begun in the middle of a labelled contact, or of one that has no events."""
    frames, near = np.array(site.frames), features[:, LEAST] < NEAR
    began_near = near[0] and np.median(features[:, WIDTH]) < NEAR
    touching = bool(features[0, SEAM]) or (began_near and not site.same[0] and site.from_capture)
    weights = np.ones(len(frames))
    if began_near and not touching and not site.same[0]:
        weights[near] = 0
    for pair, events in by_pair.items():
        if not touching and _fits(pair, site.sides[-1], site.same[-1], labels["objects"]):
            state, known = _timeline(events, frames)
            weights[near & ((state > 0) | (known == 0))] = 0
    return np.full(len(frames), float(touching)), weights
