"""The manual's links lead somewhere, and the README's examples do what it says."""

import csv
import re
import shlex
from pathlib import Path

import cv2
import numpy as np
import pytest

import topowarp_ros
from evaluation.generated.catalogue import make_scene
from evaluation.generated.truth import PointTruth
from places import ROOT
from topowarp_ros.cli import main
from topowarp_ros.io.recordings.folder_writer import write_folder
from topowarp_ros.scenes.footage import Footage
from tracked_scenes import THING, mask_of

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
README = PAGES[0].read_text()


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_link_has_its_target(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists() and (not anchor or anchor in anchors_of(target)), f"{path}#{anchor}"


@pytest.mark.parametrize("name", topowarp_ros.__all__)
def test_each_public_name_has_a_docstring(name):
    text = getattr(topowarp_ros, name).__doc__
    assert text and not text.startswith(f"{name}(")  # a dataclass makes one of its signature


def test_the_readmes_command_names_an_object(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    footage = Footage(make_scene("pick_fast"), 320)
    write_folder(Path("my_recording"), footage[:3])
    row, column = np.argwhere(mask_of(footage, THING)).mean(axis=0).astype(int)
    line = re.search(r"^topowarp (track .*)", README, re.MULTILINE)[1]
    assert main(shlex.split(re.sub(r"cup=\d+,\d+", f"cup={column},{row}", line))) == 0
    with open("result/objects.csv") as table:
        cups = [[float(found[axis]) for axis in "xyz"] for found in csv.DictReader(table) if found["name"] == "cup"]
    pixels = cups @ footage.intrinsics.matrix.T
    assert len(cups) == 3 and np.abs(pixels[:, :2] / pixels[:, 2:] - (column, row)).max() < 10
    assert Path("result/contacts.csv").exists() and Path("result/preview.mp4").exists()


def test_the_readmes_program_prints_the_ends_of_a_rope(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    footage = Footage(make_scene("rope_swing"), 320)
    write_folder(Path("my_recording"), footage[:3])
    cv2.imwrite("rope.png", 255 * mask_of(footage, THING).astype(np.uint8))
    names = {}
    exec(re.search(r"```python\n(.*?)```", README, re.DOTALL)[1], names)
    assert len(capsys.readouterr().out.splitlines()) == 3
    model, ends = names["tracker"].model.points, names["rope"].nodes[[0, -1]]
    rope = model[PointTruth(footage, model).body == THING]
    assert np.linalg.norm(ends[0] - ends[1]) > 0.8 * np.linalg.norm(np.ptp(rope, axis=0))
    assert np.linalg.norm(rope[:, None] - ends, axis=2).min(axis=0).max() < 0.02
