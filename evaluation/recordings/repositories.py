"""Files of public git repositories at fixed commits, read as data: nothing is checked out, run or unpickled."""

import io
import os
import re
import subprocess
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from topowarp_ros.base.errors import InputError


class Source(NamedTuple):
    repository: str  # OWNER/NAME on GitHub
    commit: str
    credit: str = ""  # whose recording it is, where the repository's name does not say

    @property
    def url(self) -> str:
        return f"https://github.com/{self.repository}"

    @property
    def folder_name(self) -> str:
        return self.repository.replace("/", "+")


class Snapshot(NamedTuple):
    git_dir: Path
    commit: str

    def raw(self, path: str) -> bytes:
        return _git(self.git_dir, "cat-file", "blob", f"{self.commit}:{path}")

    def listed(self, folder: str, part: str = "") -> list[str]:
        """The paths in a folder that contain `part`, with numbers in their natural order."""
        paths = _git(self.git_dir, "ls-tree", "-z", "--name-only", self.commit, f"{folder}/").decode().split("\0")
        return sorted((path for path in paths if path and part in path), key=_natural_order)

    def color(self, path: str) -> np.ndarray:
        """(H, W, 3) BGR."""
        return cv2.imdecode(np.frombuffer(self.raw(path), np.uint8), cv2.IMREAD_COLOR)

    def image(self, path: str) -> np.ndarray:
        return cv2.imdecode(np.frombuffer(self.raw(path), np.uint8), cv2.IMREAD_UNCHANGED)

    def array(self, path: str, member: str | None = None) -> np.ndarray:
        """A .npy file, or a member of a .npz file."""
        loaded = np.load(io.BytesIO(self.raw(path)), allow_pickle=False)
        return loaded if member is None else loaded[member]

    def table(self, path: str) -> np.ndarray:
        return np.loadtxt(io.BytesIO(self.raw(path)))


def found_in(clones: Path, sources: Iterable[Source]) -> dict[Source, Snapshot]:
    """Each source in a folder of clones, which is not changed. They may be bare, and are named OWNER+NAME."""
    snapshots, advice = {}, []
    for source in sources:
        folder = clones / source.folder_name
        heads = (head for depth in range(3) for head in folder.glob("*/" * depth + "HEAD"))
        git_dir = next((head.parent for head in heads), None)
        if git_dir is None:
            advice.append(f"git clone --bare {source.url} {folder}")
        elif not _has_commit(git_dir, source.commit):
            advice.append(f"git --git-dir {git_dir} fetch {source.url} {source.commit}")
        else:
            snapshots[source] = Snapshot(git_dir, source.commit)
    if advice:
        commands = "".join(f"\n  {command}" for command in dict.fromkeys(advice))
        raise InputError(f"{clones} lacks some recordings; leave out --clones to have them fetched, or run:{commands}")
    return snapshots


def fetched(source: Source, clones: Path, announce: Callable[[str], None]) -> Snapshot:
    """That one commit, which is downloaded unless it is there."""
    git_dir = clones / source.folder_name
    git_dir.mkdir(parents=True, exist_ok=True)
    _git(git_dir, "init", "--quiet", "--bare")
    if not _has_commit(git_dir, source.commit):
        announce(f"fetching {source.url}")
        try:
            _git(git_dir, "fetch", "--quiet", "--depth=1", source.url, f"{source.commit}:refs/tags/at-{source.commit}")
        except InputError as error:
            raise InputError(f"{error}\nTry again, or give a folder of clones with --clones") from None
    return Snapshot(git_dir, source.commit)


def _has_commit(git_dir: Path, commit: str) -> bool:
    return _run_git(git_dir, "cat-file", "-e", f"{commit}^{{commit}}").returncode == 0


def _git(git_dir: Path, *words: str) -> bytes:
    ended = _run_git(git_dir, *words)
    if ended.returncode:
        raise InputError(
            f"`git {' '.join(words)}` failed in {git_dir}: {ended.stderr.decode(errors='replace').strip()}"
        )
    return ended.stdout


def _run_git(git_dir: Path, *words: str) -> subprocess.CompletedProcess:
    environment = os.environ | {"GIT_TERMINAL_PROMPT": "0"}  # GitHub asks for a password where a repository is gone
    try:
        return subprocess.run(["git", "--git-dir", git_dir, *words], capture_output=True, env=environment)
    except FileNotFoundError:
        raise InputError("the real recordings are read with git; install it") from None


def _natural_order(path: str) -> list[int | str]:
    return [int(part) if part.isdigit() else part for part in re.split(r"(\d+)", path)]
