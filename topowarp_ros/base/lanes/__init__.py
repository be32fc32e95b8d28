"""Arithmetic on `WIDTH` float32 numbers at once, for kernels whose loops the compiler does not vectorise by itself.

Inside a kernel, lanes behave as a short NumPy array does. They have its operators, and work with `abs`, `min`, `max`
and `math.sqrt`. A comparison gives a mask, and `where` takes the place of `if`. A plain number stands for the same
value in every lane. So a helper such as `dot` or `pixel_of` serves for one point, and for a block of them:

    for start in range(0, len(points), WIDTH):
        block = block_of(start, len(points))
        pixel = pixel_of(intrinsics, points[block])
        depths[block] = where(pixel >= 0, image[pixel], 0.0)

Whole numbers are held as floats, which is exact up to 16 million.
"""

from .arithmetic import any_of, exp, filled, lane, lane_numbers, largest, sum_of, truncated, where
from .indexing import Block, block_of, read_at
from .vector_types import WIDTH, Lanes

__all__ = [
    "WIDTH",
    "Block",
    "Lanes",
    "any_of",
    "block_of",
    "exp",
    "filled",
    "lane",
    "lane_numbers",
    "largest",
    "read_at",
    "sum_of",
    "truncated",
    "where",
]
