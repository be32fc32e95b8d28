"""An agent holds a thing from when nothing else supports that, or it is pulled along, until the two part."""

from typing import NamedTuple

import numpy as np

from ..contact.sites import Site
from ..model.proposals import GROUND
from ..segmentation.identities import IdMap


class Hold(NamedTuple):
    agent: int  # its id
    slip: float  # metres a second


class Touch(NamedTuple):
    """A site at which an agent touches a thing, and their keys."""

    site: Site
    thing: int
    agent: int


class Holds:
    def __init__(self, id_map: IdMap) -> None:
        self._id_map = id_map
        self._holding: set[Site] = set()
        self._have_stood: set[int] = set()  # the keys that have touched the ground

    def update(self, touching: list[Site]) -> dict[int, Hold]:
        """From the sites whose sides touch. Returns the holds by the id of what is held."""
        id_map = self._id_map
        touches, others = self._sorted_by_agent(touching)
        supported = _supported(others, set(id_map.keys.values()) - {GROUND})
        self._have_stood.update(*(sides for sides in others if GROUND in sides))
        self._have_stood &= id_map.ids.keys()
        self._holding &= {touch.site for touch in touches}

        holds: dict[int, Hold] = {}
        for site, thing, agent in touches:
            if site not in self._holding and (self._is_lifted(site, thing, supported) or self._is_pulled(thing)):
                self._holding.add(site)
                site.history.velocity = (0.0, 0.0, 0.0)  # the approach is no slip
            if site in self._holding and thing in id_map.ids:
                slip = float(np.linalg.norm(site.history.velocity))
                holds.setdefault(id_map.ids[thing], Hold(id_map.name(agent), slip))
        return holds

    def _sorted_by_agent(self, touching: list[Site]) -> tuple[list[Touch], list[set[int]]]:
        """The touches of the agents that have moved, and the sides of all other sites."""
        id_map, touches, others = self._id_map, [], []
        for site in touching:
            thing, agent = sorted((site.first, site.second), key=lambda key: key in id_map.agents)
            if agent in id_map.agents and thing not in id_map.agents and agent in id_map.keys.values():
                touches.append(Touch(site, thing, agent))
            else:
                others.append({thing, agent})
        return touches, others

    def _is_lifted(self, site: Site, thing: int, supported: set[int]) -> bool:
        if thing == GROUND or thing in supported or thing not in self._id_map.keys.values():
            return False
        # What has never stood, and was not seen to touch the agent, may be its own finger.
        return site.reported or thing in self._have_stood

    def _is_pulled(self, thing: int) -> bool:
        return any(grasp.pulling for obj in self._id_map.members(thing) for grasp in obj.grasps)


def _supported(touching: list[set[int]], moved: set[int]) -> set[int]:
    """The keys that a chain of contacts joins to the ground, or to something that has never moved."""
    supported = set().union(*touching) - moved
    while more := [sides for sides in touching if sides & supported and sides - supported]:
        supported.update(*more)
    return supported
