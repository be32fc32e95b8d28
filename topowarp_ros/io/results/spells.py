"""Spells of contact: from when to when each pair of objects touched, gathered from a stream of results."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

from ...results import Role, TrackResult, default_name
from ...topology.events import OUTSIDE

Pair = tuple[int, int]  # the lower id first
Start = Literal["contact", "unseen"]
End = Literal["separation", "lost", "reset", "unseen", "open"]


@dataclass(eq=False)
class Party:
    """An object as it was last described, so that a name that is given late counts for its earlier spells too."""

    id: int
    name: str
    role: Role = "object"
    named: bool = False  # by the user
    moved: bool = False  # it has met or left something other than an agent


@dataclass(eq=False)
class Spell:
    first: Party  # an agent comes first, and the scenery second
    second: Party
    model: int  # as `TrackResult.model`
    start: float  # stamps
    end: float
    started_by: Start
    ended_by: End = "open"


@dataclass(eq=False)
class Span:
    """The frames of one model."""

    start: float  # stamps
    end: float
    offset: float  # seconds from the stream's first frame to `start`


class Spells:
    """Give it every result in turn. It iterates over the spells so far, by their start."""

    def __init__(self, results: Iterable[TrackResult] = ()) -> None:
        self.spans: dict[int, Span] = {}  # by model
        self._all: list[Spell] = []
        self._latest: dict[Pair, Spell] = {}  # of this model
        self._open: dict[Pair, Spell] = {}
        self._parties: dict[int, Party] = {}
        for result in results:
            self.update(result)

    def __iter__(self) -> Iterator[Spell]:
        return iter(sorted(self._all, key=lambda spell: (spell.model, spell.start)))

    @property
    def duration(self) -> float:
        return max((span.offset + span.end - span.start for span in self.spans.values()), default=0.0)

    def elapsed(self, stamp: float, model: int) -> float:
        """Seconds since the first frame. Unlike stamps, these never run backwards from one model to the next."""
        return self.spans[model].offset + stamp - self.spans[model].start

    def update(self, result: TrackResult) -> bool:
        """Returns whether a spell has started or ended."""
        before = len(self._all), set(self._open.values())
        self._follow_model(result)
        self._note_parties(result)
        contacts, separations = (_pairs_of_events(result, kind) for kind in ("contact", "separation"))
        touching = _touching_pairs(result)
        for pair in sorted((touching | contacts | separations) - self._open.keys()):
            self._start(pair, result, pair in contacts, pair in separations)
        for pair, spell in list(self._open.items()):
            if pair in touching or pair in contacts - separations:  # they may part in one place and touch in another
                spell.end = result.stamp
                continue
            del self._open[pair]
            if pair in separations:
                spell.end, spell.ended_by = result.stamp, "separation"
            else:
                spell.ended_by = "lost" if any(_is_lost(side, result) for side in pair) else "unseen"
        for pair in contacts | separations:
            self._note_motion(pair)
        return before != (len(self._all), set(self._open.values())) or bool(separations)

    def _follow_model(self, result: TrackResult) -> None:
        if result.model not in self.spans:
            last_stamp = self.spans[max(self.spans)].end if self.spans else result.stamp
            offset = self.duration + max(result.stamp - last_stamp, 0.0)
            self.spans[result.model] = Span(result.stamp, result.stamp, offset)
            self._forget_model()
        elif result.state == "waiting":  # the model has been dropped, and the next is not yet taken
            self._forget_model()
        span = self.spans[result.model]
        span.end = max(span.end, result.stamp)

    def _forget_model(self) -> None:
        for spell in self._open.values():
            spell.ended_by = "reset"
        self._open, self._latest, self._parties = {}, {}, {}

    def _note_parties(self, result: TrackResult) -> None:
        for obj in result.objects.values():
            party = self._party(obj.id)
            party.name, party.role, party.named = obj.name, obj.role, obj.named

    def _party(self, piece: int) -> Party:
        if piece not in self._parties:
            self._parties[piece] = Party(piece, "outside" if piece == OUTSIDE else default_name(piece))
        return self._parties[piece]

    def _start(self, pair: Pair, result: TrackResult, met: bool, parted: bool) -> None:
        earlier = self._latest.get(pair)
        if earlier and earlier.ended_by == "unseen" and parted and not met:  # this is the end that it lacked
            self._open[pair], earlier.ended_by = earlier, "open"
            return
        first, second = sorted(map(self._party, pair), key=_rank)
        start = result.stamp
        if not met and earlier is None and _lie_as_captured((first, second), result):
            start = self.spans[result.model].start
        spell = Spell(first, second, result.model, start, result.stamp, "contact" if met else "unseen")
        self._open[pair] = self._latest[pair] = spell
        self._all.append(spell)

    def _note_motion(self, pair: Pair) -> None:
        parties = [self._party(side) for side in pair]
        if all(party.role != "agent" for party in parties):
            for party in parties:
                party.moved = party.role != "scenery"


def _pairs_of_events(result: TrackResult, kind: str) -> set[Pair]:
    """The published method's events name no objects."""
    return {(min(event.objects), max(event.objects)) for event in result.events if event.type == kind and event.objects}


def _touching_pairs(result: TrackResult) -> set[Pair]:
    pairs = {(min(obj.id, other), max(obj.id, other)) for obj in result.objects.values() for other in obj.touches}
    return {pair for pair in pairs if not any(_is_lost(side, result) for side in pair)}


def _is_lost(piece: int, result: TrackResult) -> bool:
    return piece != OUTSIDE and (piece not in result.objects or result.objects[piece].status == "lost")


def _rank(party: Party) -> tuple[bool, bool, int]:
    return party.role == "scenery" or party.id == OUTSIDE, party.role != "agent", party.id


def _lie_as_captured(parties: tuple[Party, Party], result: TrackResult) -> bool:
    """Whether two things that are found touching have done so since the model was taken.

    What a thing rests on is only measured once it stirs. Agents and arrivals have come from elsewhere.
    """
    return all(
        party.role != "agent" and not party.moved and (party.id == OUTSIDE or party.id in result.piece)
        for party in parties
    )
