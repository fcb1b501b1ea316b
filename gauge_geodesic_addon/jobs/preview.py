"""Preview a match: two shells in the same colours, laid over the user's untouched objects."""

from functools import partial
from typing import Any

import bpy
import numpy as np

from ...core.arrays import Array
from ...core.mesh.geometry import diagonal, vertex_normals
from ...core.morph import preview
from ...core.options import MatchOptions, sort_options
from ...core.progress import Listener
from ..read.landmarks import points_between
from ..read.model import find_again, find_object, read_models
from ..write import build
from ..write.appearance import layers_of
from ..write.materials import glowing
from ..write.record import MARK
from .job import Job

PREVIEW = "gauge_geodesic_preview"
COLOURS = "Match"
SHELL = 4e-3  # of the diagonal: how far a shell stands off its object
BANDS = 5  # light and dark bands along each axis, which show how the match stretches


def preview_match(
    source: Any,
    target: Any,
    *,
    landmarks: Any = None,
    progress: Listener | None = None,
    **options: Any,
) -> list[bpy.types.Object]:
    """Cover both objects with shells on which matching points have the same colour."""
    return preview_job(source, target, landmarks, options).run(progress)[0]


def preview_job(
    source: Any, target: Any, landmarks: Any, options: dict[str, Any]
) -> Job[tuple[list[bpy.types.Object], tuple[str, ...]]]:
    """The shells, and any warnings. A Morph that follows reuses all of this work."""
    (matching,) = sort_options(options, MatchOptions)
    models = read_models([find_object(source), find_object(target)], appearance=True)
    marks = [points_between(models[0], models[1], landmarks)]

    def write(done: Any) -> tuple[list[bpy.types.Object], tuple[str, ...]]:
        found, skin = done
        for model in models:
            find_again(model)
        earlier, shells, faces = previews(), [], skin.mesh.faces
        with build.all_or_nothing():
            material = glowing("Match Preview", COLOURS)
            for model, stand, end in zip(models, found.placements, skin.ends, strict=True):
                origin = build.storable(stand.centre)
                points = stand.to_input(end + SHELL * diagonal(end) * vertex_normals(end, faces))
                name = f"{model.name} Preview"
                mesh = build.new_mesh(
                    name, points - origin, faces[:, ::-1] if stand.mirrored else faces
                )
                mesh.shade_smooth()
                build.paint(mesh, COLOURS, "POINT", _colours(skin.ends[0]))
                mesh.materials.append(material)
                shell = build.new_object(name, mesh, origin)
                shell[PREVIEW], shell.hide_select, shell.hide_render = True, True, True
                build.link(shell)
                shells.append(shell)
        build.remove(earlier, MARK)
        return shells, found.warnings

    return Job(
        partial(
            preview, [m.surface for m in models], marks, [layers_of(m) for m in models], matching
        ),
        write,
    )


def _colours(points: Array) -> Array:
    shares = (points - points.min(0)) / np.ptp(points, axis=0)
    checks = np.tanh(6 * np.sin(np.pi * BANDS * (shares + 0.03)).prod(1))
    return (0.1 + 0.9 * shares) * (0.88 + 0.12 * checks[:, None])


def previews() -> list[bpy.types.Object]:
    return [obj for obj in bpy.context.scene.objects if PREVIEW in obj]


def clear_preview() -> None:
    """Remove the shells of `preview_match`."""
    if shells := previews():
        build.remove(shells, MARK)
