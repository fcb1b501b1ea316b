"""Volume, centre of mass, second moments, the best-fit ellipsoid, and alignment by its axes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import ShapeError, naming
from ..match.align import settle
from ..match.traits import spread
from ..mesh.geometry import cone_volumes, face_areas
from ..mesh.rotations import cube_rotations, principal_axes, turn
from ..options import SIZES, check_choice
from ..progress import finish
from ..repair.intake import SHEET, Surface, read_named
from ..repair.mend import close

EQUAL_RADII = 0.03  # radii this close leave their axes undecided
SAMPLES = 400


@dataclass(frozen=True, eq=False)
class Moments:
    """Of the enclosed solid. `second` is ∫ xxᵀ about the `centre` of mass.

    The ellipsoid with the same second moments has these `radii`, largest first, along the
    columns of the rotation `axes`.
    """

    area: float
    volume: float
    centre: Array
    second: Array
    radii: Array
    axes: Array


def moments(surface: Any) -> Moments:
    """The moments of a surface, once its holes are filled and its faces wound outwards."""
    return _moments(read_named(surface, "The shape"))


def _moments(surface: Surface) -> Moments:
    with naming(surface.name):
        mended = finish(close(surface))
        vertices, faces = mended.scale * mended.body.vertices, mended.body.faces
        cones, corners = cone_volumes(vertices, faces), vertices[faces]
        volume, sums = float(cones.sum()), corners.sum(1)
        if volume <= 1e-12 * mended.scale**3:
            raise ShapeError(SHEET)
        centre = cones @ sums / (4 * volume)
        second = np.einsum("f,fki,fkj->ij", cones, corners, corners) + (cones * sums.T) @ sums
        second = second / 20 - volume * np.outer(centre, centre)
        values, axes = principal_axes(second)
        if values[2] <= 0:
            raise ShapeError("it passes through itself too far to have an inside. Remesh it.")
    radii = (15 / (4 * np.pi)) ** 0.2 * np.prod(values**-0.1) * np.sqrt(values)
    area = float(face_areas(vertices, faces).sum())
    return Moments(area, volume, mended.centre + centre, second, radii, axes)


def align_by_axes(a: Any, b: Any, size: str = "volume") -> tuple[Array, Array]:
    """The vertices of both, centred and scaled, with the axes of b's ellipsoid turned onto a's.

    Of the turns that do so, the one that lays the surfaces closest is taken: one of four, or any
    turn about an axis where two radii are equal, or any at all where three are.
    """
    check_choice("size", size, SIZES)
    placed, clouds, fits = [], [], []
    for surface in (read_named(a, "The first shape"), read_named(b, "The second shape")):
        fit = _moments(surface)
        scale = {"area": fit.area**0.5, "volume": fit.volume ** (1 / 3), "keep": 1.0}[size]
        used = (surface.vertices[np.unique(surface.faces)] - fit.centre) @ fit.axes / fit.radii[0]
        placed.append((surface.vertices - fit.centre) / scale)
        clouds.append(np.pad(used[spread(used, SAMPLES)], ((0, 0), (0, 3))))
        fits.append(fit)
    equal = np.any([-np.diff(fit.radii) < EQUAL_RADII * fit.radii[:2] for fit in fits], axis=0)
    starts = [rotation for rotation in cube_rotations() if np.trace(np.abs(rotation)) == 3]
    if equal.any():
        starts = list(cube_rotations()) if equal.all() else starts
        axis = np.array([0.36, 0.48, 0.8]) if equal.all() else np.eye(3)[2 if equal[0] else 0]
        angles = np.linspace(0, np.pi, 12, endpoint=False)
        starts = [turn(angle * axis) @ flip for flip in starts for angle in angles]
    rounds = 6 if equal.any() else 0
    tried = (settle(clouds[0], clouds[1], start, rounds) for start in starts)
    best = settle(clouds[0], clouds[1], min(tried, key=lambda item: item[0])[1], 5 * rounds)[1]
    return placed[0], placed[1] @ (fits[0].axes @ best @ fits[1].axes.T).T
