"""Who holds what, from sites whose state is given."""

import pytest

from stages import BLUE, SKIN, Captured, Thing, picture
from topowarp_ros.contact.features import History
from topowarp_ros.contact.sites import Site
from topowarp_ros.model.proposals import GROUND
from topowarp_ros.reporting.holds import Holds
from topowarp_ros.segmentation.identities import FreshIds, IdMap
from topowarp_ros.segmentation.outsiders import Outsiders

THINGS = {"cup": Thing(20, 30), "tray": Thing(100, 30, BLUE), "hand": Thing(60, 140, SKIN, width=60)}


def held_after(*frames):
    """Each frame lists the pairs that touch. Returns what the hand holds after each."""
    captured = Captured(picture(*THINGS.values()))
    id_map = IdMap(captured.objects, FreshIds())
    id_map.start()
    numbers = {name: captured.object_of(thing).number for name, thing in THINGS.items()}
    id_map.update(Outsiders(), [], [], 1 / 30)
    keys = {name: id_map.keys[number] for name, number in numbers.items()} | {"table": GROUND}
    sites = {
        pair: Site("between", *(keys[name] for name in pair.split()), History(False), reported=True)
        for frame in frames
        for pair in frame
    }
    holds, names = Holds(id_map), {id_map.ids[key]: name for name, key in keys.items()}
    found = [holds.update([sites[pair] for pair in frame]) for frame in frames]
    return [[names[held] for held, hold in frame.items() if names[hold.agent] == "hand"] for frame in found]


def test_a_thing_is_held_from_when_it_is_lifted_until_the_hand_lets_go():
    touched, lifted = ["cup table", "hand cup"], ["hand cup"]
    assert held_after(touched, lifted, touched, ["cup table"], touched) == [[], ["cup"], ["cup"], [], []]


@pytest.mark.parametrize(("below", "held"), [(["tray table"], []), ([], ["cup"])])
def test_a_chain_of_contacts_supports_a_thing_only_if_it_reaches_the_ground(below, held):
    assert held_after(["hand cup", "cup tray", *below]) == [held]


def test_a_hand_on_the_table_holds_nothing():
    assert held_after(["hand table"]) == [[]]
