"""Every parameter of how frames arrive and results leave, once."""

from dataclasses import dataclass

from .parameters import parameter, resolve


@dataclass(frozen=True, kw_only=True)
class StreamConfig:
    """Shares one name space with `Config`: in parameter files, `--set` and the node."""

    depth_scale: float = parameter(0.001, "Length of one unit of 16-bit depth.", unit="m", bounds=(1e-6, 1))
    rectified: bool = parameter(False, "The images are already undistorted, whatever the calibration says.")
    sync_tolerance: float = parameter(
        0.02, "Largest gap between the stamps of a colour and a depth image.", unit="s", bounds=(0.0001, 10)
    )
    model_file: str = parameter(
        "", "A saved model, cloud or mesh to track in place of the first frame.", effect="start only"
    )
    mask_file: str = parameter("", "An image whose non-zero pixels choose the model.", effect="start only")
    wait_for_mask: bool = parameter(
        False, "Node only: take no model until a mask has come on the mask topic.", effect="next model"
    )
    save_folder: str = parameter(
        "~/.ros/topowarp", "Node only: the folder that the save_model service writes to.", effect="start only"
    )
    frame_id: str = parameter(
        "", "Node only: another name for the depth image's optical frame. It only renames: no point is transformed."
    )
    publish_tf: bool = parameter(True, "Node only: publish a tf frame for each piece.")
    prefer_compressed: bool = parameter(False, "Node only: take compressed images even where raw ones are offered.")

    def __post_init__(self) -> None:
        resolve(self)
