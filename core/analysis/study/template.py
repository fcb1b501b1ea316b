"""One closed mesh, laid on every specimen by a full match."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import INDEX, Array, norm
from ...match.choose import match, prepared
from ...mesh.connectivity import Topology
from ...mesh.geometry import diagonal, vertex_areas
from ...mesh.rotations import nearest_rotation
from ...mesh.spatial import TriangleTree
from ...mesh.unfold import untangle
from ...model.surface import Surface
from ...options import MatchOptions
from ...progress import span
from ...sphere.decimate import decimate
from ..marks import between
from .pose import Sketch

VERTICES = {"draft": 2000, "normal": 6000, "fine": 15_000}  # of the template, at most
COVERED = 0.99  # the fit is the gap that this share of a specimen's points stay within


@dataclass(frozen=True, eq=False)
class Template:
    """A closed surface in the study's frame, with its landmarks (m, 3)."""

    vertices: Array
    faces: Array
    marks: Array


@dataclass(frozen=True, eq=False)
class Laid:
    """The template's vertices on one specimen, in the study's frame."""

    points: Array
    scanned: Array  # which lie on the specimen itself, and not on a cap
    fit: float  # how far the specimen lies from them, over its diagonal
    doubts: tuple[str, ...]


def posed(surface: Surface, own: Sketch, turn: Array) -> Surface:
    """A specimen in the study's frame: centred, turned, and of unit area."""
    faces = surface.faces[:, ::-1].copy() if np.linalg.det(turn) < 0 else surface.faces
    return Surface((surface.vertices - own.centre) / own.size @ turn, faces, surface.name)


def first_template(surface: Surface, own: Sketch, turn: Array, options: MatchOptions) -> Template:
    shape = prepared(posed(surface, own, turn), options.preset)
    points, faces = shape.chart.vertices, shape.chart.mesh.faces
    most = VERTICES[options.quality]
    level = next(level for level in decimate(points, faces) if len(level.ids) <= most)
    return Template(shape.outward(points[level.ids]), level.faces.astype(INDEX), own.marks @ turn)


def lay_on(
    template: Template,
    surface: Surface,
    own: Sketch,
    turn: Array,
    options: MatchOptions,
    quality: str,
) -> Laid:
    """Match the template to a specimen at `quality`. The `options` say how both are prepared."""
    pair = [Surface(template.vertices, template.faces, "The template"), posed(surface, own, turn)]
    with span(0, 0.4):
        shapes = [prepared(each, options.preset) for each in pair]
    marks = between(np.stack([template.marks, own.marks @ turn]), 0, 1)
    as_posed = MatchOptions(quality=quality, orientation="keep", rematch=True)
    with span(0.4, 1):
        found, _ = match(pair, [marks], as_posed, shapes=shapes)
    points, shape = found.transfer(template.vertices), shapes[1]
    scanned = shape.source[shape.chart.tree.closest(shape.inward(points))[0]] >= 0
    probes = own.cloud[:, :3] @ turn
    gaps = norm(TriangleTree(points, template.faces).closest(probes)[2] - probes)
    fit = float(np.quantile(gaps, COVERED) / diagonal(probes))
    return Laid(points, scanned | (not scanned.any()), fit, found.warnings)


def refined(template: Template, laid: list[Laid], marks: list[Array]) -> Template:
    """The template moved to the mean of the specimens that it was laid on, and of their `marks`."""
    areas = vertex_areas(template.vertices, template.faces)
    bodies = []
    for own, own_marks in zip(laid, marks, strict=True):
        centre = areas @ own.points / areas.sum()
        turn = nearest_rotation((own.points - centre).T @ (areas[:, None] * template.vertices))
        bodies.append((np.vstack([own.points, own_marks]) - centre) @ turn)
    known = ~np.isnan(bodies)
    mean = np.nansum(bodies, axis=0) / np.where(known.any(0), known.sum(0), np.nan)
    vertices = untangle(mean[: len(areas)], Topology(template.faces, len(areas)))
    return replace(template, vertices=vertices, marks=mean[len(areas) :])
