"""Print the lengths of geodesics whose index arithmetic needs more than 32 bits."""

import json
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
sys.path += [str(ROOT / "tools"), str(ROOT / "tests")]

import numpy as np  # noqa: E402
import shapes  # noqa: E402
from checkout import gg  # noqa: E402

CASES = {
    "soup": lambda: shapes.soup(shapes.blob(0, 12_000)),
    "30,000": lambda: shapes.blob(0, 30_000),
    "100,000": lambda: shapes.blob(0, 100_000),
}


def length(case):
    vertices, faces = CASES[case]()
    return gg.geodesic((vertices, faces.astype(np.int32)), shapes.blob(1, 2000)).length


if __name__ == "__main__":
    print(json.dumps({"bits": 8 * np.arange(1).itemsize} | {case: length(case) for case in CASES}))
