"""Read what the caller passed as a surface, and refuse what no repair can save."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..arrays import INDEX, Array, mask_of
from ..errors import ShapeError, naming
from ..mesh.polygons import fans, triangulate

MOST_FACES = 4_000_000
LARGEST_COORDINATE = 1e30
THINNEST = 1e-6  # thickness over width, below which a shape is a sheet
SHEET = "it is a flat sheet with no volume. Give it thickness, for example by extruding it."


@dataclass(frozen=True, eq=False)
class Surface:
    """Triangles: `vertices` (n, 3) and `faces` (f, 3). Errors use the `name`, if there is one.

    `up` is the axis it stands on, if that is known. `regions` are points (m, 3) spread over each
    of its bones, vertex groups and objects, by the names that the user gave those.

    A file may also give its anatomical `space`, "LPS" or "RAS", as 3D Slicer names them. `remarks`
    say what was left out in reading it.
    """

    vertices: Array
    faces: Array
    name: str = ""
    up: int | None = None
    regions: dict[str, Array] = field(default_factory=dict, repr=False)
    space: str = field(default="LPS", repr=False)
    remarks: tuple[str, ...] = field(default=(), repr=False)


def bounding_box(surface: Surface) -> Array:
    """The lowest and the highest corner of the vertices that faces use."""
    used = surface.vertices[mask_of(surface.faces, len(surface.vertices))].T.copy()
    return np.stack([used.min(1), used.max(1)])


def read_named(given: Any, fallback: str, solid: bool = True) -> Surface:
    """A checked surface with the name that messages call it by. Unless `solid`, it may be flat."""
    name = getattr(given, "name", "")
    name = f'"{name}"' if isinstance(name, str) and name else fallback
    with naming(name):
        surface = read_surface(given)
        check_extent(surface, solid)
    known = given if isinstance(given, Surface) else surface
    return replace(known, vertices=surface.vertices, faces=surface.faces, name=name)


def read_surface(surface: Any) -> Surface:
    """Checked triangles from `(vertices, faces)` or from anything with those two attributes."""
    if hasattr(surface, "vertices") and hasattr(surface, "faces"):
        surface = surface.vertices, surface.faces
    if not isinstance(surface, tuple | list) or len(surface) != 2:
        raise ShapeError("it is not a surface. Pass (vertices, faces) or an object that has both.")
    _count_faces(surface[1])
    vertices = read_points(surface[0], "vertices")
    sizes, corners = _read_polygons(surface[1], len(vertices))
    # Quads are always fanned, so that the poses of one quad mesh keep the same triangles.
    faces = triangulate(vertices, sizes, corners) if sizes.max() > 4 else fans(sizes, corners)
    return Surface(vertices, faces)


def check_extent(surface: Surface, solid: bool = True) -> None:
    """Refuse a surface that is a point or a line; and a flat one, if it must be `solid`."""
    used = surface.vertices[mask_of(surface.faces, len(surface.vertices))]
    used -= used.mean(0)
    spread = np.linalg.eigvalsh(used.T @ used)
    if solid and spread[0] <= THINNEST**2 * spread[2]:
        raise ShapeError(SHEET)
    if spread[1] <= THINNEST**2 * spread[2]:
        raise ShapeError("it is a line or a point, with no area. Check its scale.")


def read_points(points: Any, what: str, dimensions: int = 2, form: str = "(n, 3)") -> Array:
    """A finite float array whose last axis has length 3."""
    try:
        array = np.asarray(points)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "iuf":
        raise ShapeError(
            f"the {what} are not an array of real numbers. Pass an array of shape {form}."
        )
    if array.ndim != dimensions or array.shape[-1] != 3:
        raise ShapeError(f"the {what} have the shape {array.shape}. Pass an array of shape {form}.")
    array = array.astype(float)
    bad = ~(np.abs(array) < LARGEST_COORDINATE)
    if bad.any():
        raise ShapeError(
            f"the {what} have non-finite coordinates (NaN, infinite or huge), the first at index "
            f"{np.argwhere(bad)[0][-2]}. Delete or move those points."
        )
    return array


def transferred(points: Any, mapping: Callable[[Array], Array]) -> Array:
    """The images of the caller's points (m, 3), or of a single point (3,), under a `mapping`."""
    single = np.ndim(np.asarray(points, object)) == 1
    with naming("transfer"):
        given = read_points([points] if single else points, "points")
    found = mapping(given) if len(given) else given
    return found[0] if single else found


def _count_faces(faces: Any) -> None:
    try:
        count = len(faces)
    except TypeError:
        raise ShapeError("the faces are not a list. Pass an (f, 3) array of indices.") from None
    if count == 0:
        raise ShapeError("it has no faces. Use a mesh with a surface, not only points or edges.")
    check_size(count)


def check_size(triangles: int, prefix: str = "") -> None:
    if triangles > MOST_FACES:
        raise ShapeError(
            f"{prefix}it has {triangles:,} faces, past the limit of {MOST_FACES:,}. Decimate it."
        )


def read_faces(faces: Any, count: int) -> Array:
    """Triangles from polygons; a larger polygon becomes a fan."""
    return fans(*_read_polygons(faces, count))


def _read_polygons(faces: Any, count: int) -> tuple[Array, Array]:
    """Each polygon's size, and all their corners in a row."""
    _count_faces(faces)
    try:
        if isinstance(faces, np.ndarray) and faces.ndim == 2:
            sizes, corners = np.full(len(faces), faces.shape[1]), faces.ravel()
        else:
            sizes = np.array([len(face) for face in faces])
            corners = np.array([corner for face in faces for corner in face])
    except (TypeError, ValueError):
        sizes, corners = np.zeros(1, INDEX), np.zeros(0)
    if sizes.min() < 3 or corners.ndim != 1:
        raise ShapeError("the faces have the wrong shape. Give each three or more vertex indices.")
    kind = corners.dtype.kind
    if kind not in "iuf" or (kind == "f" and (corners != np.round(corners)).any()):
        raise ShapeError("the faces hold values that are not whole numbers. Pass vertex indices.")
    check_polygons(sizes, corners, count)
    return sizes, corners.astype(INDEX)


def check_polygons(sizes: Array, corners: Array, count: int) -> None:
    if sizes.min() < 3:
        raise ShapeError(f"face {sizes.argmin() + 1} has fewer than three corners. Delete it.")
    if corners.min() < 0 or corners.max() >= count:
        index = corners.min() if corners.min() < 0 else corners.max()
        raise ShapeError(
            f"a face uses vertex index {index}, but there are {count} vertices. "
            "Number them from zero."
        )
    check_size(int((sizes - 2).sum()))
