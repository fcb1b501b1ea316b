"""Blender's side: hand a job to the worker, and look in on it without waiting."""

import os
import shutil
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...core.errors import ShapeError
from ...core.progress import Progress
from . import CANCEL, JOB, OUTCOME, PROGRESS, READY, START, pickles
from .process import ROOT, Process

GRACE = 0.5  # seconds for a cancelled job to stop by itself, which saves the cache
LONGEST_START = 60  # seconds; a virus scanner can make the first start slow


class Worker:
    """Computes one job at a time: in another process if `python` can start one, or else in this.

    `submit` a job, and call `done` until it is true. Then `result` returns or raises. If the job
    had to be computed in this process, `failure` says why.
    """

    def __init__(self, python: Sequence[str], root: Path = ROOT) -> None:
        self.python, self.root = python, root
        self.process: Process | None = None
        self.failure = ""
        self.folder = Path()
        self.deadline, self.retried = 0.0, False
        self.compute: Callable[[], Any] | None = None
        self.progress = Progress("read", 0)

    def start(self) -> None:
        """Have a process running, if one can be had. This does not wait for it."""
        if self.process and self.process.poll() is None and self.folder.exists():
            return
        self.close()
        self.failure = ""
        try:
            self.folder = Path(tempfile.mkdtemp(prefix="gauge_geodesic_worker_"))
            try:
                self.process = Process(self.python, self.root, self.folder)
            except OSError:
                self.folder.rmdir()
                raise
        except OSError as error:
            self.failure = f"It could not be started: {error}."
        self.deadline = time.monotonic() + LONGEST_START

    def submit(self, compute: Callable[[], Any]) -> None:
        self.cancel()
        self.start()
        if self.process:
            try:
                (self.folder / PROGRESS).write_bytes(b"")
                pickles.save(self.folder / JOB, compute)
                self._send(START)
            except OSError as error:
                self._give_up(f"It could not be given the job: {error}.")
        self.compute, self.progress, self.retried = compute, Progress("read", 0), False

    def done(self) -> bool:
        """Whether it is time to call `result`. This also brings `progress` up to date."""
        over = self._is_over()
        if over and self.process is None and self.compute and not self.retried:
            self.submit(self.compute)  # a start can fail by chance, and working here would freeze
            self.retried = True
            return self._is_over()
        return over

    def _is_over(self) -> bool:
        if self.process is None or not self.folder.exists():
            return True
        if not (self.folder / READY).exists():
            if self.process.poll() is not None or time.monotonic() > self.deadline:
                self._give_up(f"It was not ready after {LONGEST_START} seconds.")
            return self.process is None
        with suppress(OSError):
            # What follows the last line break may be half written.
            for line in (self.folder / PROGRESS).read_text("utf-8").split("\n")[-2:-1]:
                stage, fraction = line.rsplit(" ", 1)
                self.progress = Progress(stage, float(fraction))
        return self.process.poll() is not None or (self.folder / OUTCOME).exists()

    def result(self) -> Any:
        compute, self.compute = self.compute, None
        if self.process is None and compute:
            return compute()
        try:
            result, error, caught = pickles.load(self.folder / OUTCOME, self.root.name)
        except FileNotFoundError:
            self._give_up(f'Its folder "{self.folder}" was removed. Try again.')
            raise ShapeError(
                f"The background process ended before it had finished. {self.failure}"
            ) from None
        finally:
            self._tidy()
        if error:
            raise error
        for warning in caught:
            warnings.warn(warning, stacklevel=2)
        return result

    def cancel(self) -> None:
        """Drop the job, if there is one. A process that does not stop in time is ended."""
        compute, self.compute = self.compute, None
        if not (compute and self.process):
            return
        with suppress(OSError):
            self._send(CANCEL)
        until = time.monotonic() + GRACE
        while not (self.folder / OUTCOME).exists():
            if time.monotonic() > until:
                return self.close()
            time.sleep(0.01)
        self._tidy()

    def close(self) -> None:
        """End the process, and with it the cache."""
        process, self.process = self.process, None
        if process:
            process.end()
            shutil.rmtree(self.folder, ignore_errors=True)

    def _give_up(self, cause: str) -> None:
        """Close, and keep the reason: the process's death if it is dead, or else `cause`."""
        if self.process and self.process.poll() is not None:
            cause = self.process.cause_of_death()
        self.failure = cause
        self.close()

    def _send(self, order: bytes) -> None:
        if self.process and self.process.stdin:
            self.process.stdin.write(order)

    def _tidy(self) -> None:
        if self.process:
            self.process.relay_errors()
        try:
            for name in (OUTCOME, JOB):
                os.remove(self.folder / name)
        except OSError:  # an outcome left behind would pass for the next job's
            self.close()
