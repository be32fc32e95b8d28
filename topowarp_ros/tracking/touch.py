"""Contacts and separations between pieces, and with things outside the model."""

from typing import NamedTuple

import numpy as np

from ..config import Config
from ..geometry.neighbours import ids_where, tree_of
from ..geometry.rigid import moved
from ..geometry.surface import Surface
from ..topology.events import OUTSIDE, Event, event_at
from ..topology.gaps import Gaps, measure_gaps
from ..topology.relations import Change, Pair, Relations
from ..warp.pulls import gates_of
from .evidence import FLOATING, RECOLORED, SEEN, tally
from .hidden_shape import hidden_shape
from .model import Model
from .outsiders import SCENERY, Outsiders

SEAM = 0.015  # an event's points lie this much further from the other thing than the nearest do
STANDS_CLEAR = 30  # cells out of the model's reach; with fewer, a newcomer may be a piece's own far side


class Skin(NamedTuple):
    """All that can touch: the model's points, then its hidden shape, then the outsiders."""

    points: np.ndarray
    rests: np.ndarray
    labels: np.ndarray
    ids: np.ndarray  # of the model's points, which come first


class Touch:
    def __init__(
        self, model: Model, points: np.ndarray, verdicts: np.ndarray, surface: Surface, config: Config
    ) -> None:
        self._model = model
        self._hidden, self._hidden_homes = hidden_shape(model, surface, gates_of(config))
        self.outsiders = Outsiders(surface, points[verdicts == SEEN])
        self._relations = Relations()
        self._known: set[int] = set()  # labels whose pairs have a state
        self._confirmed = {-SCENERY}
        self._seams: dict[Pair, tuple[Skin, Gaps]] = {}  # when each touching pair was last measured
        self._earlier: tuple[Skin, np.ndarray] | None = None

    def events(
        self,
        points: np.ndarray,
        verdicts: np.ndarray,
        pieces: np.ndarray,
        camera: np.ndarray | None,
        surface: Surface,
        config: Config,
    ) -> list[Event]:
        """`pieces` holds the piece of each node."""
        merged = self.outsiders.update(surface, points[verdicts == SEEN], camera)
        skin = self._skin(points, verdicts, pieces, surface)
        gaps = measure_gaps(skin.points, skin.rests, skin.labels)
        self._meet_pieces(skin, pieces, gaps, config)
        self._meet_outsiders(gaps, merged, config)

        counts = tally(verdicts, pieces[self._model.homes], int(pieces.max()) + 1)
        trust = counts[:, SEEN] / np.maximum(counts[:, SEEN] + counts[:, FLOATING] + counts[:, RECOLORED], 1)
        unsure = set(np.flatnonzero((trust < 0.6) | (counts[:, SEEN] < 10)).tolist())
        changes = self._relations.update(gaps.pairs, unsure, config.touch_gap, config.apart_gap)
        self._seams.update(dict.fromkeys(gaps.pairs, (skin, gaps)))
        spoken = [change for change in changes if change.pair[0] >= 0 or change.pair[0] in self._confirmed]
        events = [self._event(change, points, pieces, trust) for change in spoken]
        self._seams = {pair: seam for pair, seam in self._seams.items() if pair in self._relations.touching}
        self.debug = gaps.pairs
        return [event for event in events if event is not None]

    def _skin(self, points: np.ndarray, verdicts: np.ndarray, pieces: np.ndarray, surface: Surface) -> Skin:
        model, ids, cells = self._model, ids_where(verdicts < RECOLORED), ids_where(self.outsiders.labels.ravel())
        hidden = moved(model.graph.transforms, self._hidden, self._hidden_homes)
        outside = surface.cells.points.take(cells, axis=0)
        # Hidden shape is a guess, so it gets the rest position of its node and cannot fold onto its own piece.
        rests = model.rest.points.take(ids, axis=0), self._hidden, outside
        labels = pieces[model.homes[ids]], pieces[self._hidden_homes], -self.outsiders.labels.ravel()[cells]
        parts = (points.take(ids, axis=0), hidden, outside)
        return Skin(np.concatenate(parts), np.concatenate(rests), np.concatenate(labels), ids)

    def _meet_pieces(self, skin: Skin, pieces: np.ndarray, gaps: Gaps, config: Config) -> None:
        """A new piece has been one with its parent until now, so it stands to the others as it did at rest."""
        new = set(np.unique(pieces).tolist()) - self._known
        if not new:
            return
        self._known |= new
        model = self._model
        rests = np.concatenate([model.rest.points, self._hidden])
        labels = pieces[np.concatenate([model.homes, self._hidden_homes])]
        at_rest = measure_gaps(rests, rests, labels)
        for pair, gap in at_rest.pairs.items():
            if new.intersection(pair):
                self._relations.begin(pair, gap, config.apart_gap)
                self._seams[pair] = (Skin(rests, rests, labels, np.arange(len(model.homes))), at_rest)
        # The parent's other contacts may have gone with the new piece.
        for pair, gap in gaps.pairs.items():
            if new.intersection(pair) and pair not in at_rest.pairs and gap < config.apart_gap + 0.005:
                self._relations.touching.add(pair)
        self._relations.touching = {
            pair for pair in self._relations.touching if pair in gaps.pairs or new.intersection(pair)
        }

    def _meet_outsiders(self, gaps: Gaps, merged: dict[int, int], config: Config) -> None:
        bins, present = gaps.bins, {label for label in np.unique(gaps.bins.labels).tolist() if label < 0}
        gone: dict[int, int | None] = {label: None for label in self._known if label < 0 and label not in present}
        gone |= {-name: -heir for name, heir in merged.items()}
        self._relations.rename(gone)
        self._confirmed |= {-heir for name, heir in merged.items() if -name in self._confirmed}
        for pair, gap in gaps.pairs.items():
            if pair[0] < 0 and pair[0] not in self._known:
                self._relations.begin(pair, gap, config.apart_gap)
        self._known = (self._known - gone.keys()) | present
        clear = np.diff(bins.members.starts)
        clear[gaps.near] = 0
        self._confirmed |= {label for label in present if clear[bins.labels == label].sum() >= STANDS_CLEAR}
        self._confirmed &= present | {-SCENERY}

    def _event(self, change: Change, points: np.ndarray, pieces: np.ndarray, trust: np.ndarray) -> Event | None:
        if change.pair not in self._seams:
            return None
        skin, gaps = self._seams[change.pair]
        facing = gaps.facing(change.pair, gaps.pairs[change.pair] + SEAM)
        ids = skin.ids[facing[: len(skin.ids)]]
        if len(ids) < 10:  # the touch is on hidden shape: name the points nearest to it
            mine = ids_where(np.isin(pieces[self._model.homes[skin.ids]], change.pair))
            distances = tree_of(skin.points[facing]).query(skin.points[mine])[0]
            ids = skin.ids[mine[distances < distances.min(initial=np.inf) + SEAM]]
        if not len(ids):
            return None
        confidence = min(trust[label] for label in change.pair if label >= 0) * (
            0.8 + 0.2 * min(change.margin / 0.003, 1)
        )
        involved = (change.pair[1], OUTSIDE) if change.pair[0] < 0 else change.pair
        return event_at(change.type, ids, points, involved, confidence * (0.8 if change.pair[0] < 0 else 1))
