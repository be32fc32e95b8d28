"""Who is one object to the user, and under which id."""

import numpy as np
import pytest

from stages import BLUE, SKIN, Captured, Thing, picture, pixels_on
from topowarp_ros.geometry.rigid import translation
from topowarp_ros.measurement.labels import NOBODY, SCENERY
from topowarp_ros.segmentation.identities import FreshIds, IdMap
from topowarp_ros.segmentation.outsiders import Foreground, Outsiders

BAR, BYSTANDER = Thing(90, 30, height=16, width=60), Thing(20, 140, BLUE)
LEFT, RIGHT = BAR._replace(width=36), BAR._replace(column=66, width=24)


class Identified(Captured):
    def __init__(self, frame):
        super().__init__(frame)
        self.id_map, self.outsiders = IdMap(self.objects, FreshIds()), Outsiders()
        self.id_map.start()

    def update(self):
        self.id_map.update(self.outsiders, [], [], 1 / 30)

    def ids_of(self, thing):
        return set(self.id_map.pieces()[self.patches_of(thing)].tolist())

    def see(self, owned, new=None):
        """A frame in which the outsiders or agents with these numbers have these things' pixels."""
        things = [*owned.values(), *([new] if new else [])]
        surface, front = self.context(picture(*things)).seen.surface, pixels_on(*things)
        labels = np.where(front, NOBODY, SCENERY).astype(np.int32)
        for number, thing in owned.items():
            labels[pixels_on(thing)] = number
        modelled = [number for number in owned if number > 0]
        self.outsiders.update(surface, labels, labels[:0], Foreground(front, front, front, front & False), modelled)
        self.update()


@pytest.mark.parametrize(("confirmed", "ids"), [(False, {0}), (True, {1})])
def test_a_thing_has_the_id_of_the_scenery_until_it_is_confirmed(confirmed, ids):
    scene = Identified(picture(BAR, BYSTANDER))
    scene.object_of(BAR, confirmed)
    scene.update()
    assert scene.ids_of(BAR) == ids and scene.ids_of(BYSTANDER) == {0}


def test_two_parts_share_an_id_until_they_go_apart_and_the_larger_keeps_it():
    scene = Identified(picture(BAR))
    scene.object_of(LEFT)
    right = scene.object_of(RIGHT)
    scene.update()
    assert scene.ids_of(BAR) == {1} and not scene.id_map.parted
    scene.objects.move(right, translation(BAR.shift(8)))
    scene.update()
    assert (scene.ids_of(LEFT), scene.ids_of(RIGHT)) == ({1}, {2}) and len(scene.id_map.parted) == 1


@pytest.mark.parametrize(("frames_apart", "agents"), [(0, 1), (6, 2)])
def test_two_outsiders_that_meet_are_one_agent_unless_each_was_seen_to_reach_in(frames_apart, agents):
    scene, left, right = Identified(picture()), Thing(60, 0, SKIN, width=50), Thing(60, 150, SKIN, width=50)
    scene.see({}, new=left)
    scene.see({-2: left}, new=right)
    for _ in range(frames_apart):
        scene.see({-2: left, -3: right})
    scene.see({-2: left._replace(width=150), -3: right})
    assert len({scene.id_map.keys[-2], scene.id_map.keys[-3]}) == agents


@pytest.mark.parametrize("side", [0, 1])
def test_a_sleeve_that_shows_while_two_hands_meet_goes_with_its_own(side):
    hands = Thing(60, 0, SKIN, width=50), Thing(60, 150, SKIN, width=50)
    scene = Identified(picture(*hands))
    numbers = [scene.object_of(hand).number for hand in hands]
    for _ in range(6):
        scene.see(dict(zip(numbers, hands, strict=True)))
    met = Thing(60, 40 * (side == 0), SKIN, width=100 - 40 * (side == 0)), Thing(60, 100, SKIN, width=100 - 40 * side)
    scene.see(dict(zip(numbers, met, strict=True)), new=Thing(60, 160 * side, BLUE, width=40))
    keys = scene.id_map.keys
    assert keys[-2] == keys[numbers[side]] != keys[numbers[1 - side]]


def test_an_agent_that_has_moved_stays_one_when_it_is_back_in_the_scenery():
    arm = Thing(60, 150, SKIN, width=50)
    scene = Identified(picture(arm, BAR))
    obj = scene.object_of(arm)
    scene.update()
    key = scene.id_map.keys[obj.number]
    scene.objects.give(obj.patches, scene.objects.scenery)
    scene.update()
    assert scene.id_map.seen_moving == {key}


def test_an_agent_whose_model_is_lost_goes_on_by_its_pixels_and_the_lost_part_is_still_an_agent():
    arm = Thing(60, 150, SKIN, width=50)
    scene = Identified(picture(arm, BAR))
    part = arm._replace(column=170, width=30)  # the rest stays in the scenery
    hand = scene.object_of(part)
    scene.see({hand.number: part}, new=part._replace(row=90))
    hand.status = "lost"
    scene.update()
    id_map = scene.id_map
    key, aside = id_map.keys[hand.number], id_map.key_of(hand)
    assert id_map.keys[-2] == key != aside and id_map.rests(key).any()
    assert id_map.ids[key] not in id_map.pieces() and not id_map.is_shown(key)
    assert id_map.seen_moving == {key, aside}
