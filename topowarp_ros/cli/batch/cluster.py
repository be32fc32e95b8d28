"""Jobs on the workers of a Dask scheduler. Dask gives the job of a worker that dies to another."""

from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from ...base.errors import InputError
from ...io.formats.array_files import optional_library
from ..console import tell
from .jobs import Job, Outcome, run_job


def connect(address: str) -> Any:
    """A client, to be closed by the caller."""
    distributed = optional_library("distributed", "--scheduler")
    try:
        distributed.comm.resolve_address(address)  # a client that fails on this cannot be closed
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}); give the address that `dask scheduler` prints"
        ) from None
    if not client.nthreads():
        tell(f"Waiting for workers; start them with `dask worker {address} --nthreads 1`")
    return client


def run_on_cluster(jobs: Sequence[Job], client: Any) -> Generator[Outcome, None, None]:
    """The outcomes as they come. Closing the client stops the jobs that are running."""
    from distributed import as_completed

    names = {client.submit(_run_on_worker, job.name, job.args, pure=False): job.name for job in jobs}
    for future in as_completed(names, loop=client.loop):
        try:
            outcome = future.result()
        except CancelledError:
            raise InputError("the Dask scheduler has gone; run the same command again to go on") from None
        except Exception as error:  # as when it has killed several workers in turn
            outcome = Outcome(names[future], {}, f"Dask could not run it ({error!r}); see the workers' logs")
        del names[future]
        future.release()  # or Dask would run it again when the worker that holds its outcome dies
        yield outcome


def _run_on_worker(name: str, args: Any) -> Outcome:
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]

    def abandoned() -> bool:
        """Dask cannot stop a thread, and this one would go on writing into the folder of a batch that has resumed."""
        return task.state == "cancelled" or worker.status.name in ("closing", "closed")

    return run_job(Job(name, args), should_stop=abandoned)
