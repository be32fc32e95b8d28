"""The three sets of recordings, and the folder of each recording."""

from collections.abc import Callable, Sequence
from pathlib import Path
from types import ModuleType

from topowarp_ros import InputError

from . import recordings
from .clips import CACHE, TAKES
from .journal import Case

SETS = ("validation", "simulated", "development")
KINDS = ("pick", "wrist", "held", "push", "drawer", "clap", "rope", "fold")  # of simulated scene
SEEDS = (30, 31, 32)  # nothing was fitted to these or tuned on them


def chosen(groups: Sequence[str], names: Sequence[str], seeds: Sequence[int], takes: Sequence[str]) -> list[Case]:
    """All cases of those sets, or only those of the named recordings and kinds of scene."""
    members = {group: KINDS if group == "simulated" else recordings.names_in(group) for group in groups}
    if set(names) & set(recordings.names_in("validation")):
        raise InputError("the validation set is scored only as a whole, so that nothing is tuned to it; use --set")
    known = [name for group, found in members.items() if group != "validation" for name in found]
    if unknown := [name for name in names if name not in known]:
        advice = f"choose from {', '.join(known)}" if known else "leave out --set validation"
        raise InputError(f"there is no recording {unknown[0]} in the chosen sets; {advice}")
    cases = []
    for group, found in members.items():
        wanted = [name for name in found if name in names or not names]
        if group == "simulated":
            wanted = [f"{kind}-{seed}" for kind in wanted for seed in seeds]
        cases += [Case(group, name, take) for take in takes for name in wanted if _can_be_played(group, name, take)]
    return list(dict.fromkeys(cases))


def prepare(cases: Sequence[Case], clones: Path | None, announce: Callable[[str], None]) -> None:
    """Build the real recordings, and make sure that the missing scenes can be rendered, before anything is tracked."""
    if any(case.group == "simulated" and not _is_built(case) for case in cases):
        _simulator()
    recordings.prepare(dict.fromkeys(case.recording for case in cases if case.group != "simulated"), clones, announce)


def folder_of(case: Case) -> Path:
    """A simulated scene is rendered on first use."""
    return CACHE / case.recording if _is_built(case) else _simulator().cached(case.recording)


def _is_built(case: Case) -> bool:
    return (CACHE / case.recording / "labels.json").exists()


def _can_be_played(group: str, name: str, take: str) -> bool:
    """A mask needs labelled objects. In `clap` only hands move, and they come in later."""
    if not TAKES[take].masked:
        return True
    return not name.startswith("clap-") if group == "simulated" else recordings.has_objects(name)


def _simulator() -> ModuleType:
    try:
        from . import simulated
    except (ImportError, AttributeError, RuntimeError) as error:  # the last two are how PyOpenGL misses OSMesa
        raise InputError(
            f"the simulated scenes need MuJoCo and OSMesa ({error}); run `pip install -e '.[evaluation]'` and "
            "`apt install libosmesa6`, or give --set validation development"
        ) from None
    return simulated
