"""Import this checkout as `gauge_geodesic`, whatever its folder is called, and find test data."""

import importlib.util
import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from types import ModuleType

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
SHARED = Path(os.environ.get("GAUGE_GEODESIC_DATA", ROOT.parent / "shared"))


def load_module(name: str, path: Path) -> ModuleType:
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec and spec.loader
        sys.modules[name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[name])
    return sys.modules[name]


gg = load_module("gauge_geodesic", ROOT / "__init__.py")


def referee() -> ModuleType:
    """The independent judge that comes with the test data."""
    return load_module("referee", SHARED / "referee.py")


def look() -> ModuleType:
    """Likewise, for a morph's pictures."""
    referee()
    return load_module("look", SHARED / "look.py")


def read_obj(path: Path) -> tuple[np.ndarray, np.ndarray]:
    rows = [line.split() for line in path.read_text().splitlines()]
    vertices = np.array([row[1:4] for row in rows if row[:1] == ["v"]], float)
    polygons = [[int(x.split("/")[0]) - 1 for x in row[1:]] for row in rows if row[:1] == ["f"]]
    faces = [(p[0], p[k], p[k + 1]) for p in polygons for k in range(1, len(p) - 1)]
    return vertices, np.array(faces)


def shared_mesh(name: str) -> tuple[np.ndarray, np.ndarray]:
    return read_obj(SHARED / ("quadrupeds" if name.isdigit() else "meshes") / f"{name}.obj")


def shuffled(
    surface: tuple[np.ndarray, np.ndarray], seed: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """The same surface, with its vertices and faces in another order."""
    random = np.random.default_rng(seed)
    order = random.permutation(len(surface[0]))
    return surface[0][order], random.permutation(np.argsort(order)[surface[1]])


def process_pool(workers: int) -> ProcessPoolExecutor:
    """Fresh processes. They inherit sys.path, where bpy's own folders would hide bpy itself."""
    sys.path.sort(key=lambda folder: "bpy" in Path(folder).parts)
    return ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), in_worker)


def in_worker() -> None:
    """Start a worker process with this: unpickling it imports this module, and so the checkout."""
