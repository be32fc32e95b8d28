"""Contacts and separations between things in the model, and with things outside it."""

import numpy as np

from ..bodies.pieces import Pieces
from ..geometry.neighbours import ids_where
from ..geometry.rigid import moved
from ..geometry.surface import Surface
from ..settings.config import Config
from ..topology.events import OUTSIDE, Event, event_at
from ..tracking.doubt import MOST_DOUBT, SURE, Doubt
from ..tracking.evidence import RECOLORED, SEEN, tally
from ..tracking.model import Model
from ..warp.pulls import gates_of
from .gaps import Gaps, Skin, measure_gaps
from .hidden_shape import hidden_shape
from .outsiders import SCENERY, Outsiders
from .relations import Change, Pair, Relations
from .seam import Seams
from .things import Things, strays

STANDS_CLEAR = 150  # points out of the model's reach; with fewer, a newcomer may be a thing's own far side
ECHO_FRAMES, ECHO_RADIUS = 6, 0.08


class Touch:
    def __init__(
        self, model: Model, pieces: Pieces, doubt: Doubt, seen_points: np.ndarray, surface: Surface, config: Config
    ) -> None:
        self._model, self._pieces, self._doubt = model, pieces, doubt
        self._hidden, self._hidden_homes = hidden_shape(model, surface, gates_of(config))
        self._outsiders = Outsiders(surface, seen_points)
        self._things = Things(model.graph, model.strengths, model.supports)
        self._relations = Relations()
        self._earlier: np.ndarray | None = None  # each node's thing in the last frame
        self._present: set[int] = set()  # outsiders
        self._met: set[int] = set()  # things whose latest report was a contact
        self._seams: dict[Pair, Seams] = {}  # where each touching pair last was close
        self._recent: list[tuple[int, Event]] = []  # with their age in frames

    def events(
        self, points: np.ndarray, verdicts: np.ndarray, camera: np.ndarray | None, surface: Surface, config: Config
    ) -> list[Event]:
        model, relations = self._model, self._relations
        things = self._things.of_nodes(self._pieces.of_node)
        self._doubt.update(things, tally(verdicts, model.homes, model.node_count))
        trusted = self._doubt.trusted & ~self._pieces.adrift
        explained = points.compress((verdicts == SEEN) & trusted[model.homes], axis=0)
        merged = self._outsiders.update(surface, explained, camera)
        solid = trusted & ~strays(model.graph, things)
        seams = self._measure(points, verdicts, things, solid, surface)
        self._meet_things(things, seams.gaps)
        self._meet_outsiders(seams.gaps, merged, config)

        doubts = {pair: self._doubt.of_pair(*pair) for pair in relations.touching | seams.gaps.pairs.keys()}
        gaps = {pair: self._gap(pair, seams, points, doubt, config) for pair, doubt in doubts.items()}
        changes = relations.update(gaps, doubts, config.touch_gap, config.apart_gap)
        events = self._report(changes, points, seams.gaps)
        self._seams = {pair: seams for pair, seams in self._seams.items() if pair in relations.touching}
        return events

    def _measure(
        self, points: np.ndarray, verdicts: np.ndarray, things: np.ndarray, trusted: np.ndarray, surface: Surface
    ) -> Seams:
        model = self._model
        whole = trusted & ~self._doubt.glimpsed[things]
        ids = ids_where((verdicts < RECOLORED) & whole[model.homes] | (verdicts == SEEN) & trusted[model.homes])
        hidden = whole[self._hidden_homes]
        rests, carriers = self._hidden.compress(hidden, axis=0), self._hidden_homes[hidden]
        outside, names = self._outsiders.shapes(surface)
        skin = Skin(
            np.concatenate([points.take(ids, axis=0), moved(model.graph.transforms, rests, carriers), outside]),
            np.concatenate([model.rest.points.take(ids, axis=0), rests, outside]),
            np.concatenate([things[model.homes[ids]], things[carriers], -names]),
        )
        return Seams(measure_gaps(skin, self._things.piece_of), skin.points, ids, skin.labels[: len(ids)])

    def _gap(self, pair: Pair, seams: Seams, points: np.ndarray, doubt: float | None, config: Config) -> float:
        """Unsure things lose and regain points, so the old seam must have opened too."""
        gap = seams.gaps.pairs.get(pair, np.inf)
        if self._relations.is_close(pair, gap, config.apart_gap):
            self._seams[pair] = seams
        elif pair[0] >= 0 and pair in self._seams and doubt is not None and doubt > SURE:
            gap = min(gap, self._seams[pair].gap_now(pair, points))
        return gap

    def _meet_things(self, things: np.ndarray, gaps: Gaps) -> None:
        """A new thing was part of another until now. It has that one's contacts, and those it had as captured."""
        earlier, self._earlier = self._earlier, things
        new = set(things.tolist()) - set(() if earlier is None else earlier.tolist())
        if not new:
            return
        model, relations, sizes, piece_of = self._model, self._relations, np.bincount(things), self._things.piece_of
        rests = np.concatenate([model.rest.points, self._hidden])
        labels = things[np.concatenate([model.homes, self._hidden_homes])]
        at_rest = measure_gaps(Skin(rests, rests, labels), piece_of)
        parents = {} if earlier is None else {n: int(np.bincount(earlier[things == n]).argmax()) for n in new}
        for pair, gap in at_rest.pairs.items():
            a, b = (parents.get(label, label) for label in pair)
            if new.intersection(pair) and (earlier is None or piece_of[a] == piece_of[b]):
                relations.rested(pair, gap, min(pair, key=lambda label: sizes[label]))
                self._seams[pair] = Seams(at_rest, rests, np.arange(len(model.homes)), labels[: len(model.homes)])
        self._met |= {thing for thing, parent in parents.items() if parent in self._met}
        relations.inherit(parents, set(gaps.pairs))

    def _meet_outsiders(self, gaps: Gaps, merged: dict[int, int], config: Config) -> None:
        """A newcomer's first contacts are no events: it may only just have been uncovered."""
        present = set(gaps.bins.labels[gaps.bins.labels < 0].tolist())
        gone: dict[int, int | None] = dict.fromkeys(self._present - present)
        self._relations.rename(gone | {-name: -heir for name, heir in merged.items()})
        for pair, gap in gaps.pairs.items():
            if pair[0] in present - self._present and self._relations.is_close(pair, gap, config.apart_gap):
                self._relations.touching.add(pair)
        self._present = present

    def _report(self, changes: list[Change], points: np.ndarray, gaps: Gaps) -> list[Event]:
        self._recent = [(age + 1, event) for age, event in self._recent if age < ECHO_FRAMES]
        events, piece_of = [], self._things.piece_of
        for change in changes:
            a, b = change.pair
            sides = self._seams[change.pair].between(change.pair) if change.pair in self._seams else []
            if not sides or (a < -SCENERY and not self._credible(change, gaps)):
                continue
            pieces = (piece_of[b], OUTSIDE) if a < 0 else tuple(sorted((piece_of[a], piece_of[b])))
            sureness = 1 - 0.5 * min(change.doubt / MOST_DOUBT, 1)
            confidence = sureness * (0.8 if a < 0 else 1) * min(0.8 + change.margin / 0.02, 1)
            event = event_at(change.type, np.sort(np.concatenate(sides)), points, pieces, confidence)
            if change.type == "contact":
                self._met |= {a, b} if a >= 0 else {b}
            elif a < 0:
                self._met.discard(b)
            if not self._echoes(event, change.doubt):
                events.append(event)
                self._recent.append((0, event))
        return events

    def _credible(self, change: Change, gaps: Gaps) -> bool:
        """A blob that hugs the model, or that was never seen to arrive, may be a thing's own far side."""
        newcomer, thing = change.pair
        clear = np.diff(gaps.bins.members.starts)
        clear[gaps.near] = 0
        stands_clear = clear[gaps.bins.labels == newcomer].sum() >= STANDS_CLEAR
        return bool(stands_clear) and (change.type == "contact" or thing in self._met)

    def _echoes(self, event: Event, doubt: float) -> bool:
        """One hand may be several blobs, and one soft toy several pieces: each would report the same touch."""
        return any(
            other.type == event.type
            and (other.pieces == event.pieces or doubt > SURE)
            and np.linalg.norm(np.subtract(other.centroid, event.centroid)) < ECHO_RADIUS
            for _, other in self._recent
        )
