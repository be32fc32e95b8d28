"""Jobs in local processes.

The standard library's pools fail every job when one process dies, and leave theirs running when the parent is killed.
"""

import multiprocessing
import os
import signal
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, wait

from .jobs import Job, Outcome, run_job

_PATIENCE = 20.0  # seconds for a process to finish the frame in hand


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_locally(jobs: Sequence[Job], count: int) -> Generator[Outcome, None, None]:
    """The outcomes as they come. Closing it stops the jobs that are running."""
    waiting, workers = deque(jobs), []
    busy: dict[object, _Worker] = {}  # by its connection
    idle: list[_Worker] = []
    try:
        while waiting or busy:
            while waiting and len(busy) < count:
                if not idle:
                    workers.append(_Worker())
                    idle.append(workers[-1])
                worker = idle.pop()
                worker.start(waiting.popleft())
                busy[worker.connection] = worker
            for connection in wait([worker.connection for worker in busy.values()]):
                worker = busy.pop(connection)
                yield worker.outcome()
                if not worker.connection.closed:
                    idle.append(worker)
    finally:
        for worker in workers:
            worker.connection.close()
        for worker in workers:
            worker.join()


class _Worker:
    """A process that takes one job after another, until its connection is closed."""

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would inherit the other workers' connections
        self.connection, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs,), daemon=True)
        with _ignoring_terminal():
            self._process.start()
        theirs.close()

    def start(self, job: Job) -> None:
        self._job = job
        with suppress(OSError):  # `outcome` tells that it has died
            self.connection.send(job)

    def outcome(self) -> Outcome:
        try:
            return self.connection.recv()
        except (EOFError, OSError):
            self.connection.close()
            self.join()
        error = f"its process died with status {self._process.exitcode}; if memory ran out, lower --jobs"
        return Outcome(self._job.name, {}, error)

    def join(self) -> None:
        self._process.join(_PATIENCE)
        self._process.kill()


@contextmanager
def _ignoring_terminal() -> Iterator[None]:
    """A terminal signals all processes at once. One that starts in here leaves that to its parent for good."""
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGHUP") if hasattr(signal, name)]
    earlier = {}
    with suppress(ValueError):  # only the main thread may
        earlier = {number: signal.signal(number, signal.SIG_IGN) for number in numbers}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


def _serve(connection: Connection) -> None:
    """A closed connection makes `poll` true, so a job also stops when the parent is killed."""
    with suppress(EOFError, OSError):
        while True:
            connection.send(run_job(connection.recv(), should_stop=connection.poll))
