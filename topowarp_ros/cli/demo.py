"""Track a generated scene, print its events, and write the result with an animation."""

import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from itertools import chain
from pathlib import Path

from tqdm import tqdm

from ..base.compiler import warm_up_apart
from ..base.errors import InputError
from ..base.installing import explain_missing
from ..display.annotations import caption_of
from ..display.storyboard import Storyboard
from ..display.video import VideoWriter
from ..geometry.camera import RgbdFrame
from ..io.result_folder import ResultWriter, refuse_earlier_result
from ..results import TrackResult
from ..scenes import demo_frames
from ..scenes.rendering import rendered
from ..settings.config import Config
from ..topology.events import Event
from ..tracker import Tracker

ANIMATION = "demo.gif"
ANIMATION_STEP, ANIMATION_FPS = 3, 10  # every third frame, at full speed
Track = Callable[[Sequence[RgbdFrame], Config], Iterator[TrackResult]]


def run_demo(out: Path, live: bool, overwrite: bool) -> None:
    """The output of an earlier demo is replaced unasked. With `live`, `frame_ms` includes the trip over DDS."""
    if not overwrite:
        _refuse_other_output(out)
    config, track = Config(), _through_node() if live else _directly
    print("A gripper folds a cloth. Then two grippers pull a roll of dough apart.", flush=True)
    warm_up_apart(lambda line: print(line, flush=True))
    footage = demo_frames()
    frames = list(tqdm(rendered(footage), "Rendering", len(footage), unit="frame", disable=None))
    storyboard = Storyboard(frames[-1].stamp - frames[0].stamp)
    with closing(_timed(track(frames, config))) as results:
        first = next(results)  # so that a node that cannot start leaves the folder as it was
        with ResultWriter(out, config, overwrite=True) as writer, VideoWriter(out / ANIMATION, ANIMATION_FPS) as video:
            for result, frame_ms in tqdm(chain([first], results), "Tracking", len(frames), unit="frame", disable=None):
                storyboard.note(result)
                if result.frame % ANIMATION_STEP == 0:
                    video.write(storyboard.draw(frames[result.frame], result))
                writer.write(result, frame_ms)
                for event in result.events:
                    tqdm.write(_described(event, result))
    print(f"Watch {out / ANIMATION}, or turn the result in 3-D with `topowarp view {out}`, which needs Open3D.")


def _refuse_other_output(out: Path) -> None:
    """A demo leaves both a result and an animation. One without the other is the user's."""
    if not (out / ANIMATION).exists():
        refuse_earlier_result(out)
    elif not (out / "frames").is_dir():
        raise InputError(f"{out / ANIMATION} exists; choose another folder or add --overwrite")


def _directly(frames: Sequence[RgbdFrame], config: Config) -> Iterator[TrackResult]:
    return map(Tracker(config).update, frames)


def _through_node() -> Track:
    try:
        from ..ros.live_run import track_through_node
    except ImportError as error:
        raise InputError(explain_missing(error)) from None
    return track_through_node


def _timed(results: Iterator[TrackResult]) -> Generator[tuple[TrackResult, float], None, None]:
    start = time.perf_counter()
    for result in results:
        yield result, 1000 * (time.perf_counter() - start)
        start = time.perf_counter()


def _described(event: Event, result: TrackResult) -> str:
    place = ", ".join(f"{value:.2f}" for value in event.centroid)
    return f"frame {event.frame}: {caption_of(event, result)} at ({place}) m"
