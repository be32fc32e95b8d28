"""Every parameter of how frames arrive and results leave, once."""

from dataclasses import dataclass, fields

from .parameters import parameter, resolve


@dataclass(frozen=True, kw_only=True)
class StreamConfig:
    """Shares one name space with `Config`: in parameter files, `--set` and the node."""

    depth_scale: float = parameter(
        0.001, "Length of one unit of 16-bit depth. Unless it is set, a recording's own counts.",
        unit="m", bounds=(1e-6, 1),
    )  # fmt: skip
    depth_unit: str = parameter(
        "auto", "Unit of float depth; `auto` tells it from the values.", choices=("auto", "m", "cm", "mm")
    )
    align_depth: bool = parameter(
        True, "Align depth that has a camera of its own to colour. Off: take it as aligned, whatever is published."
    )
    depth_pose: str = parameter(
        "", "Where the depth camera lies in the colour camera's frame, if that is not published; as `model_pose`.",
        effect="start only",
    )  # fmt: skip
    rectified: bool = parameter(False, "The images are already undistorted, whatever the calibration says.")
    sync_tolerance: float = parameter(
        0.02, "Largest gap between the stamps of a colour and a depth image.", unit="s", bounds=(0.0001, 10)
    )
    frame_rate: float = parameter(
        30.0, "Frames a second of an image folder without stamps.", unit="Hz", bounds=(0.001, 10_000),
        effect="start only",
    )  # fmt: skip
    model_file: str = parameter(
        "", "A saved model, cloud or mesh to track in place of the first frame.", effect="start only"
    )
    model_pose: str = parameter(
        "", "Where that model lies in the camera's frame: `x,y,z`, `x,y,z,qx,qy,qz,qw`, or a file with a 4x4 matrix.",
        effect="start only",
    )  # fmt: skip
    cloud_unit: str = parameter(
        "auto", "Unit of that model, and of the clouds of `register`; `auto` tells it from the values.",
        choices=("auto", "m", "cm", "mm"), effect="start only",
    )  # fmt: skip
    mask_file: str = parameter(
        "", "An image whose non-zero pixels choose the model, or show where `model_file` lies.", effect="start only"
    )
    labels_file: str = parameter(
        "", "Node only: a label image for each new model. Each non-zero value is an object with that id.",
        effect="start only",
    )  # fmt: skip
    wait_for_mask: bool = parameter(
        False, "Node only: take no model until a mask has come on the mask topic.", effect="next model"
    )
    save_folder: str = parameter(
        "~/.ros/topowarp", "Node only: the folder that the save_model service writes to.", effect="start only"
    )
    frame_id: str = parameter(
        "", "Node only: another name for the depth image's optical frame. It only renames: no point is transformed."
    )
    publish_tf: bool = parameter(True, "Node only: publish a tf frame for each piece and named object.")
    prefer_compressed: bool = parameter(False, "Node only: take compressed images even where raw ones are offered.")

    def __post_init__(self) -> None:
        given = {field.name for field in fields(self) if getattr(self, field.name) is not field.default}
        object.__setattr__(self, "_given", given)
        resolve(self)

    def is_set(self, name: str) -> bool:
        """Whether the value was given, if only as the default."""
        return name in vars(self)["_given"]
