"""Who is listed as touching whom, from sites whose state is given."""

from stages import BLUE, CONFIG, Captured, Thing, picture
from topowarp_ros.contact.features import History
from topowarp_ros.contact.shapes import Scene
from topowarp_ros.contact.sites import Site
from topowarp_ros.reporting.contacts import Contacts
from topowarp_ros.segmentation.identities import FreshIds, IdMap
from topowarp_ros.segmentation.outsiders import Outsiders

CUP, BIT_OF_TABLE = Thing(20, 30, BLUE), Thing(20, 60)
NO_SHAPES = Scene({}, [], None, None, None, False, 1 / 30, {}, [])


def test_a_contact_is_no_longer_listed_once_one_side_has_gone_back_to_the_scenery():
    captured = Captured(picture(CUP))
    objects, id_map = captured.objects, IdMap(captured.objects, FreshIds())
    id_map.start()
    cup, bit = captured.object_of(CUP), captured.object_of(BIT_OF_TABLE)
    id_map.update(Outsiders(), [], [], 1 / 30)
    site = Site("between", id_map.keys[cup.number], id_map.keys[bit.number], History(False))
    site.touching, site.reported, site.last_touch = True, True, captured.model.nodes.points[:1]
    contacts = Contacts(objects, id_map)
    contacts._sites._sites[site.pair] = site
    contacts.update(NO_SHAPES, CONFIG)
    assert contacts.touching == ((1, 2),)

    objects.give(bit.patches, objects.scenery)
    objects.heirs = {}
    id_map.update(Outsiders(), [], [], 1 / 30)
    contacts.update(NO_SHAPES, CONFIG)
    assert contacts.touching == () and not contacts.touches and set(id_map.ids.values()) == {0, 1}
