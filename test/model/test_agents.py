"""What is taken for an agent in the first frame."""

import pytest

from stages import BLUE, SKIN, TABLE, Captured, Thing, picture

ARM, BOX = Thing(60, 130, SKIN, 16, 70), Thing(20, 30)


def share_with_arm(captured, thing):
    proposals = captured.model.proposals
    return (proposals[captured.patches_of(thing)] == proposals[captured.patches_of(ARM)][0]).mean()


@pytest.mark.parametrize("seed", range(3))
def test_what_reaches_in_is_an_agent_and_what_stands_inside_is_not(seed):
    captured = Captured(picture(ARM, BOX, seed=seed))
    assert captured.model.agents[captured.patches_of(ARM)].all()
    assert not captured.model.agents[captured.patches_of(BOX)].any()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("color", "joined"), [(SKIN, True), (BLUE, False)])
def test_what_lies_level_with_the_ground_is_part_of_the_arm_if_it_has_its_colours(color, joined, seed):
    arm, hand = ARM._replace(depth=TABLE - 0.025), Thing(60, 90, color, 16, 40, TABLE + 0.002)
    share = share_with_arm(Captured(picture(arm, hand, seed=seed)), hand)
    assert share > 0.8 if joined else share < 0.2
