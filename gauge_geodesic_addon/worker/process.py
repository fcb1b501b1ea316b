"""Start the worker's interpreter, keep its error output, and say why it ended."""

import os
import signal
import subprocess
import sys
import tempfile
import textwrap
from collections.abc import Sequence
from importlib.machinery import PathFinder
from pathlib import Path

from .pickles import PACKAGE

ROOT = Path(__file__).parents[2]
LIGHTER = "Try again, with the Draft quality or lighter models."
WINDOWS_STATUSES = {
    0xC0000005: "an access violation",
    0xC0000017: "lack of memory",
    0xC000001D: "an illegal instruction",
    0xC00000FD: "a stack overflow",
    0xC0000135: "a missing DLL",
    0xC0000409: "an abort",
}


class Process(subprocess.Popen[bytes]):
    """The worker, run as a module of the package in the folder `root`."""

    def __init__(self, python: Sequence[str], root: Path, folder: Path) -> None:
        module = f"{root.name}.gauge_geodesic_addon.worker"
        # It has no name on disk, so it goes with the two processes however they end.
        self.log = tempfile.TemporaryFile("a+b", buffering=0)  # noqa: SIM115
        self.relayed = 0
        try:
            super().__init__(
                [*(word for word in python if word != "-I"), "-m", module, str(folder), PACKAGE],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=self.log,
                env=_environment(root, isolated="-I" in python),
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        except OSError:
            self.log.close()
            raise

    def relay_errors(self) -> str:
        """Copy to our console what it has written to stderr since the last call, and return it."""
        self.log.seek(self.relayed)
        written = self.log.read()
        self.relayed += len(written)
        text = written.decode(errors="replace")
        print(text, end="", file=sys.stderr, flush=True)
        return text

    def cause_of_death(self) -> str:
        """How it ended, and the last message of its error output, as sentences."""
        code = self.wait()
        # A traceback's frames are indented, and faulthandler's report ends in an inventory.
        text = self.relay_errors().partition("\n\nThread 0x")[0].partition("\n\nCurrent thread")[0]
        said = [line for line in text.splitlines() if line[:1].strip()]
        if -code == getattr(signal, "SIGKILL", None):
            return f"The system killed it (SIGKILL), which most often means no memory. {LIGHTER}"
        if code < 0:
            how = f"It was stopped by signal {-code} ({signal.strsignal(-code)})."
        elif code in WINDOWS_STATUSES:
            how = f"Windows stopped it for {WINDOWS_STATUSES[code]} (0x{code:X})."
        else:
            how = f"It exited with code {code}."
        if not said:
            return f"{how} It left no message."
        return f'{how} It said "{textwrap.shorten(said[-1], 200)}"; the system console has more.'

    def end(self) -> None:
        self.kill()
        if self.stdin:
            self.stdin.close()
        self.wait()
        self.relay_errors()
        self.log.close()


def _environment(root: Path, isolated: bool) -> dict[str, str]:
    """Variables under which the worker finds our libraries, and this copy of the package.

    The package's parent folder comes last, so that no other extension there hides a library.
    Python's -I would ignore PYTHONPATH, so its other effects are had through the environment.
    """
    libraries = [entry for entry in sys.path if not PathFinder.find_spec(root.name, [entry])]
    variables = dict(os.environ)
    if isolated:
        variables = {name: x for name, x in variables.items() if not name.startswith("PYTHON")}
        variables["PYTHONNOUSERSITE"] = "1"
    return variables | {
        "PYTHONPATH": os.pathsep.join([*map(str, libraries), str(root.parent)]),
        "PYTHONSAFEPATH": "1",
        "PYTHONFAULTHANDLER": "1",
        "PYTHONIOENCODING": "utf-8",
    }
