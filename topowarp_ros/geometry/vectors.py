"""3-vectors as tuples, which kernels keep in registers. The arithmetic also takes tuples of lanes."""

import math
from typing import NamedTuple

import numpy as np

from ..base.kernels import DoubleRows, Doubles, FloatRows, Floats, allocating, inlined, kernel
from ..base.lanes import where

Vector = tuple[float, float, float]


@inlined
def row(rows: np.ndarray, i: int) -> Vector:
    k = np.uintp(i)  # an index that cannot be negative needs no test
    return np.float64(rows[k, 0]), np.float64(rows[k, 1]), np.float64(rows[k, 2])


@inlined
def row_at(rows: np.ndarray, i: int, column: int) -> Vector:
    k = np.uintp(i)
    return rows[k, column], rows[k, column + 1], rows[k, column + 2]


@inlined
def put(rows: np.ndarray, i: int, column: int, v: Vector) -> None:
    k = np.uintp(i)
    rows[k, column], rows[k, column + 1], rows[k, column + 2] = v


@inlined
def add_to(rows: np.ndarray, i: int, column: int, v: Vector) -> None:
    put(rows, i, column, add(row_at(rows, i, column), v))


@inlined
def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inlined
def sub(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def scale(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inlined
def times(a: Vector, b: Vector) -> Vector:
    return a[0] * b[0], a[1] * b[1], a[2] * b[2]


@inlined
def chosen(condition: bool, a: Vector, b: Vector) -> Vector:
    """`a if condition else b`, also in lanes."""
    return where(condition, a[0], b[0]), where(condition, a[1], b[1]), where(condition, a[2], b[2])


@inlined
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def length(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@inlined
def squared_distance(a: Vector, b: Vector) -> float:
    offset = sub(a, b)
    return dot(offset, offset)


@inlined
def unit(a: Vector) -> Vector:
    return scale(a, 1.0 / (length(a) + 1e-30))


@inlined
def axis(transforms: np.ndarray, i: int, column: int) -> Vector:
    """One column of a 3x4 transform: the image of an axis, or the translation."""
    k = np.uintp(i)
    return transforms[k, 0, column], transforms[k, 1, column], transforms[k, 2, column]


@inlined
def set_axis(transforms: np.ndarray, i: int, column: int, v: Vector) -> None:
    transforms[i, 0, column] = v[0]
    transforms[i, 1, column] = v[1]
    transforms[i, 2, column] = v[2]


@inlined
def rotate(transforms: np.ndarray, i: int, v: Vector) -> Vector:
    x, y, z = axis(transforms, i, 0), axis(transforms, i, 1), axis(transforms, i, 2)
    return add(add(scale(x, v[0]), scale(y, v[1])), scale(z, v[2]))


@inlined
def transform(transforms: np.ndarray, i: int, p: Vector) -> Vector:
    return add(rotate(transforms, i, p), axis(transforms, i, 3))


@inlined
def cauchy(squared: float, width: float) -> float:
    """The weight of a squared residual under the Cauchy loss."""
    return 1.0 / (1.0 + squared / (width * width))


def quantile(values: np.ndarray, share: float = 0.5) -> float:
    """The nearest of the values to that rank, or 0 if there are none. NumPy's own has ten times the overhead."""
    return ranked(values, int(share * (len(values) - 1) + 0.5)) if len(values) else 0.0


def ranked(values: np.ndarray, rank: int) -> float:
    ordered = values.copy()
    ordered.partition(rank)
    return float(ordered.item(rank))


@kernel
def select(values: Floats, rank: int) -> float:
    """As `ranked`, for kernels: Hoare's selection, which reorders the values."""
    low, high = 0, len(values) - 1
    while low < high:
        pivot, i, j = values[rank], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while pivot < values[j]:
                j -= 1
            if i <= j:
                values[i], values[j], i, j = values[j], values[i], i + 1, j - 1
        low, high = i if j < rank else low, j if rank < i else high
    return values[rank]


@allocating
def middle(points: FloatRows) -> Floats:
    """The median along each axis."""
    result, values = np.empty(3, np.float32), np.empty(len(points), np.float32)
    for k in range(3):
        for i in range(len(points)):
            values[i] = points[i, k]
        result[k] = select(values, len(points) // 2) if len(points) else np.nan
    return result


class Extent(NamedTuple):
    centre: Doubles
    low: Doubles
    high: Doubles
    radius: float  # the root of the mean squared distance from the centre

    @property
    def size(self) -> float:
        """The longest side of the box."""
        return max((self.high - self.low).tolist())


def extent_of(points: np.ndarray) -> Extent:
    """NumPy is slow to reduce along the rows of so narrow an array."""
    rows = np.empty((3, 3))
    radius = measure_extent(points, rows)
    return Extent(rows[0], rows[1], rows[2], radius)


@kernel
def measure_extent(points: FloatRows, rows: DoubleRows) -> float:
    total, low, high, squares = (0.0, 0.0, 0.0), (np.inf, np.inf, np.inf), (-np.inf, -np.inf, -np.inf), 0.0
    for i in range(len(points)):
        p = row(points, i)
        total, squares = add(total, p), squares + dot(p, p)
        low = min(low[0], p[0]), min(low[1], p[1]), min(low[2], p[2])
        high = max(high[0], p[0]), max(high[1], p[1]), max(high[2], p[2])
    centre = scale(total, 1 / max(len(points), 1))
    put(rows, 0, 0, centre)
    put(rows, 1, 0, low)
    put(rows, 2, 0, high)
    return math.sqrt(max(squares / max(len(points), 1) - dot(centre, centre), 0.0))
