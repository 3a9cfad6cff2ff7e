"""Where a sweep's tasks run: on this machine's cores, or on a Dask cluster.

Both pools yield results in the order that they finish.
"""

import os
import sys
import threading
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from functools import cache
from itertools import islice
from multiprocessing.connection import Connection, Pipe
from typing import TypeVar

from joblib import Parallel, delayed

Result = TypeVar("Result")

WORKER_PATIENCE = 10.0  # seconds for a cluster's first worker to appear
_IN_FLIGHT = 1000  # tasks that a scheduler holds at once; more than most clusters have cores


@cache  # the same one each time, so that joblib keeps its workers from one sweep to the next
def _lifeline() -> tuple[Connection, Connection]:
    """Return the two ends of a pipe. Nothing is sent, and the sending end stays in this process."""
    return Pipe(duplex=False)


def _end_with_parent(lifeline: Connection) -> None:
    """Make this worker end when its parent does. A parent that is killed cannot tell it to.

    The system then closes the parent's end of the pipe. `os.getppid` would not serve: on Windows
    it goes on naming a parent that has ended.
    """

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def on_this_machine(
    tasks: Sequence[Callable[[], Result]], jobs: int
) -> Generator[Result, None, None]:
    """Run tasks in `jobs` processes, or in one for each core if `jobs` is -1."""
    pool = Parallel(
        jobs,
        # Not whatever `joblib.parallel_config` says: "multiprocessing" cannot yield results as they
        # come, and threads would share one limit on the BLAS.
        backend="loky",
        return_as="generator_unordered",
        batch_size=1,
        initializer=_end_with_parent,
        initargs=(_lifeline()[0],),
    )
    yield from pool(delayed(task)() for task in tasks)


def on_cluster(
    tasks: Sequence[Callable[[], Result]], address: str
) -> Generator[Result, None, None]:
    """Run tasks on a Dask scheduler's workers.

    This does not go through joblib, which keeps the work at home if a cluster has one thread.
    """
    try:
        from distributed import Client, wait
    except ImportError as error:
        raise ValueError(
            'a scheduler needs Dask: run pip install ".[dask]" in the project\'s folder'
        ) from error
    absent = f"the scheduler at {address} has no worker; start one with: dask worker {address}"
    waiting, running = enumerate(tasks), set[object]()
    started = announced = False
    with Client(address) as client:
        while True:
            for rank, task in islice(waiting, _IN_FLIGHT - len(running)):
                running.add(client.submit(task, pure=False, priority=-rank))
            if not running:
                return
            try:
                finished, running = wait(running, WORKER_PATIENCE, "FIRST_COMPLETED")
            except TimeoutError:
                idle = not client.nthreads()
                if idle and not started:
                    raise TimeoutError(absent) from None
                if idle and not announced:  # its workers died, and a queue may bring others
                    print(f"waiting: {absent}", file=sys.stderr)
                started, announced = True, idle
                continue
            started = True
            for future in finished:
                try:
                    result = future.result()
                except Exception as error:  # a trial reports its own errors, so this is Dask's
                    raise RuntimeError(
                        f"the cluster at {address} could not run a trial, and every worker needs "
                        f"this release of projmra ({type(error).__name__}: {error})"
                    ) from error
                yield result
