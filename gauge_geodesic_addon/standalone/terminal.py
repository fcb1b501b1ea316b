"""What a command prints besides its result: progress, notes, warnings and errors."""

import sys
import textwrap
import traceback
from concurrent.futures import BrokenExecutor
from pathlib import Path

from ...core.errors import ShapeError
from ...core.progress import STAGES, Progress

BAR = 30  # characters
REPORT_TO = "the maintainer, at the place where you got Gauge Geodesic"


def say(line: str) -> None:
    """Print a line to stderr. Control characters in a name cannot steer the terminal."""
    text = "".join(letter if letter.isprintable() else " " for letter in line)
    print("\r\x1b[K" * sys.stderr.isatty() + text, file=sys.stderr, flush=True)


class Meter:
    """A bar on a terminal. In a log, a line at each further 5%."""

    shown: object = None

    def __call__(self, progress: Progress) -> None:
        done, stage = progress.fraction, STAGES[progress.stage]
        if not sys.stderr.isatty():
            if self.shown != (step := int(20 * done)):
                self.shown = step
                say(f"{done:4.0%} {stage}")
        elif self.shown != (line := f"[{'#' * int(BAR * done):{BAR}}] {done:4.0%} {stage}"):
            self.shown = line
            print(f"\r{line}\x1b[K", end="", file=sys.stderr, flush=True)

    def close(self) -> None:
        if self.shown is not None and sys.stderr.isatty():
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)


def explain(error: Exception) -> str:
    if isinstance(error, ShapeError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory. Use --quality draft, or decimate the meshes."
    if isinstance(error, BrokenExecutor):
        return "A worker process was killed, most often for lack of memory. Use fewer --workers."
    if isinstance(error, OSError) and error.filename:
        return f'"{error.filename}" cannot be used: {error.strerror}. Check the path.'
    place = traceback.extract_tb(error.__traceback__)[-1]
    cause = textwrap.shorten(f"{type(error).__name__}: {error}", 200)
    return (
        f"it failed in {Path(place.filename).name}, line {place.lineno} ({cause}). "
        f"Please report this, with the files, to {REPORT_TO}."
    )
