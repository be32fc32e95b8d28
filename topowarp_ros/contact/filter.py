"""One two-state filter for each site: its sides touch, or they are apart.

A fitted network gives, from a site's measurements, the odds that it starts out touching, and in each later frame the
odds that an open gap closes and that a closed one opens. A second network says how sure each change of state is.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from .. import fitted
from .features import APART, FEATURES
from .sites import Site

STARTS, CLOSES, OPENS = range(3)  # the network's outputs
SURE = 0.6  # the probability of the other state from which a site changes to it
CERTAIN = 0.95  # the probability from which the user is told of a contact that a site starts with
LIKELY = 0.5  # the confidence from which a change is reported: it is then more likely true than not
CHANGE_FEATURES = (*FEATURES, "is_contact", "surprise", "steady_for")
STEADY = 1.0  # seconds after which it no longer matters how long a state has lasted
_LEAST, _TIPPED = FEATURES.index("least"), FEATURES.index("tipped")
_APART_FEATURE = math.asinh(APART)  # `apart_gap`, scaled as the features are


class Change(NamedTuple):
    site: Site  # which has its new state
    features: np.ndarray  # in the order of `CHANGE_FEATURES`


def advance(sites: Iterable[Site], dt: float, network: fitted.Network) -> list[Change]:
    """Bring the state of each site up to date with its measurements."""
    changes = []
    for site in sites:
        if site.initial is not None:
            # Two parts of what was one touched until now, so their parting is an event however late it is seen.
            starts = np.inf if site.history.were_one else network.log_odds(site.initial)[STARTS]
            site.probability = float(expit(starts))
            site.touching, site.last_touch = site.probability > 0.5, site.place
            certain = site.history.from_capture and site.probability > CERTAIN
            site.reported = site.touching and (certain or (site.kind == "ground" and not site.of_agent))
        site.steady_for += dt
        if site.features is None:
            continue
        before, (_, closes, opens) = site.probability, expit(network.log_odds(site.features)).tolist()
        if _is_in_the_air(site.features, site):
            closes = 0.0
        site.probability = before * (1 - opens) + (1 - before) * closes
        if (1 - site.probability if site.touching else site.probability) > SURE:
            site.touching = not site.touching
            extra = site.touching, abs(site.probability - before), min(site.steady_for, STEADY)
            changes.append(Change(site, np.concatenate([site.features, extra], dtype=np.float32)))
            site.steady_for = 0.0
        if site.touching and (site.probability > SURE or not len(site.last_touch)):
            site.last_touch = site.place
    return changes


def _is_in_the_air(features: np.ndarray, site: Site) -> bool:
    """Whether a thing is too far above the ground to land, even allowing for its hidden sides.

    Seen from above, a thing hides the gap under it, and the network would then close that gap too early.
    """
    if site.kind != "ground" or site.of_agent:
        return False
    is_upright = features[_TIPPED] < _APART_FEATURE  # one that has tipped may rest on a side that is not known
    return bool(is_upright and features[_LEAST] > _APART_FEATURE)


def judge(change: Change, network: fitted.Network) -> float | None:
    """The probability that it is a true event, at the right time and place; or nothing, if it is not to be reported.

    The end of a contact that the user has been told of is always reported. A seam's closing is an event only if
    its opening was one.
    """
    site, confidence = change.site, float(expit(network.log_odds(change.features)))
    is_event = confidence > LIKELY or site.reported
    if site.kind == "seam" and site.touching:
        is_event &= site.was_event
    site.reported, site.was_event = site.touching and is_event, is_event
    return confidence if is_event else None
