"""Lay one closed mesh, the template, on other shapes through the sphere. Means and studies do."""

from dataclasses import replace

from ..arrays import INDEX, Array
from ..match.base import Match
from ..match.choose import match, prepared
from ..model.surface import Surface
from ..options import MatchOptions, Quality
from ..progress import span
from ..sphere.decimate import decimate


def template_mesh(surface: Surface, preset: Quality, most: int) -> Surface:
    """The surface repaired to genus 0, and decimated to at `most` so many vertices."""
    shape = prepared(surface, preset)
    points, faces = shape.chart.vertices, shape.chart.mesh.faces
    if len(points) > most:
        level = next(level for level in decimate(points, faces) if len(level.ids) <= most)
        points, faces = points[level.ids], level.faces.astype(INDEX)
    return replace(surface, vertices=shape.outward(points), faces=faces)


def lay_template(
    template: Surface, surface: Surface, marks: Array, options: MatchOptions, preset: Quality
) -> tuple[Array, Match]:
    """The template's vertices on `surface`, in its coordinates, and the match that put them there.

    `marks` (2, m, 3) are the landmarks of the two. Both are mapped to the sphere by `preset`.
    """
    with span(0, 0.4):
        shapes = [prepared(each, preset) for each in (template, surface)]
    with span(0.4, 1):
        found, _ = match(
            [template, surface], [marks], replace(options, rematch=True), shapes=shapes
        )
    return found.transfer(template.vertices), found
