"""Distances, clusters and means of objects, shown in the scene."""

import warnings
from collections.abc import Iterable
from functools import partial
from typing import Any

import bpy
import numpy as np

from ...core.analysis.cluster import LINKAGES
from ...core.analysis.distance import read_ruler
from ...core.analysis.figure import lay_out
from ...core.analysis.journal import Journal
from ...core.analysis.matrix import listed, measure_all
from ...core.analysis.mean import MeanShape, average
from ...core.arrays import Array
from ...core.errors import ShapeError, ShapeWarning
from ...core.model.surface import Surface
from ...core.options import check_choice
from ...core.progress import Listener
from ..read.model import Model, find_object, read_model, read_models, share_triangles
from ..write import build
from ..write.picture import show_figure
from .job import Job

TABLE = "gauge_geodesic_matrix"
VERSION = 1
REACH = 3.0  # standard deviations that a mode's slider spans, either way


def compare_objects(
    objects: Iterable[Any],
    *,
    linkage: str = "average",
    resume: str | None = None,
    progress: Listener | None = None,
    **options: Any,
) -> bpy.types.Object:
    """Measure the distance matrix, and show it with its dendrogram as a new object."""
    board, problems = compare_job(listed(objects), linkage, resume, options).run(progress)
    for problem in problems:
        warnings.warn(problem, ShapeWarning, stacklevel=2)
    return board


def read_set(objects: list[Any]) -> list[Surface | ShapeError]:
    """Each object's surface, or the reason why it has none."""
    read: list[Model | ShapeError] = []
    for obj in objects:
        try:
            read.append(obj if isinstance(obj, ShapeError) else read_model(find_object(obj)))
        except ShapeError as error:
            read.append(error)
    models = [item for item in read if isinstance(item, Model)]
    shared = iter(share_triangles(models) if models else [])
    return [next(shared).surface if isinstance(item, Model) else item for item in read]


def compare_job(
    given: list[Any], linkage: str, resume: str | None, options: dict[str, Any]
) -> Job[tuple[bpy.types.Object, list[str]]]:
    ruler = read_ruler(options)
    check_choice("linkage", linkage, LINKAGES)
    if len(given) < 2:
        raise ShapeError("A comparison needs at least two objects. Give more.")
    names = [find_object(item).name for item in given]

    def write(measured: tuple[Array, list[str]]) -> tuple[bpy.types.Object, list[str]]:
        matrix, problems = measured
        with build.all_or_nothing():
            board = show_figure("Shape Distances", lay_out(matrix, names, linkage))
            board[TABLE] = {
                "version": VERSION,
                "names": {str(index): name for index, name in enumerate(names)},
                "distances": matrix.ravel().tolist(),
                "linkage": linkage,
            }
            build.present(board)
        return board, problems

    return Job(partial(measure_all, read_set(given), ruler, Journal(resume), None), write)


def stored_matrix(board: Any) -> tuple[Array, list[str]]:
    """The distances and names behind a picture that `compare_objects` made."""
    obj = find_object(board)
    stored = obj.get(TABLE)
    if not hasattr(stored, "to_dict"):
        raise ShapeError(f'"{obj.name}": it holds no distance matrix. Select a picture of one.')
    if stored.get("version") != VERSION:
        raise ShapeError(f'"{obj.name}": a newer release made it. Update the extension.')
    names = [stored["names"][str(index)] for index in range(len(stored["names"]))]
    return np.reshape(list(stored["distances"]), (len(names), -1)), names


def mean_object(
    objects: Iterable[Any], modes: int = 3, *, progress: Listener | None = None, **options: Any
) -> bpy.types.Object:
    """The mean shape as a new object. Each mode is a shape key, in standard deviations."""
    return mean_job(listed(objects), modes, options).run(progress)


def mean_job(given: list[Any], modes: int, options: dict[str, Any]) -> Job[bpy.types.Object]:
    models = read_models([find_object(item) for item in given]) if given else []

    def write(mean: MeanShape) -> bpy.types.Object:
        origin = build.storable(mean.vertices.mean(0))
        with build.all_or_nothing():
            mesh = build.new_mesh("Mean Shape", mean.vertices - origin, mean.faces)
            mesh.shade_smooth()
            obj = build.new_object(mesh.name, mesh, origin)
            names = [f"Mode {k} ({share:.0%})" for k, share in enumerate(mean.shares, 1)]
            for name in build.add_keys(obj, names, mean.vertices - origin + mean.modes):
                block = mesh.shape_keys.key_blocks[name]
                block.slider_min, block.slider_max = -REACH, REACH
            build.present(obj)
        return obj

    return Job(partial(average, [model.surface for model in models], modes, options), write)
