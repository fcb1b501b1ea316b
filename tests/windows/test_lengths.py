"""Windows Python with NumPy 1.26, whose default integer has 32 bits, against this platform."""

import json
import os
import subprocess
from pathlib import Path

import lengths
import pytest


def test_lengths_on_windows_are_within_three_percent():
    if not (python := os.environ.get("GAUGE_GEODESIC_WINDOWS_PYTHON")):
        pytest.skip("no Windows Python; see GAUGE_GEODESIC_WINDOWS_PYTHON in docs/development.md")
    command, folder = ["wine", python, "lengths.py"], Path(__file__).parent
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, cwd=folder, text=True, **pipes) as windows:
        here = {case: lengths.length(case) for case in lengths.CASES}
        printed, errors = windows.communicate()
    assert windows.returncode == 0, errors
    there = json.loads(printed)
    print(here, there)
    assert there.pop("bits") == 32
    assert there == pytest.approx(here, rel=0.03)
