"""The peers of benchmarks/peers.py are set up so that they work: each follows an easy motion."""

import numpy as np
import pytest

from evaluation.generated.catalogue import make_scene
from evaluation.generated.truth import PointTruth
from evaluation.harness.followers import ColouredIcp, Ours, lifted
from topowarp_ros import Config
from topowarp_ros.scenes.footage import Footage

SLIDER = 2  # its body in the scene


@pytest.mark.parametrize("method", ["ours", "icp"])
def test_a_sliding_thing_is_followed(method):
    footage = Footage(make_scene("slide"), 320)
    frames = footage[:16]
    masks = [
        (hits.triangle >= 0) & (footage.scene.owners[hits.triangle] == SLIDER) for hits in map(footage.hits, range(16))
    ]
    probes = lifted(frames[0], masks[0])[0][::10]
    if method == "icp":
        pytest.importorskip("open3d")
        follower = ColouredIcp(frames[0], masks[0], probes, masked=True)
    else:
        follower = Ours(frames[0], masks[0], probes, Config())
    for frame, mask in zip(frames[1:], masks[1:], strict=True):
        follower.update(frame, mask)
    expected = PointTruth(footage, probes).at(15)
    travelled, error = (np.median(np.linalg.norm(points - expected, axis=1)) for points in (probes, follower.probes()))
    assert travelled > 0.03 and error < 0.005
