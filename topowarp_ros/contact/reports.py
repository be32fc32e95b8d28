"""A change of a pair's state as an event: where, between which pieces, and how sure."""

import itertools

import numpy as np

from ..geometry.neighbours import closest, some_of
from ..model.model import Model
from ..topology.events import OUTSIDE, Event, EventType
from .parties import Party
from .states import Limits, PairState

LARGE = 300  # points; a smaller party's events are less sure
Pair = tuple[int, int]


class Reporter:
    def __init__(self, model: Model) -> None:
        self._model, self._numbers = model, itertools.count()
        self._outsiders: dict[int, int] = {}  # the lasting number of each label

    def relabel(self, renamed: dict[int, int], alive: set[int]) -> None:
        for label, into in renamed.items():
            if label in self._outsiders:
                self._outsiders.setdefault(into, self._outsiders[label])
        self._outsiders = {label: number for label, number in self._outsiders.items() if label in alive}

    def events(self, first: Party, second: Party, state: PairState, limits: Limits) -> list[Event]:
        """One, unless the two were never near or neither is in the model."""
        model, site, both = self._model, state.last_close.site, (first, second)
        if not len(site) or not concerns_model(first, second):
            return []
        ids = np.concatenate([party.ids[party.ids < model.published] for party in both])
        distances = closest(some_of(site, 100), model.now.points.take(ids, axis=0))[0]
        ids = np.sort(model.origins[ids[distances < distances.min(initial=np.inf) + 2 * limits.apart]])
        size = min(1.0, *(len(party.points) / LARGE for party in both if party.kind != "ground"))
        guessed = 0.8 if "agent" in (first.kind, second.kind) else 1.0
        confidence = (0.7 + 0.3 * state.margin) * (0.5 + 0.5 * size) * guessed
        outsiders = (self._number(party) for party in both if party.piece == OUTSIDE and party.kind == "agent")
        x, y, z = site.mean(axis=0).tolist()
        kind: EventType = "contact" if state.touching else "separation"
        return [Event(kind, (x, y, z), ids, pieces_of(first, second), confidence, outsider=next(outsiders, None))]

    def _number(self, party: Party) -> int:
        if party.label not in self._outsiders:
            self._outsiders[party.label] = next(self._numbers)
        return self._outsiders[party.label]


def pieces_of(first: Party, second: Party) -> Pair:
    a, b = sorted((first.piece, second.piece), key=lambda piece: (piece == OUTSIDE, piece))
    return a, b


def concerns_model(first: Party, second: Party) -> bool:
    return not first.piece == second.piece == OUTSIDE
