"""The commands' worker processes, which never outlive the command."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing.connection import Connection, wait

from ...core.options import check_number

WORKERS = min(os.cpu_count() or 1, 4)  # each may hold a gigabyte
MOST_WORKERS = 60  # Windows can wait on no more


@contextmanager
def process_pool(workers: int) -> Iterator[Executor | None]:
    """A pool, or None for one worker. After an error or a signal, its tasks are not waited for."""
    check_number("--workers", workers, 1, MOST_WORKERS, whole=True)
    if workers == 1:
        yield None
        return
    for library in ("OPENBLAS", "MKL", "OMP"):  # or the workers' threads compete for the cores
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(workers, context, _start_worker, (lifeline,))
    with lifeline, pool, held:
        yield pool
        pool.shutdown()


def _start_worker(lifeline: Connection) -> None:
    """Leave Ctrl+C to the parent, and end when it closes the pipe, as even SIGKILL makes it."""

    def watch() -> None:
        try:
            wait([lifeline])
        finally:
            os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
