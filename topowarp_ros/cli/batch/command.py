"""Find the recordings, hand out those that are still to do, and keep the table up to date."""

import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path

from ...base.compiler import warm_up_apart
from ...base.errors import InputError
from ...base.signals import handling_stops
from ...io.recordings.collection import absolute, find_recordings
from ..console import Warnings, progress_bar, tell
from .cluster import connect, run_on_cluster
from .jobs import Outcome, job_for, shared_options
from .journal import TABLE, Journal
from .processes import run_locally, usable_cores

_TABLE_PERIOD = 5.0  # seconds between rewrites of the table, which may have thousands of rows


def batch(args: Namespace) -> None:
    out, options = absolute(args.out), shared_options(args)
    recordings = find_recordings(args.inputs, out, Warnings())
    _refuse_mixing(recordings, out)
    journal = Journal(out, recordings, options, args.overwrite)
    with handling_stops(), ExitStack() as stack:
        client = stack.enter_context(closing(connect(args.scheduler))) if args.scheduler else None
        jobs = [job_for(name, recordings[name], out, options) for name in journal.begin()]
        stack.callback(journal.write_table)
        earlier = len(recordings) - len(jobs)
        tell(f"Tracking {len(jobs)} recording(s)" + (f"; {earlier} were done before" if earlier else ""))
        if client:
            outcomes = run_on_cluster(jobs, client)
        else:
            warm_up_apart(tell)  # or every process would compile the kernels
            outcomes = run_locally(jobs, args.jobs or usable_cores())
        failed = _collect(stack.enter_context(closing(outcomes)), len(jobs), journal)
    print(f"{len(recordings) - failed} of {len(recordings)} recordings are done\nWrote {args.out / TABLE}")
    if failed:
        raise InputError(f"{failed} recording(s) failed; the table says why, and the same command tries them again")


def _collect(outcomes: Iterator[Outcome], count: int, journal: Journal) -> int:
    """Returns how many have failed."""
    failed, written = 0, time.monotonic()
    with progress_bar(count, "recording") as progress:
        for outcome in outcomes:
            if error := journal.add(outcome):
                failed += 1
                tell(f"warning: {outcome.name} failed: {error}")
                progress.set_postfix_str(f"{failed} failed", refresh=False)
            progress.update()
            if time.monotonic() - written > _TABLE_PERIOD:
                journal.write_table()
                written = time.monotonic()
    return failed


def _refuse_mixing(recordings: dict[str, Path], out: Path) -> None:
    sources = {recording.resolve() for recording in recordings.values()}
    for name in recordings:
        if (out / name).resolve() in sources:
            raise InputError(
                f"the result {out / name} would lie in a recording's place; give --out a folder of its own"
            )
