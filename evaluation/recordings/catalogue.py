"""The real recordings: each one's source, commit, credit and camera. Their labels decide which set they are in."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from . import conversions
from .conversions import Frames, numbered, stamped
from .repositories import Snapshot, Source


class Recording(NamedTuple):
    source: Source
    camera: tuple[float, float, float, float]  # fx, fy, cx, cy
    frames: Callable[[Snapshot, Path], Frames]
    # These two give back the very images that were labelled and fitted to.
    qualities: tuple[int, ...] = (92,)  # of each pass of the colour through JPEG; with none it is kept as PNG
    farthest_mm: int | None = None  # depth beyond it is dropped


def compact(
    source: Source, camera: tuple[float, float, float, float], frames: Callable[[Snapshot, Path], Frames]
) -> Recording:
    return Recording(source, camera, frames, qualities=(92, 88), farthest_mm=3000)


BALL = Source("HuailiangMa/Dataset_foundation_pose", "46bbe0cfa136eca3c7ec966cf3b2cf8da0015fdc")
BLOCKS = Source("hankpan99/DexYCB-Reproduction", "fd13df416e067a1214519f54ea90fb533d96d6c0")
CLOTH = Source(
    "DavidStotko/Physics-guided-Shape-from-Template", "1a74ef04f33b53e90eafcabdae8fcb8f0ffec1fd", "Stotko et al."
)
DESK = Source("lagadic/visp-images", "ca09c52fe0ff9bb0ddd0e5e24c6a635ce0fa8b43", "ViSP")
DRAGON = Source("changhaonan/StarHub", "3ad5a3289b3a016647e4353a8d283d1d525830ca", "Haonan Chang")
ERASER = Source("IRVLUTD/HRT1", "a1ef54654b2badf969997bf21c5c3b42fcebf750", "IRVL, UT Dallas")
JACK = Source("DAIRLab/FoundationPose", "05cb56c158994c23ccbd08f272722b1fb568ebd3", "DAIR Lab")
KITCHEN = Source("andyzeng/tsdf-fusion-python", "3f22a940d90f684145b1f29b1feaa92e09eb1db6", "Microsoft 7-Scenes")
LACE = Source(
    "jayz0123/video-analysis-of-human-manipulation-of-deformable-objects", "63dd8ceb921daacd3637db33e3206617cabc349a"
)
MUG_FLIP = Source("daihangpku/FoundationPose-plus-plus", "bc23325f5401aa37194e079a4173a9ee474e4cc2")
MUG_POUR = Source("mkt1412/FUNCTO_public", "4264d66b906ec67b3da54873f4ef3950170baa50")
MUSTARD = Source("Springa13/FoundationPose", "2986ae20f2d8d026bcee2bd2763db6a834f2a751", "YCBInEOAT (Wen et al.)")
PHONE = Source("nerfstudio-project/viser", "c300ea266b61b2764afa743e64c9c3b2e563f5f5")
PIPE = Source("catherinetaylor2/DeformableTracking", "bbbd1c80fa444a40a0b6841cde43e401adff186b")
PLUSH = Source("IRVLUTD/HRT1", "4dc8c27d6f45ed369644674c102c3f14a837a3cd", "IRVL, UT Dallas")
POST = Source("CosmosMount/FoundationPose", "ece381217c4e2250a254504674229060126e2a86")
SNOOPY = Source("HengyiWang/MorpheuS", "0ab40a0245961b4992196764c57b7d58a0679961", "KillingFusion (Slavcheva et al.)")
TOYS = Source("agpetit/RGBDTracking", "75aea30e02a00e444be2fa6bb9a73ed64a94f21d", "Antoine Petit")
TUM_SITTING = Source(
    "pedropro/OMG_Depth_Fusion", "83d36d0bffebcb7c8a7659690cf38994c06d1ff3", "TUM RGB-D (Sturm et al.)"
)
TUM_TURNING = Source("jmstark/gpu_odometry", "f7884f5c84f56db47071f36e8c64e066a99e4868", "TUM RGB-D (Sturm et al.)")

FETCH_CAMERA = (527.8869, 524.7943, 321.7149, 230.2819)  # that robot's head camera
LACE_CAMERA = (910, 910, 639.5, 359.5)
PHONE_CAMERA = (717.0637 * 8 / 15, 717.0637 * 8 / 15, 359.7449 * 8 / 15 - 0.5, 485.683 * 8 / 15 - 0.5)
TOYS_CAMERA = (275, 275, 160, 120)


def in_folder(take: str, color: str, depth: str, numbers: range) -> Callable[[Snapshot, Path], Frames]:
    return partial(numbered, f"{take}/{color}", f"{take}/{depth}", numbers)


lace = partial(
    in_folder, "manipulationVideoAnalysis/resources/test_frames", "rgb/frame{:06d}.png", "depth/frame{:06d}.png"
)

RECORDINGS = {
    "block_stack_close": Recording(
        BLOCKS, (606.258, 606.032, 322.649, 235.183), partial(conversions.blocks, "141722072294")
    ),
    "block_stack_top": Recording(
        BLOCKS, (604.018, 604.082, 325.111, 249.987), partial(conversions.blocks, "141722075121")
    ),
    "blocks": compact(BLOCKS, (605.757, 605.76, 328.244, 243.962), partial(conversions.blocks, "140122073562")),
    "cloth_wind": Recording(CLOTH, conversions.CLOTH_CAMERA, conversions.cloth),
    "desk": compact(
        DESK, (607.178466796875, 607.2342529296875, 321.39129638671875, 241.91822814941406), conversions.desk
    ),
    "dragon": Recording(
        DRAGON,
        (616.992, 616.955, 314.104, 236.412),
        in_folder("data/move_dragon/cam-00", "frame-{:06d}.color.png", "frame-{:06d}.depth.png", range(90)),
        qualities=(),
    ),
    "gripper_nears_ball": Recording(
        BALL, (607.925, 607.512, 323.038, 245.006), partial(stamped, "网球数据集", slice(None), 1, 4)
    ),
    "jack": compact(JACK, conversions.JACK_CAMERA, conversions.jack),
    "kitchen": compact(KITCHEN, conversions.KITCHEN_CAMERA, conversions.kitchen),
    "lace_pulled": Recording(LACE, LACE_CAMERA, lace(range(270, 341))),
    "mug_flip": Recording(MUG_FLIP, (913.049, 913.086, 638.396, 373.051), conversions.mug_flip),
    "mug_pour": Recording(
        MUG_POUR,
        (608.017, 607.926, 641.782, 363.211),
        in_folder("demo_data/pour_demo", "rgb/{:05d}.jpg", "depth/{:05d}.png", range(54)),
    ),
    "mustard": compact(
        MUSTARD, (319.5820007324219, 417.1186828613281, 320.21498476769557, 244.34866808710467), conversions.mustard
    ),
    "mustard_handover": Recording(
        MUSTARD, (319.582, 417.119, 320.215, 244.349), partial(stamped, "video_data/mustard", slice(337, None), 1e9, 4)
    ),
    "phone_dance": Recording(PHONE, PHONE_CAMERA, conversions.phone),
    "pipe": compact(PIPE, (525.0, 525.0, 319.5, 239.5), conversions.pipe),
    "plush_bin": compact(PLUSH, FETCH_CAMERA, partial(conversions.plush, 3)),
    "plush_into_bin_b": Recording(PLUSH, FETCH_CAMERA, partial(conversions.plush, 2)),
    "plush_lift": compact(PLUSH, FETCH_CAMERA, partial(conversions.plush, 1)),
    "post_shaky_camera": Recording(
        POST, (606.423, 606.313, 319.591, 255.565), partial(stamped, "demo_data/data1", slice(12, 132), 1, 3)
    ),
    "shoe_lacing": Recording(LACE, LACE_CAMERA, lace(range(150))),
    "snoopy": compact(
        SNOOPY,
        (517.0, 517.0, 320.0, 240.0),
        in_folder("preprocess/data/kfusion_snoopy", "rgb/{:06d}.png", "depth/{:06d}.png", range(122)),
    ),
    "toys": Recording(TOYS, TOYS_CAMERA, partial(conversions.toys, range(140, 400)), qualities=(95,)),
    "toys_apart": Recording(TOYS, TOYS_CAMERA, partial(conversions.toys, range(484, 600))),
    "toys_stack": Recording(TOYS, TOYS_CAMERA, partial(conversions.toys, range(600, 770)), farthest_mm=3000),
    "tum_fr1_rpy": Recording(TUM_TURNING, (517.3, 516.5, 318.6, 255.3), conversions.tum_turning),
    "tum_sitting": Recording(TUM_SITTING, (535.4, 539.2, 320.1, 247.6), conversions.tum_sitting),
    "whiteboard_erase": Recording(
        ERASER,
        FETCH_CAMERA,
        in_folder("vie/imgs/whiteboard-eraser_interval_0.05", "rgb/{:06d}.jpg", "depth/{:06d}.png", range(248)),
    ),
}
