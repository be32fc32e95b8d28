"""A small recording with known truth: seen from above, two boxes lie on a table, and the left one slides."""

import csv
from pathlib import Path

import cv2
import numpy as np

from made_recordings import pinhole, write_images

WIDTH, HEIGHT, SIDE = 160, 120, 30  # pixels
TABLE_MM, TOP_MM = 600, 550
CORNERS = {1: (25, 30), 2: (105, 60)}  # the column and row of each box's top left pixel, by its label


def box_pixels(label, frame=0):
    """The left box slides by a pixel a frame."""
    column, row = CORNERS[label]
    column += frame * (label == 1)
    return np.s_[row : row + SIDE, column : column + SIDE]


def middle_of(label, frame=0):
    """Of the box's top, in metres."""
    rows, columns = box_pixels(label, frame)
    fx, fy, cx, cy = pinhole(WIDTH, HEIGHT)
    ray = (columns.start + SIDE / 2 - 0.5 - cx) / fx, (rows.start + SIDE / 2 - 0.5 - cy) / fy, 1
    return np.array(ray) * TOP_MM / 1000


def label_image(values=(1, 2), dtype=np.uint8):
    labels = np.zeros((HEIGHT, WIDTH), dtype)
    for label, value in zip(CORNERS, values, strict=True):
        labels[box_pixels(label)] = value
    return labels


def tabletop(count, seed=0):
    """Pairs of RGB and millimetres."""
    texture = cv2.resize(np.random.default_rng(seed).integers(0, 80, (30, 40, 3), np.uint8), (WIDTH, HEIGHT))
    images = []
    for frame in range(count):
        color, depth = texture + np.uint8(90), np.full((HEIGHT, WIDTH), TABLE_MM, np.uint16)
        for label, tint in ((1, (170, 20, 20)), (2, (20, 20, 170))):
            color[box_pixels(label, frame)] = texture[box_pixels(label)] + np.uint8(tint)
            depth[box_pixels(label, frame)] = TOP_MM
        images.append((color, depth))
    return images


def write_tabletop(folder, count, seed=0):
    """With its label image beside the frames."""
    write_images(Path(folder), tabletop(count, seed))
    cv2.imwrite(f"{folder}/labels.png", label_image())


def rows_of(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def contents_of(folder):
    return {file: file.read_bytes() for file in Path(folder).rglob("*") if file.is_file()}
