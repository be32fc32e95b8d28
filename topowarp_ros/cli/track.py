"""`topowarp track`."""

import statistics
from argparse import Namespace
from pathlib import Path

from ..base.compiler import warm_up_apart
from .console import Warnings, event_table, progress_bar, stop_requests, tell
from .run import Run


def track(args: Namespace) -> None:
    run = Run(args, Warnings())
    tell(f"Tracking {run.recording.description}")
    if run.robot_masks:
        tell(run.robot_masks.description)
    warm_up_apart(tell)
    with stop_requests() as stop, progress_bar(run.recording.count) as progress:

        def after_frame() -> None:
            progress.set_postfix_str(f"{run.state}, {len(run.events)} events", refresh=False)
            progress.update()
            if stop.is_set():
                progress.close()
                print(_closing_words(run, [args.out]))
                raise KeyboardInterrupt

        run.write(after_frame)
    print(_closing_words(run, [args.out, *run.extras.written]))


def _closing_words(run: Run, written: list[Path]) -> str:
    states = ", ".join(f"{count} {state}" for state, count in run.states.most_common())
    lines = [event_table(run.events, names=run.names), ""]
    lines.append(f"{len(run.frame_ms)} frames ({states}), median {statistics.median(run.frame_ms):.0f} ms each")
    if run.warnings.lines:
        lines.append(f"{len(run.warnings.lines)} warning(s), listed in {written[0] / 'summary.json'}")
    return "\n".join([*lines, f"Wrote {', '.join(map(str, written))}"])
