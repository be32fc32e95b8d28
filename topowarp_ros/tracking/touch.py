"""Contacts and separations between pieces, and with things outside the model."""

from typing import NamedTuple

import numpy as np

from ..config import Config
from ..geometry.neighbours import ids_where, tree_of
from ..geometry.rigid import moved
from ..geometry.surface import Surface
from ..topology.events import OUTSIDE, Event, event_at
from ..topology.gaps import Gaps, Skin, measure_gaps
from ..topology.pieces import Pieces
from ..topology.relations import Change, Pair, Relations
from ..topology.things import Things
from ..warp.pulls import gates_of
from .evidence import FLOATING, RECOLORED, SEEN, tally
from .hidden_shape import hidden_shape
from .model import Model
from .outsiders import SCENERY, Outsiders

SEAM = 0.015  # an event's points lie this much further from the other thing than the nearest do
STANDS_CLEAR = 30  # cells out of the model's reach; with fewer, a newcomer may be a piece's own far side
SMALLEST_THING = 3.0  # in patches of the usual size
DOUBT, MOST_DOUBT = 0.3, 0.015  # metres for each share of a thing's points that frames contradict
MEMORY = 0.9
ECHO_FRAMES, ECHO_RADIUS = 6, 0.08


class Seam(NamedTuple):
    gaps: Gaps
    points: np.ndarray  # of the skin that they were measured on
    ids: np.ndarray  # the model points with which that skin begins


class Touch:
    def __init__(self, model: Model, pieces: Pieces, seen_points: np.ndarray, surface: Surface, config: Config) -> None:
        self._model, self._pieces = model, pieces
        self._hidden, self._hidden_homes = hidden_shape(model, surface, gates_of(config))
        self.outsiders = Outsiders(surface, seen_points)
        self._things = Things(model.graph, model.strengths, model.supports)
        self._relations = Relations()
        self._earlier: np.ndarray | None = None  # each node's thing in the last frame
        self._known: set[int] = set()  # outsiders whose pairs have a state
        self._confirmed = {-SCENERY}
        self._seams: dict[Pair, Seam] = {}  # where each touching pair was last measured
        self._history = np.zeros((model.node_count, 3))  # running counts of each node's seen, refuted and all points
        self._recent: list[tuple[int, Event]] = []  # with their age in frames

    def events(
        self, points: np.ndarray, verdicts: np.ndarray, camera: np.ndarray | None, surface: Surface, config: Config
    ) -> list[Event]:
        things = self._things.of_nodes(self._pieces.of_node)
        doubts = self._doubts(things, verdicts)
        speaking = np.isin(things, list(doubts)) & ~self._pieces.adrift
        merged = self.outsiders.update(
            surface, points.compress((verdicts == SEEN) & speaking[self._model.homes], axis=0), camera
        )
        seam = self._measure(points, verdicts, things, speaking, surface)
        self._meet_things(things, seam.gaps)
        self._meet_outsiders(seam.gaps, merged, config)
        doubts |= dict.fromkeys(self._known, 0.0)
        changes = self._relations.update(seam.gaps.pairs, doubts, config.touch_gap, config.apart_gap)
        self._seams.update(dict.fromkeys(seam.gaps.pairs, seam))
        events = self._report(changes, points, things, doubts)
        self._seams = {pair: seam for pair, seam in self._seams.items() if pair in self._relations.touching}
        self.debug = seam.gaps.pairs
        return events

    def _doubts(self, things: np.ndarray, verdicts: np.ndarray) -> dict[int, float]:
        """How far off each thing may be, by how often frames contradict it. Crumbs and lost things are left out."""
        counts = tally(verdicts, self._model.homes, self._model.node_count)
        now = np.stack([counts[:, SEEN], counts[:, FLOATING] + counts[:, RECOLORED], counts.sum(axis=1)], axis=1)
        self._history = MEMORY * self._history + (1 - MEMORY) * now
        seen, refuted, size = (np.bincount(things, column) for column in now.T)
        was_seen, was_refuted, _ = (np.bincount(things, column) for column in self._history.T)
        doubt = np.minimum(DOUBT * was_refuted / np.maximum(was_seen + was_refuted, 1), MOST_DOUBT)
        large = size > SMALLEST_THING * (1 + 2 * doubt / MOST_DOUBT) * now[:, 2].mean()
        return {thing: float(doubt[thing]) for thing in np.flatnonzero(large & (seen > 2 * refuted)).tolist()}

    def _measure(
        self, points: np.ndarray, verdicts: np.ndarray, things: np.ndarray, speaking: np.ndarray, surface: Surface
    ) -> Seam:
        model = self._model
        ids, hidden = ids_where((verdicts < RECOLORED) & speaking[model.homes]), speaking[self._hidden_homes]
        nodes = np.concatenate([model.homes[ids], self._hidden_homes[hidden]])
        rests = self._hidden.compress(hidden, axis=0)
        outside, names = self.outsiders.shapes(surface)
        skin = Skin(
            np.concatenate(
                [points.take(ids, axis=0), moved(model.graph.transforms, rests, nodes[len(ids) :]), outside]
            ),
            np.concatenate([model.rest.points.take(ids, axis=0), rests, outside]),
            np.concatenate([things[nodes], -names]),
        )
        return Seam(measure_gaps(skin, self._things.piece_of), skin.points, ids)

    def _meet_things(self, things: np.ndarray, gaps: Gaps) -> None:
        """A new thing was part of another until now. It has that one's contacts, and those it had as captured."""
        earlier, self._earlier = self._earlier, things
        new = set(things.tolist()) - set(() if earlier is None else earlier.tolist())
        if not new:
            return
        model, relations, sizes = self._model, self._relations, np.bincount(things)
        rests = np.concatenate([model.rest.points, self._hidden])
        labels = things[np.concatenate([model.homes, self._hidden_homes])]
        at_rest = measure_gaps(Skin(rests, rests, labels), self._things.piece_of)
        parents = {} if earlier is None else {n: int(np.bincount(earlier[things == n]).argmax()) for n in new}
        for pair, gap in at_rest.pairs.items():
            a, b = (parents.get(label, label) for label in pair)
            if new.intersection(pair) and (earlier is None or self._things.piece_of[a] == self._things.piece_of[b]):
                relations.rested(pair, gap, min(pair, key=lambda label: sizes[label]))
                self._seams[pair] = Seam(at_rest, rests, np.arange(len(model.homes)))
        for pair in gaps.pairs:
            a, b = sorted(parents.get(label, label) for label in pair)
            if (a, b) in relations.touching:
                relations.touching.add(pair)
        left = {pair for pair in relations.touching - gaps.pairs.keys() if not new.intersection(pair)}
        relations.touching -= {pair for pair in left if set(pair) & set(parents.values())}

    def _meet_outsiders(self, gaps: Gaps, merged: dict[int, int], config: Config) -> None:
        """A newcomer's first contacts are no events: it may only just have been uncovered."""
        bins = gaps.bins
        present = set(bins.labels[bins.labels < 0].tolist())
        gone: dict[int, int | None] = dict.fromkeys(self._known - present)
        self._relations.rename(gone | {-name: -heir for name, heir in merged.items()})
        self._confirmed |= {-heir for name, heir in merged.items() if -name in self._confirmed}
        new = present - self._known
        self._relations.touching |= {p for p, gap in gaps.pairs.items() if p[0] in new and gap < config.apart_gap}
        clear = np.diff(bins.members.starts)
        clear[gaps.near] = 0
        self._confirmed |= {label for label in present if clear[bins.labels == label].sum() >= STANDS_CLEAR}
        self._known, self._confirmed = present, self._confirmed & present | {-SCENERY}

    def _report(
        self, changes: list[Change], points: np.ndarray, things: np.ndarray, doubts: dict[int, float]
    ) -> list[Event]:
        self._recent = [(age + 1, event) for age, event in self._recent if age < ECHO_FRAMES]
        events = []
        for change in changes:
            a, b = change.pair
            if (a < 0 and a not in self._confirmed) or change.pair not in self._seams:
                continue
            ids, doubt = self._seam_points(change.pair, things), max(doubts[a], doubts[b])
            if not len(ids):
                continue
            piece_of = self._things.piece_of
            pieces = (piece_of[b], OUTSIDE) if a < 0 else tuple(sorted((piece_of[a], piece_of[b])))
            confidence = (1 - 0.5 * doubt / MOST_DOUBT) * (0.8 if a < 0 else 1) * min(0.8 + change.margin / 0.02, 1)
            event = event_at(change.type, ids, points, pieces, confidence)
            if not self._echoes(event, doubt):
                events.append(event)
                self._recent.append((0, event))
        return events

    def _echoes(self, event: Event, doubt: float) -> bool:
        """One hand may be several blobs, and one soft toy several pieces: each would report the same touch."""
        return any(
            other.type == event.type
            and (other.pieces == event.pieces or doubt > MOST_DOUBT / 3)
            and np.linalg.norm(np.subtract(other.centroid, event.centroid)) < ECHO_RADIUS
            for _, other in self._recent
        )

    def _seam_points(self, pair: Pair, things: np.ndarray) -> np.ndarray:
        gaps, points, ids = self._seams[pair]
        facing = gaps.facing(pair, gaps.pairs[pair] + SEAM)
        if facing[: len(ids)].sum() >= 10:
            return ids[facing[: len(ids)]]
        # The touch is on hidden shape: name the points nearest to it.
        mine = ids_where(np.isin(things[self._model.homes[ids]], pair))
        distances = tree_of(points[facing]).query(points[mine])[0]
        return ids[mine[distances < distances.min(initial=np.inf) + SEAM]]
