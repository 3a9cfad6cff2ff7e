"""Where a sweep's tasks run: on this machine's cores, or on a Dask cluster.

Both pools yield results in the order that they finish.
"""

import os
import sys
import threading
import time
from collections.abc import Callable, Generator, Sequence
from itertools import islice
from typing import TypeVar

from joblib import Parallel, delayed

Result = TypeVar("Result")

WORKER_PATIENCE = 10.0  # seconds for a cluster's first worker to appear
_PULSE = 0.2  # seconds between a local worker's checks on its parent
_IN_FLIGHT = 1000  # tasks that a scheduler holds at once; more than most clusters have cores


def _end_with(parent: int) -> None:
    """Make this worker end when its parent does. A parent that is killed cannot tell it to."""

    def watch() -> None:
        while os.getppid() == parent:  # an orphan is handed to another parent
            time.sleep(_PULSE)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def on_this_machine(
    tasks: Sequence[Callable[[], Result]], jobs: int
) -> Generator[Result, None, None]:
    """Run tasks in `jobs` processes, or in one for each core if `jobs` is -1."""
    pool = Parallel(
        jobs,
        return_as="generator_unordered",
        batch_size=1,
        initializer=_end_with,
        initargs=(os.getpid(),),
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
