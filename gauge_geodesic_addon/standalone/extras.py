"""Import the libraries of the package's extra "files", when a file first needs one."""

from importlib import import_module
from typing import Any

from ...core.errors import ShapeError

IS_EXTENSION = __name__.startswith("bl_ext.")
DISTRIBUTIONS = {"vtkmodules": "vtk", "nrrd": "pynrrd"}  # where they differ from the modules


class MissingExtra(ShapeError):
    """No file of this kind can be read, so it is no fault of one specimen."""


def library(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        top = module.partition(".")[0]
        needs = f"reading it needs the Python package {DISTRIBUTIONS.get(top, top)}"
        if IS_EXTENSION:
            cure = ", which Blender lacks. Save it as OBJ or OFF, or read it outside Blender."
        else:
            cure = ". Install this package with its extra, as gauge-geodesic[files]."
        raise MissingExtra(needs + cure) from None
