"""The `topowarp` command. Each job imports what it needs, so that `--help` is quick."""

import io
import os
import sys
from argparse import Namespace
from collections.abc import Sequence

from ..base.errors import InputError
from ..base.installing import explain_missing
from ..base.signals import handling_stops
from .arguments import parse

INTERRUPTED = 130  # as shells report Ctrl-C


def main(argv: Sequence[str] | None = None) -> int:
    args = parse(sys.argv[1:] if argv is None else list(argv))
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would spin beside the kernels
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # the terminal's encoding may lack the letters of a name
    try:
        _run(args)
        sys.stdout.flush()
    except KeyboardInterrupt:
        print("topowarp: interrupted", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # as after `| head`; keep Python's own last flush quiet too
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (InputError, ImportError, OSError) as error:
        print("topowarp: error:", " ".join(explain_missing(error).splitlines()), file=sys.stderr)
        return 1
    return 0


def _run(args: Namespace) -> None:
    if args.command == "track":
        from .track import track

        track(args)
    elif args.command == "batch":
        from .batch.command import batch

        batch(args)
    elif args.command == "register":
        from .register import register_files

        register_files(args)
    elif args.command == "play":
        _play(args)
    elif args.command == "demo":
        from .demo import run_demo

        with handling_stops():  # or the node of --live would be left running
            run_demo(args.out, args.live, args.overwrite)
    else:
        _view(args)


def _view(args: Namespace) -> None:
    from ..display.viewer import view
    from ..io.result_folder import TIMELINE, ResultReader

    if not ResultReader(args.result).has_clouds:
        raise InputError(
            f"{args.result} was written with --no-frames, so it has no clouds to show; "
            f"open its {TIMELINE} and tables, or track again without that option"
        )
    view(args.result)


def _play(args: Namespace) -> None:
    from .console import Warnings
    from .inputs import recording_from, settings_from

    recording = recording_from(args, *settings_from(args), Warnings())
    next(iter(recording))  # an unusable recording is refused now, not after a subscriber has come
    from ..ros.player import play

    print(f"Playing {recording.description}", file=sys.stderr)
    play(recording, rate=args.rate, loop=args.loop, frame_id=recording.frame_id, ros_args=args.ros_args or None)
