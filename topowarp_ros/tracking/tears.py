"""A tear within one body stays sharp: points that hang in the gap go to a node of one side."""

import numpy as np

from ..geometry.neighbours import some_of
from ..geometry.rigid import moved, turned
from ..geometry.surface import Oriented
from ..sensing.evidence import FLOATING, SEEN, Evidence, assess
from .contest import APART, FEWEST_MOVED
from .moment import Moment

MOST_POINTS = 200  # in a frame


def sharpen_tears(moment: Moment, evidence: Evidence) -> None:
    bodies, model = moment.bodies, moment.bodies.model
    if not any(body.bending for body in bodies):
        return
    torn = (model.graph.strengths > 0) & (model.stretches() > APART / 3)
    ids = model.points_of(np.bincount(model.graph.edges[torn].ravel(), minlength=model.patch_count) > 0)
    ids = some_of(ids[evidence.verdicts.take(ids) == FLOATING], MOST_POINTS)
    if len(ids) < FEWEST_MOVED:
        return
    nodes = model.allies_of(ids)
    nodes = np.where(nodes < 0, nodes[:, :1], nodes)
    tried, transforms = ids.repeat(nodes.shape[1]), model.graph.transforms.take(nodes.ravel(), axis=0)
    rest, samples = model.rest.take(tried), moment.samples(tried, bodies.scenery)
    cloud = Oriented(moved(transforms, rest.points), turned(transforms, rest.normals), samples.cloud.colors)
    found = assess(samples._replace(cloud=cloud), moment.view)
    scores = (found.scores * (found.verdicts == SEEN)).reshape(nodes.shape)
    borne_out = scores.max(axis=1) > 0
    model.pin(ids[borne_out], nodes[borne_out, scores[borne_out].argmax(axis=1)])
