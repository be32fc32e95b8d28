"""Score a tracker on public recordings and simulated scenes, and print the tables of the README as Markdown.

Recordings are fetched and built on first use. Each finished run is saved, so the same command goes on where it stopped.
docs/benchmark.md explains the sets, the takes and the scores.
"""

import argparse
import json
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from multiprocessing import get_context
from pathlib import Path

from topowarp_ros import InputError

from . import recordings, sets, tables, trackers
from .clips import TAKES
from .journal import Case, Journal
from .runs import made, measure


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m evaluation", description=__doc__)
    add = parser.add_argument
    add("names", nargs="*", help="development recordings or kinds of simulated scene (default: all)")
    add("--set", nargs="+", choices=sets.SETS, default=sets.SETS, dest="sets", help="default: all three")
    add("--takes", nargs="+", choices=TAKES, default=["plain"], help="how each recording is played (default: plain)")
    add("--seeds", nargs="+", type=partial(whole, 0), default=sets.SEEDS, help="of the scenes (default: %(default)s)")
    add("--clones", type=Path, metavar="FOLDER", help="with a clone named OWNER+NAME of each source (default: fetch)")
    add("--tracker", default=trackers.DEFAULT, metavar="MODULE:CLASS", help="default: this package's")
    add("--config", type=parameters, default={}, metavar="JSON", help="""such as '{"preset": "paper"}'""")
    add("--jobs", type=partial(whole, 1), default=1, help="runs at once; with more than one, nothing is timed")
    add("--pictures", type=Path, metavar="FOLDER", help="draw each run, except those of the validation set")
    add("--runs", type=Path, default=Path("benchmark_runs.jsonl"), metavar="FILE", help="default: %(default)s")
    instead = parser.add_mutually_exclusive_group().add_argument
    instead("--again", action="store_true", help="repeat the runs that are saved")
    instead("--saved", action="store_true", help="run nothing: print the saved runs, even if the code has changed")
    instead("--sources", action="store_true", help="run nothing: list the recordings with their commits and credit")
    return parser.parse_args()


def whole(least: int, text: str) -> int:
    if not text.isdecimal() or int(text) < least:
        raise argparse.ArgumentTypeError(f"must be a whole number from {least}, not {text}")
    return int(text)


def parameters(text: str) -> dict:
    try:
        values = json.loads(text)
    except ValueError:
        values = None
    if not isinstance(values, dict):
        raise argparse.ArgumentTypeError(f"""must be a JSON object such as '{{"preset": "paper"}}', not {text}""")
    return values


def announce(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def pictures_of(case: Case, options: argparse.Namespace) -> Path | None:
    return None if case.group == "validation" else options.pictures


def is_due(case: Case, journal: Journal, options: argparse.Namespace) -> bool:
    if options.again or pictures_of(case, options) or not journal.is_current(case):
        return True
    return options.jobs == 1 and "ms" not in journal.scores(case)


def run_case(options: argparse.Namespace, case: Case) -> dict[str, float]:
    folder, pictures = sets.folder_of(case), pictures_of(case, options)
    return measure(folder, case.take, options.tracker, options.config, pictures, is_timed=options.jobs == 1)


@contextmanager
def mapping(jobs: int) -> Iterator:
    """`map`, over that many processes."""
    if jobs == 1:
        yield map
        return
    pool = ProcessPoolExecutor(jobs, get_context("spawn"))
    try:
        yield pool.map
    finally:
        pool.shutdown(cancel_futures=True)


def run_cases(cases: list[Case], journal: Journal, options: argparse.Namespace) -> None:
    made(options.tracker, options.config, TAKES[cases[0].take])  # so that bad parameters are refused before a download
    sets.prepare(cases, options.clones, announce)
    with mapping(options.jobs) as each:
        list(each(sets.folder_of, {case.recording: case for case in cases if case.group == "simulated"}.values()))
        for done, (case, scores) in enumerate(zip(cases, each(partial(run_case, options), cases), strict=True), 1):
            journal.add(case, scores)
            announce(f"{done} of {len(cases)}: {case.recording}, {case.take}")


def main() -> None:
    options = parse()
    if options.sources:
        tables.print_sources({group: recordings.names_in(group) for group in options.sets if group != "simulated"})
        return
    cases = sets.chosen(options.sets, options.names, options.seeds, options.takes)
    if not cases:
        raise InputError("those recordings have no labelled objects to make a mask of; choose another take")
    journal = Journal(options.runs, options.tracker, options.config)
    if options.saved:
        if missing := [case for case in cases if case not in journal]:
            raise InputError(f"{options.runs} lacks {len(missing)} of the {len(cases)} runs; leave out --saved")
    elif due := [case for case in cases if is_due(case, journal, options)]:
        run_cases(due, journal, options)
    tables.print_tables({case: journal.scores(case) for case in cases})
