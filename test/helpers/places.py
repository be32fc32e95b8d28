"""Folders of the checkout that tests read."""

from pathlib import Path

ROOT = Path(__file__).parents[2]
RELEASE_1 = ROOT / "test" / "releases" / "release_1"
RELEASE_2 = ROOT / "test" / "releases" / "release_2"
