"""Arrays in NumPy and OpenEXR files, checked before they are decoded. Nothing is ever unpickled."""

import importlib
import io
import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...base.errors import InputError
from ...base.installing import pip_command
from ...base.limits import check_image_size

ARRAY_SUFFIXES = (".npy", ".npz", ".exr")
_EXR_MAGIC = b"\x76\x2f\x31\x01"
_DEPTH_CHANNELS = ("z", "depth", "y", "v", "r")  # by the last part of the name; Record3D writes to red
_MAX_CHANNELS = 8


def read_array(path: Path, kinds: str = "uif") -> np.ndarray:
    """(H, W), in the machine's byte order. `kinds` are NumPy's letters for the types to accept."""
    with path.open("rb") as file, _parsing():
        magic = file.read(4)
        file.seek(0)
        if magic == _EXR_MAGIC:
            array = _read_exr(path)
        elif magic.startswith(b"PK"):
            array = _read_npz(file, kinds)
        elif magic == b"\x93NUM":
            array = _read_npy(file, kinds)
        else:
            raise InputError("the data is not a NumPy or EXR file; save it with numpy.save, not pickle")
    return array.astype(array.dtype.newbyteorder("="), copy=False)


def optional_library(module: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(f"{purpose} needs {module} ({error}); run `{pip_command(module)}`") from None


@contextmanager
def _parsing() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception:  # These parsers raise nearly every kind on damage.
        raise InputError("the array is damaged or cut short") from None


def _read_npy(file: IO[bytes], kinds: str) -> np.ndarray:
    formats = np.lib.format
    read_header = formats.read_array_header_1_0 if formats.read_magic(file)[0] == 1 else formats.read_array_header_2_0
    shape, _, dtype = read_header(io.BytesIO(file.read(1 << 12)))  # a damaged one may claim any length
    if dtype.kind not in kinds:
        raise InputError(
            f"the array holds {'pickled Python objects' if dtype.hasobject else dtype}, which are never read; "
            "save plain numbers"
        )
    sides = shape if len(shape) == 2 else tuple(side for side in shape if side != 1)
    if len(sides) != 2:
        raise InputError(f"the array's shape is {shape}; save one (H, W) array in each file")
    check_image_size(sides[1], sides[0])
    file.seek(0)
    return formats.read_array(file, allow_pickle=False).reshape(sides)


def _read_npz(file: IO[bytes], kinds: str) -> np.ndarray:
    with zipfile.ZipFile(file) as archive:
        names = archive.namelist()
        chosen = [name for name in names if name.lower() == "depth.npy"] or names
        if len(chosen) != 1:
            listed = ", ".join(repr(name.removesuffix(".npy")) for name in names[:5])
            raise InputError(f"the file holds the arrays {listed}; name one of them `depth`")
        with archive.open(chosen[0]) as member:
            return _read_npy(member, kinds)


def _read_exr(path: Path) -> np.ndarray:
    library = optional_library("OpenEXR", "depth in .exr files")
    if not hasattr(library, "File"):
        raise InputError(f"this OpenEXR is too old; run `{pip_command('OpenEXR>=3.3')}`")
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):  # it prints its complaints
        outline = library.File(str(path), header_only=True)
        header = outline.header()
        low, high = (corner.tolist() for corner in header["dataWindow"])
        check_image_size(high[0] - low[0] + 1, high[1] - low[1] + 1)
        names = [channel.name for channel in header["channels"]]
        if len(outline.parts) > 1 or len(names) > _MAX_CHANNELS:
            raise InputError(f"the file has several parts, or over {_MAX_CHANNELS} channels; export depth alone")
        channels = library.File(str(path), separate_channels=True).channels()
    pixels = channels[min(names, key=_depth_rank)].pixels
    if pixels.dtype.kind not in "uf" or not math.prod(pixels.shape):
        raise InputError("the file holds no plain image; export depth alone")
    return pixels


def _depth_rank(channel: str) -> int:
    return (*_DEPTH_CHANNELS, (name := channel.rpartition(".")[2].lower())).index(name)
