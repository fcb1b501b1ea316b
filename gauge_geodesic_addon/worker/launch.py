"""The script that starts a worker: `launch.py PACKAGE FOLDER SEARCH_PATH...`.

It runs in its own process only. There the extension gets the dotted name that Blender gave it, so
that the types of `core` unpickle on both sides. Empty modules stand in for the packages above.
"""

import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType

if __name__ == "__main__":
    package, folder, *sys.path[:] = sys.argv[1:]
    words = package.split(".")
    for count in range(1, len(words) + 1):
        stand_in = ModuleType(".".join(words[:count]))
        stand_in.__path__ = [str(Path(__file__).parents[2])] if count == len(words) else []
        sys.modules[stand_in.__name__] = stand_in
    import_module(f"{package}.gauge_geodesic_addon.worker.server").serve(Path(folder))
