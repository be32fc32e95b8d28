"""Matching a folder's colour files to its depth files: by a list, by the times in their names, or by number."""

import re
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ....base.errors import InputError
from ...formats.files import natural_order
from ..pairing import Pairer
from .stamps import listed_stamps
from .takes import Entries


class Pair(NamedTuple):
    number: int
    stamp: float | None
    color: Path
    depth: Path


def paired(colors: list[Path], depths: list[Path], entries: Entries, tolerance: float) -> list[Pair]:
    timed = [_by_time(files) for files in (colors, depths)]
    if 2 * len(timed[0]) > len(colors) and 2 * len(timed[1]) > len(depths):
        return _paired_by_time(timed[0], timed[1], tolerance)
    color_stamps, depth_stamps = listed_stamps(colors, depths, entries)
    # A stamp that repeats cannot tell frames apart, which their numbers can.
    repeats = any(len(set(stamps.values())) < len(stamps) for stamps in (color_stamps, depth_stamps))
    numbered_alike = set(map(number_of, colors)) == set(map(number_of, depths))
    if color_stamps and depth_stamps and not (repeats and numbered_alike):
        with suppress(InputError):  # their numbers may still match
            return _paired_by_time(color_stamps, depth_stamps, tolerance)
    # Names may differ in a number that is no frame number, as in rgb8_001 and depth16_001.
    for digits in (slice(None), slice(-1, None)):
        color_of, depth_of = _by_number(colors, digits), _by_number(depths, digits)
        if shared := sorted(color_of.keys() & depth_of.keys()):
            counts = len({key[:-1] for key in shared}) == 1  # the last number alone counts the frames
            files = [(key[-1] if counts else index, color_of[key], depth_of[key]) for index, key in enumerate(shared)]
            stamps = color_stamps | depth_stamps
            return [Pair(n, stamps.get(depth, stamps.get(color)), color, depth) for n, color, depth in files]
    raise InputError(
        f"no colour image ({colors[0].name}, ...) has the number of a depth image ({depths[0].name}, ...); "
        "number the two alike"
    )


def number_of(file: Path) -> int:
    return int(re.findall(r"\d+", file.stem)[-1])


def _by_number(files: list[Path], digits: slice) -> dict[tuple[int, ...], Path]:
    # The shortest name wins over a stray `7 copy.png`.
    longest_first = sorted(files, key=lambda file: -len(file.stem))
    return {tuple(map(int, re.findall(r"\d+", file.stem)))[digits]: file for file in longest_first}


def _by_time(files: list[Path]) -> dict[Path, float]:
    """The files that are named by a time: decimal seconds, or Unix time in milli-, micro- or nanoseconds."""
    found: dict[tuple[str, float], Path] = {}  # by the frame's number, where the name begins with one, and the time
    for file in sorted(files, key=lambda file: -len(file.stem)):
        if decimal := re.fullmatch(r"(\d+_)?\D*(\d+\.\d+)\D*", file.stem):
            # rs-convert writes Unix time in milliseconds, with a fraction.
            found[decimal[1], float(decimal[2]) / (1000 if re.match(r"1\d{12}\.", decimal[2]) else 1)] = file
        elif whole := re.fullmatch(r"(\d+_)?\D*(1\d{9})((?:\d{3}){1,3})\D*", file.stem):
            found[whole[1], float(f"{whole[2]}.{whole[3]}")] = file
    return {file: stamp for (_, stamp), file in found.items()}


def _arrivals(stamps: dict[Path, float]) -> dict[tuple[float, int], Path]:
    """The files by their stamp and their turn among those with that stamp."""
    turns: Counter[float] = Counter()
    arrivals = {}
    for file in sorted(stamps, key=natural_order):
        turns[stamps[file]] += 1
        arrivals[stamps[file], turns[stamps[file]]] = file
    return arrivals


def _paired_by_time(colors: dict[Path, float], depths: dict[Path, float], tolerance: float) -> list[Pair]:
    pairer, pairs = Pairer(tolerance), []
    color_of, depth_of = _arrivals(colors), _arrivals(depths)
    for arrival in sorted(color_of.keys() | depth_of.keys()):
        if arrival in color_of:
            pairs += pairer.add_color(arrival[0], color_of[arrival])
        if arrival in depth_of:
            pairs += pairer.add_depth(arrival[0], depth_of[arrival])
    pairs += pairer.flush()
    if not pairs:
        raise InputError(
            f"no colour and depth images are within {tolerance:g} s of each other (depth starts "
            f"{min(depths.values()) - min(colors.values()):+.3f} s from colour); "
            "raise it with --set sync_tolerance=SECONDS"
        )
    return [Pair(number_of(color), depths[depth], color, depth) for color, depth in pairs]
