"""Start a worker: `python -m PACKAGE.gauge_geodesic_addon.worker FOLDER NAME_IN_BLENDER`."""

import sys
from pathlib import Path

from .server import serve

if __name__ == "__main__":
    serve(Path(sys.argv[1]), sys.argv[2])
