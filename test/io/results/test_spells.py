"""Spells of contact, from results that are made by hand."""

import numpy as np

from handmade_objects import CUP, HAND, LID, TABLE, cup_is_moved, scene_at
from topowarp_ros.io.results.spells import Spells

ON_TABLE, HELD, CLOSED = (TABLE, CUP), (CUP, HAND), (CUP, LID)


def spells_of(*results):
    return [(s.first.id, s.second.id, s.start, s.end, s.started_by, s.ended_by) for s in Spells(results)]


def test_a_pick_and_place_has_spells_that_are_open_at_the_start_and_the_end():
    assert spells_of(*cup_is_moved()) == [
        (CUP, TABLE, 0, 4, "unseen", "separation"),
        (HAND, CUP, 2, 8, "contact", "separation"),
        (CUP, TABLE, 6, 10, "contact", "open"),
    ]


def test_a_tear_ends_a_spell_that_was_never_listed():
    assert spells_of(scene_at(0), scene_at(3, separation=[CLOSED])) == [(CUP, LID, 0, 3, "unseen", "separation")]


def test_only_what_has_lain_in_the_model_has_touched_from_the_start():
    arrival, ids = (TABLE, 5), (TABLE, CUP, LID, HAND, 5)
    found = spells_of(
        scene_at(0), scene_at(1, separation=[ON_TABLE]), scene_at(2, [HELD, CLOSED, arrival, (TABLE, LID)], ids=ids)
    )
    starts = {(first, second): start for first, second, start, *_ in found}
    assert starts == {(CUP, TABLE): 0, (LID, TABLE): 0, (HAND, CUP): 2, (CUP, LID): 2, (5, TABLE): 2}


def test_nothing_is_claimed_while_an_object_is_lost_or_gone():
    results = [scene_at(frame, [HELD], lost=[CUP] * (frame == 2)) for frame in range(5)]
    assert spells_of(*results, scene_at(5, ids=[TABLE, CUP])) == [
        (HAND, CUP, 0, 1, "unseen", "lost"),
        (HAND, CUP, 3, 4, "unseen", "lost"),
    ]


def test_a_spell_goes_on_while_the_two_touch_in_another_place():
    results = scene_at(0, [HELD], [HELD]), scene_at(1, [HELD], [HELD]), scene_at(2, [HELD], separation=[HELD])
    assert spells_of(*results) == [(HAND, CUP, 0, 2, "contact", "open")]


def test_a_late_separation_ends_a_spell_that_was_no_longer_listed():
    results = [scene_at(0, [HELD], [HELD]), scene_at(1, [HELD]), scene_at(2)]
    assert spells_of(*results) == [(HAND, CUP, 0, 1, "contact", "unseen")]
    assert spells_of(*results, scene_at(3, separation=[HELD])) == [(HAND, CUP, 0, 3, "contact", "separation")]


def test_a_new_model_ends_every_spell_and_time_may_run_backwards():
    results = [scene_at(frame, [ON_TABLE]) for frame in (10, 12)]
    results += [scene_at(3, model=2), scene_at(4, [ON_TABLE], model=2)]
    assert spells_of(*results) == [(CUP, TABLE, 10, 12, "unseen", "reset"), (CUP, TABLE, 3, 4, "unseen", "open")]
    assert (Spells(results).duration, Spells(results).elapsed(3.5, 2)) == (3, 2.5)
    waiting = scene_at(13, ids=(), state="waiting", piece=np.zeros(3, np.int32))
    assert spells_of(*results[:2], waiting) == [(CUP, TABLE, 10, 12, "unseen", "reset")]


def test_a_late_name_counts_for_earlier_spells_and_what_a_mask_left_out_has_one():
    spells = Spells([scene_at(0, [(CUP, -1)]), scene_at(1), scene_at(2, names={CUP: "cup"})])
    assert [(spell.first.name, spell.second.name) for spell in spells] == [("cup", "outside")]


def test_update_tells_when_a_spell_starts_or_ends():
    spells = Spells()
    assert [result.frame for result in cup_is_moved() if spells.update(result)] == [2, 3, 4, 6, 8]
