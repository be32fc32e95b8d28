"""The time to align a VGA depth image to colour, in units of one DIS optical flow (medium, one thread, VGA).

Both are timed in turn, by the thread's CPU time, so that a busy machine changes the ratio little.
"""

import time

import cv2
import numpy as np

from topowarp_ros.geometry.alignment import aligned_depth
from topowarp_ros.geometry.camera import Intrinsics
from topowarp_ros.scenes import carton_frames

LENS = (0.12, -0.25, 0.001, -0.001, 0.1)
# The focal length of the depth camera, and the colour camera's lens. The first is a RealSense D435.
RIGS = {"wide depth": (390, ()), "same view": (615, ()), "same view, distorted colour": (615, LENS)}


def cpu_ms(job, *arguments):
    start = time.thread_time()
    job(*arguments)
    return 1000 * (time.thread_time() - start)


def main():
    cv2.setNumThreads(1)
    frames = [frame for frame, _ in zip(carton_frames(), range(20), strict=False)]
    greys = [cv2.resize(frame.color[..., 1], (640, 480)) for frame in frames]
    depths = [cv2.resize(frame.depth, (640, 480), interpolation=cv2.INTER_NEAREST) for frame in frames]
    flow, pose = cv2.DISOpticalFlow_create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM), np.eye(4)
    pose[:3, :3], pose[:3, 3] = cv2.Rodrigues(np.array([0, 0.013, 0.01]))[0], (0.015, 0, 0)
    for name, (focal, lens) in RIGS.items():
        rig = Intrinsics(640, 480, focal, focal, 320, 240), pose, Intrinsics(640, 480, 615, 615, 320, 240, lens)
        aligned_depth(depths[0], *rig)
        times = [
            (cpu_ms(aligned_depth, depth, *rig), cpu_ms(flow.calc, before, after, None))
            for depth, before, after in zip(depths, greys, greys[1:], strict=False)
        ]
        align_ms, flow_ms = np.median(times, axis=0)
        print(f"{name:28} {align_ms:5.2f} ms, flow {flow_ms:5.1f} ms: {align_ms / flow_ms:.3f} flows")


if __name__ == "__main__":
    main()
