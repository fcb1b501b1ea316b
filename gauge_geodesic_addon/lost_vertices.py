"""Drop the faces of a file's NaN vertices, which Blender's importers would move to zero.

Such a coordinate is rewritten as a huge finite one, which survives the import and marks its vertex.
"""

import re
import warnings
from collections.abc import Iterable
from pathlib import Path

import bmesh
import bpy
import numpy as np

from ..core.errors import ShapeWarning
from ..core.model.surface import LARGEST_COORDINATE
from .standalone.meshes import lost_faces

MARK = 1e38  # float32 reaches 3.4e38
NOT_FINITE = re.compile(rb"(?i)(?<!\S)[-+]?(?:nan|inf|infinity)(?!\S)")
DATA_LINE = re.compile(rb"(?im)^(?:v |vertex |[-+.\d]|nan|inf).*(?:nan|inf).*|^(?:nan|inf).*")
STL_FACE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", 9), ("attribute", "<u2")])
PLY_TYPES = {
    1: b"char uchar int8 uint8",
    2: b"short ushort int16 uint16",
    4: b"int uint int32 uint32 float float32",
    8: b"double float64",
}


def mark_lost(data: bytes, suffix: str) -> bytes | None:
    """A sound OBJ, PLY or STL file with its NaN coordinates marked; None if it has none."""
    marked = bytearray(data)
    if suffix == ".stl" and b"\0" in data:
        fields = [np.frombuffer(marked, STL_FACE, offset=84)["corners"]]
    elif suffix == ".ply" and b"format binary" in data[:200]:
        fields = _ply_coordinates(marked)
    else:
        text = DATA_LINE.sub(lambda line: NOT_FINITE.sub(b"%g" % MARK, line[0]), data)
        return None if text == data else text
    for values in fields:
        values[~np.isfinite(values)] = MARK
    return None if marked == data else bytes(marked)


def _ply_coordinates(data: bytearray) -> list[np.ndarray]:
    """Views of x, y and z in a binary PLY file that starts with its vertices, as is usual."""
    layout = rb"element +(\w+) +(\d+)(.*?)(?:\nelement.*?)?\nend_header\r?\n"
    if not (first := re.search(layout, data, re.S)) or first[1] != b"vertex":
        return []
    sizes = {name: size for size, names in PLY_TYPES.items() for name in names.split()}
    order, fields = ">" if b"big_endian" in data[:200] else "<", []
    for kind, name in re.findall(rb"\nproperty +(\w+) +(\S+)", bytes(first[3])):
        if kind not in sizes:
            return []
        code = f"{order}f" if kind.startswith((b"float", b"double")) else "V"
        fields.append((name.decode("latin-1"), f"{code}{sizes[kind]}"))
    row = np.dtype(fields)
    count = min(int(first[2]), (len(data) - first.end()) // max(row.itemsize, 1))
    table = np.frombuffer(data, row, count, first.end())
    return [table[name] for name, code in fields if name in ("x", "y", "z") and "f" in code]


def drop_lost(objects: Iterable[bpy.types.Object], path: Path) -> None:
    """Delete the marked vertices of freshly imported objects, with their faces, and warn."""
    count = 0
    for obj in objects:
        mesh = bmesh.new()
        mesh.from_mesh(obj.data)
        before = len(mesh.faces)
        for vertex in [x for x in mesh.verts if max(map(abs, x.co)) >= LARGEST_COORDINATE]:
            mesh.verts.remove(vertex)
        count += before - len(mesh.faces)
        mesh.to_mesh(obj.data)
        mesh.free()
    if count:
        warnings.warn(f'"{path}": {lost_faces(count)}', ShapeWarning, stacklevel=2)
