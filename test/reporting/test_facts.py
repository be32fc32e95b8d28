"""Which of an object's parts gives it its status."""

import pytest

from stages import Captured, Thing, picture
from topowarp_ros.reporting.contacts import Contacts
from topowarp_ros.reporting.facts import gather_facts
from topowarp_ros.segmentation.identities import FreshIds, IdMap
from topowarp_ros.segmentation.outsiders import Outsiders
from topowarp_ros.segmentation.pixels import Owners
from topowarp_ros.tracking.arrivals import Arrivals

BAR = Thing(90, 30, height=16, width=60)


@pytest.mark.parametrize(("confirmed", "status"), [(True, "lost"), (False, "tracked")])
def test_a_lost_part_that_was_never_seen_to_move_does_not_make_its_thing_lost(confirmed, status):
    captured = Captured(picture(BAR))
    objects, id_map = captured.objects, IdMap(captured.objects, FreshIds())
    id_map.start()
    part = captured.object_of(BAR._replace(width=24), confirmed)
    part.status = "lost"
    id_map.update(Outsiders(), [], [], 1 / 30)
    piece = id_map.name(id_map.keys[part.number])  # as a touch would
    assert gather_facts(objects, id_map, Arrivals(), Owners(), Contacts(objects, id_map))[piece].status == status
