"""One frame's step: the frame, what was before it, and the model's points as samples against it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..base.kernels import Bytes, Floats, kernel
from ..geometry.rigid import STILL, apply_transforms, compose, invert
from ..geometry.selection import flags_at, some_of
from ..geometry.surface import Oriented, Surface, pixel_of
from ..geometry.vectors import quantile, row
from ..measurement.contour import Silhouette
from ..measurement.features import Matches, flow_matches
from ..measurement.likelihood import INLIER, Samples, View, facing_camera
from ..measurement.sampling import Source, gather
from ..measurement.sensor import Sensor
from ..model.background import Background, Comparison
from ..sensing.observation import Observation, brightness_of
from ..settings.config import Config, at_depth
from ..warp.residuals import gates_of
from .objects import Objects
from .state import ObjectState

FRAME_PERIOD = 1 / 30  # seconds, where the stamps do not advance
SHORTEST_GAP, LONGEST_GAP = 1e-3, 10.0  # seconds between frames
EXPOSURE_STRIDE = 53  # between the points that give the exposure
RIGID_SHARE = 20  # `max_samples` over the samples of a rigid fit
NO_CARRIERS = np.zeros(0, np.int32)


@dataclass(eq=False)
class FrameContext:
    objects: Objects
    sensor: Sensor
    config: Config  # with its lengths fixed for the scene
    seen: Observation
    bare: View  # in which no pixel is taken
    view: View  # in which the scenery has taken its pixels, once it has been compared
    dt: float  # seconds since the last frame
    before: np.ndarray  # the model's points in that frame
    verdicts_before: np.ndarray
    centres_before: np.ndarray  # of the patches
    camera_before: np.ndarray
    blend_weights: np.ndarray  # by patch: the share that the backward warp has had in this frame
    places: np.ndarray | None = None  # the patch whose place in the scenery each pixel shows, once that is compared
    robot: np.ndarray | None = None  # flags on the robot's pixels, if they were given for this frame
    silhouette: Callable[[], Silhouette] | None = None  # of all that is not the scenery, once a warp needs it
    _motion: tuple[np.ndarray, np.ndarray] | None = None  # a pose of the camera, and its `camera_motion`

    @property
    def camera_motion(self) -> np.ndarray:
        """How the scenery has moved since the last frame."""
        if self._motion is None or self._motion[0] is not self.objects.camera:
            self._motion = self.objects.camera, compose(self.objects.camera, invert(self.camera_before))
        return self._motion[1]

    @property
    def colored(self) -> bool:
        """Whether the model's colours can be compared with the frame's."""
        return self.view.gates.color < np.inf

    @property
    def lag(self) -> float:
        """Of the colour, in frames."""
        return min(max(float(self.sensor.lag / self.dt), -1.0), 1.5)

    def compare(self, background: Background) -> Comparison:
        """Compare the frame with the scenery. From then on, the pixels that it explains are taken."""
        background.follow(self.objects.model)
        noise = np.concatenate([self.sensor.noise, [quantile(self.sensor.noise)]], dtype=np.float32)
        noise = np.maximum(noise, np.float32(self.objects.scenery.misfit))
        comparison = background.compare(self.seen.surface, self.objects.camera, noise, self.view.gates)
        self.view = self.view._replace(taken=comparison.taken)
        self.places = comparison.patches
        return comparison

    def view_without(self, patches: np.ndarray) -> View:
        """As if these patches had left the scenery. A thing that slides covers much of its own old place."""
        if self.places is None or not patches.any():
            return self.view
        return self.view._replace(taken=self.view.taken & ~flags_at(patches, self.places))

    def view_for(self, obj: ObjectState) -> View:
        """The robot's pixels bear out nothing but an agent."""
        return self.view if self.robot is None or obj.agent else self.view._replace(taken=self.view.taken | self.robot)

    def samples(self, ids: np.ndarray, obj: ObjectState) -> Samples:
        """Points of the model where they are now, with the noise of that object."""
        return self._gathered(ids, obj, self.objects.model.live, STILL[None], NO_CARRIERS)

    def samples_under_pose(self, ids: np.ndarray, obj: ObjectState, pose: np.ndarray) -> Samples:
        """Points of an object in their captured shape, under one transform."""
        model = self.objects.model
        return self._gathered(ids, obj, model.canonical, pose[None], np.zeros(model.patch_count, np.int32))

    def samples_with_nodes(self, ids: np.ndarray, obj: ObjectState, carriers: np.ndarray) -> Samples:
        """Points of the model, were each patch to move with the node that `carriers` names."""
        return self._gathered(ids, obj, self.objects.model.canonical, self.objects.model.graph.transforms, carriers)

    def template_of(self, cloud: Oriented) -> Samples:
        """Pixels of one frame as samples. Against another frame they have the noise of both."""
        count = len(cloud.points)
        noise, groups = np.full(count, 2 * quantile(self.sensor.noise), np.float32), np.zeros(count, np.int32)
        return Samples(cloud, brightness_of(cloud.colors), np.zeros_like(cloud.points), groups, noise)

    def few_of(self, ids: np.ndarray, roughly: bool = False) -> np.ndarray:
        """As many of the points as a rigid fit needs."""
        return some_of(ids, self.config.max_samples // (RIGID_SHARE * (2 if roughly else 1)))

    def _gathered(
        self, ids: np.ndarray, obj: ObjectState, cloud: Oriented, transforms: np.ndarray, carriers: np.ndarray
    ) -> Samples:
        model = self.objects.model
        source = Source(
            Oriented(cloud.points, cloud.normals, model.live.colors), model.brightness, self.before, model.homes,
            model.tiles, self.sensor.noise, model.captured, float(obj.misfit), float(self.lag),
        )  # fmt: skip
        samples = gather(source, ids, transforms, carriers)
        return samples._replace(cloud=facing_camera(samples.cloud)) if obj.slender else samples

    def flow_of(self, ids: np.ndarray) -> Matches:
        """The rows of `ids` that were seen in the last frame and flow onto a surface, and where they flow to."""
        return flow_matches(self.before.take(ids, axis=0), self.verdicts_before.take(ids) == INLIER, self.seen, None)


def context_of(
    objects: Objects,
    sensor: Sensor,
    seen: Observation,
    earlier: Observation | None,
    verdicts: np.ndarray,
    config: Config,
    depth: float,
    colored: bool,
) -> FrameContext:
    """`depth` is the scene's typical one."""
    model, config = objects.model, at_depth(config, depth)
    dt = 0.0 if earlier is None else round(seen.stamp - earlier.stamp, 6)  # so that a file and a bag agree
    dt = min(max(dt, SHORTEST_GAP), LONGEST_GAP) if dt > 0 else FRAME_PERIOD
    ratios = np.empty(model.captured // EXPOSURE_STRIDE + 1, np.float32)
    exposure = quantile(ratios[: _gains(model.live, verdicts[: model.captured], seen.surface, ratios)]) or 1.0
    gates = gates_of(config, colored and not (seen.dark or model.dark))._replace(
        distance=config.max_distance / depth, exposure=exposure
    )
    view = View(seen.surface, seen.picture, gates, sensor.color_noise, np.zeros(len(seen.surface.range), bool))
    centres = apply_transforms(model.graph.transforms, model.nodes.points)
    before = model.live.points.copy(), verdicts.copy(), centres, objects.camera
    return FrameContext(objects, sensor, config, seen, view, view, dt, *before, np.zeros(model.patch_count, np.float32))


@kernel
def _gains(cloud: Oriented, verdicts: Bytes, surface: Surface, ratios: Floats) -> int:
    """How much brighter the frame shows some of the points that were seen. Returns how many there are."""
    count = 0
    for i in range(0, len(verdicts), EXPOSURE_STRIDE):
        pixel = pixel_of(surface.intrinsics, row(cloud.points, i))
        if verdicts[i] == INLIER and pixel >= 0:
            ratios[count] = (sum(row(surface.pixels.colors, pixel)) + 0.05) / (sum(row(cloud.colors, i)) + 0.05)
            count += 1
    return count
