"""Read mesh files through trimesh and VTK, which come with pip's extra "files"."""

import io
import re
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from ...core.analysis.disk import FilePath, as_path
from ...core.arrays import INDEX, Array
from ...core.errors import ShapeError, naming
from ...core.model.surface import Surface, read_surface
from .damage import CHECKED, CUT_OFF, NO_FACES, sound_bytes

ENDINGS = (*CHECKED, ".vtk", ".vtp")


class MissingExtra(ShapeError):
    """No file of this kind can be read, so it is no fault of one specimen."""


def read_mesh(path: FilePath) -> Surface:
    """The surface in an OFF, PLY, STL, OBJ or VTK file, in the file's own coordinates."""
    file = as_path("The mesh file", path)
    suffix = file.suffix.lower()
    if suffix in ENDINGS:
        _library("trimesh" if suffix in CHECKED else "vtkmodules", file)
    with naming(f'"{file}"'):
        if not file.is_file():
            raise ShapeError("there is no such file. Check the path.")
        if suffix not in ENDINGS:
            raise ShapeError(f"its format is not read here. Use one of {', '.join(ENDINGS)}.")
        vertices, faces = (_by_trimesh if suffix in CHECKED else _by_vtk)(file)
        if not len(faces):
            raise ShapeError(NO_FACES if len(vertices) else f"it holds no mesh. {CUT_OFF}")
        surface = read_surface((vertices, faces))
    return Surface(surface.vertices, surface.faces, file.stem)


def _library(name: str, file: Path) -> None:
    try:
        import_module(name)
    except ImportError:
        raise MissingExtra(
            f'"{file}": reading it needs the package {name.removesuffix("modules")}. '
            'Install the pip package with its extra: pip install "gauge-geodesic[files]".'
        ) from None


def _by_trimesh(file: Path) -> tuple[Array, Array]:
    kind, data = file.suffix.lower()[1:], sound_bytes(file)
    data = _bare_obj(data) if kind == "obj" else data
    try:
        mesh = import_module("trimesh").load_mesh(
            io.BytesIO(data),
            kind,
            process=False,
            maintain_order=True,
            skip_materials=True,
            fix_texture=False,
        )
        vertices, faces = np.array(mesh.vertices), np.array(mesh.faces)
    except Exception as error:  # a parser fails on a damaged file in any way at all
        cause = f"{type(error).__name__}: {error}"[:120]
        raise ShapeError(f"it is damaged or cut off ({cause}). {CUT_OFF}") from None
    if kind == "stl" and len(faces):  # the format repeats a vertex for each of its faces
        vertices, numbers = np.unique(vertices, axis=0, return_inverse=True)
        faces = numbers.ravel()[faces]
    return vertices, faces


def _bare_obj(text: bytes) -> bytes:
    """Only the geometry, since trimesh parts a mesh at its seams and materials."""
    vertices: list[bytes] = []
    faces = []
    for kind, line in re.findall(rb"^([vf]) ([^#\n]*)", text, re.M):
        words = re.sub(rb"/\S*", b"", line).split()
        if kind == b"v":
            vertices.append(b" ".join([kind, *words[:3]]))
            continue
        if not all(re.fullmatch(rb"-?0*[1-9]\d{0,9}", word) for word in words):
            raise ShapeError(f"a face reads {line[:60].decode(errors='replace')!r}. Mend it.")
        corners = [k if k > 0 else len(vertices) + 1 + k for k in map(int, words)]
        fan = zip(corners[1:], corners[2:], strict=False)
        faces += [b"f %d %d %d" % (corners[0], *side) for side in fan]
    return b"\n".join([*vertices, *faces, b""])


def _by_vtk(file: Path) -> tuple[Array, Array]:
    def part(name: str) -> Any:
        return import_module(f"vtkmodules.{name}")

    legacy = file.suffix.lower() == ".vtk"
    reader = (
        part("vtkIOLegacy").vtkDataSetReader()
        if legacy
        else part("vtkIOXML").vtkXMLPolyDataReader()
    )
    reader.SetFileName(str(file))
    # VTK reports a damaged file only to its output window.
    core = part("vtkCommonCore")
    usual, window = core.vtkOutputWindow.GetInstance(), core.vtkStringOutputWindow()
    core.vtkOutputWindow.SetInstance(window)
    core.vtkLogger.SetStderrVerbosity(core.vtkLogger.VERBOSITY_OFF)
    try:
        reader.Update()
    finally:
        core.vtkOutputWindow.SetInstance(usual)
        core.vtkLogger.SetStderrVerbosity(core.vtkLogger.VERBOSITY_INFO)
    if said := window.GetOutput().strip():
        raise ShapeError(f"it is damaged or cut off ({said.splitlines()[-1][-120:]}). {CUT_OFF}")
    data = reader.GetOutput()
    if not data.IsA("vtkPolyData"):
        outside = part("vtkFiltersGeometry").vtkGeometryFilter()
        outside.SetInputData(data)
        outside.Update()
        data = outside.GetOutput()
    if not data.GetNumberOfPoints():
        return np.zeros((0, 3)), np.zeros((0, 3), INDEX)
    as_array = part("util.numpy_support").vtk_to_numpy
    for cells in (data.GetPolys(), data.GetStrips()):
        corners = as_array(cells.GetConnectivityArray())
        if ((corners < 0) | (corners >= data.GetNumberOfPoints())).any():
            raise ShapeError(f"a face uses a point that it does not have. {CUT_OFF}")
    triangles = part("vtkFiltersCore").vtkTriangleFilter()
    triangles.SetInputData(data)
    triangles.Update()
    corners = as_array(triangles.GetOutput().GetPolys().GetConnectivityArray())
    return np.array(as_array(data.GetPoints().GetData())), np.array(corners).reshape(-1, 3)
