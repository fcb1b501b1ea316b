"""Preview a match: two shells in the same colours, laid over the user's untouched objects."""

from functools import partial
from typing import Any

import bpy

from ...core.options import MatchOptions, Recipe, sort_options
from ...core.preview import Preview, preview
from ...core.progress import Listener
from ..read.landmarks import points_between
from ..read.model import find_again, read_models
from ..write import build
from ..write.materials import glowing
from ..write.record import MARK
from .job import Job

PREVIEW = "gauge_geodesic_preview"
COLOURS = "Match"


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
    recipe = Recipe(*sort_options(options, MatchOptions))
    models = read_models([source, target], appearance=True, solid=False)
    marks = [points_between(models[0], models[1], landmarks)]

    def write(done: Preview) -> tuple[list[bpy.types.Object], tuple[str, ...]]:
        for model in models:
            find_again(model)
        earlier, shells = previews(), []
        with build.all_or_nothing():
            material = glowing("Match Preview", COLOURS)
            for model, own in zip(models, done.shells, strict=True):
                origin = build.storable(own.vertices.mean(0))
                name = f"{model.name} Preview"
                mesh = build.new_mesh(name, own.vertices - origin, own.faces)
                mesh.shade_smooth()
                build.paint(mesh, COLOURS, "POINT", own.colours)
                mesh.materials.append(material)
                shell = build.new_object(name, mesh, origin)
                shell[PREVIEW], shell.hide_select, shell.hide_render = True, True, True
                build.link(shell)
                shells.append(shell)
        build.remove(earlier, MARK)
        return shells, done.warnings

    return Job(partial(preview, [own.model for own in models], marks, recipe), write)


def previews() -> list[bpy.types.Object]:
    return [obj for obj in bpy.context.scene.objects if PREVIEW in obj]


def clear_preview() -> None:
    """Remove the shells of `preview_match`."""
    if shells := previews():
        build.remove(shells, MARK)
