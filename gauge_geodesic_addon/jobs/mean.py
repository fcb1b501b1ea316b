"""The mean of objects, with a slider for each mode: by geodesics, or by a study."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import bpy
import numpy as np

from ...core.analysis.disk import FilePath, as_path
from ...core.analysis.distance import Measured
from ...core.analysis.mean import MOST_MODES, MeanShape, average
from ...core.analysis.report.summary import summarise
from ...core.analysis.report.write import MEAN_MARK, prepare_folder
from ...core.analysis.study.run import read_settings
from ...core.analysis.table import read_table
from ...core.analysis.tasks import all_sound
from ...core.arrays import Array
from ...core.errors import ShapeError
from ...core.options import check_number
from ...core.progress import Listener
from ..read.collection import read_set, specimens
from ..write import build
from ..write.beside import RESULT, box_of, move_clear
from .job import Job

REACH = 3.0  # standard deviations that a mode's slider spans, either way


def mean_object(
    objects: Iterable[Any],
    modes: int = 3,
    *,
    landmarks: Any = None,
    progress: Listener | None = None,
    **options: Any,
) -> bpy.types.Object:
    """The mean shape as a new object. Each mode is a shape key, in standard deviations."""
    return mean_job(specimens(objects), landmarks, modes, options).run(progress).warn()


def mean_job(
    given: list[Any], landmarks: Any, modes: int, options: dict[str, Any]
) -> Job[Measured]:
    shapes, _, marks, boxes = read_set(given, landmarks)
    compute = partial(average, all_sound(shapes), modes, options, marks)
    return Job(compute, partial(_shown, "Mean Shape", boxes))


def study_objects(
    objects: Any,
    modes: int = 3,
    *,
    table: Any = None,
    landmarks: Any = None,
    output: FilePath | None = None,
    resume: FilePath | None = None,
    progress: Listener | None = None,
    **options: Any,
) -> bpy.types.Object:
    """Study a collection or a list of objects, and make its mean with a shape key for each mode.

    The report and the tables go to the folder `output`, if one is given.
    """
    job = study_job(specimens(objects), landmarks, modes, table, output, resume, options)
    return job.run(progress).warn()


def study_job(
    given: list[Any],
    landmarks: Any,
    modes: int,
    table: Any,
    output: FilePath | None,
    resume: FilePath | None,
    options: dict[str, Any],
) -> Job[Measured]:
    settings = read_settings(options)
    check_number("modes", modes, 0, MOST_MODES, whole=True)
    if len(given) < 2:
        raise ShapeError("A study needs at least two objects. Give more.")
    shapes, names, marks, boxes = read_set(given, landmarks)
    columns, remarks = read_table(table, names)
    if output is not None:
        prepare_folder(output := as_path("output", output).absolute())
    arguments = shapes, names, settings, marks, columns, remarks, None, resume
    return Job(partial(summarise, arguments, modes, output), partial(_shown, "Study Mean", boxes))


def _shown(name: str, boxes: list[Array], measured: Measured) -> Measured:
    mean = measured.value
    with build.all_or_nothing():
        obj = new_mean(name, mean)
        swings = REACH * np.abs(mean.modes).max(0, initial=0)
        move_clear(obj, box_of(np.vstack([mean.vertices - swings, mean.vertices + swings])), boxes)
        build.present(obj)
    return measured._replace(value=obj)


def new_mean(name: str, mean: MeanShape) -> bpy.types.Object:
    """It is not linked yet."""
    origin = build.storable(mean.vertices.mean(0))
    mesh = build.new_mesh(name, mean.vertices - origin, mean.faces)
    mesh.shade_smooth()
    obj = build.new_object(mesh.name, mesh, origin)
    obj[RESULT] = MEAN_MARK
    names = [f"Mode {k} ({share:.0%})" for k, share in enumerate(mean.shares, 1)]
    for key in build.add_keys(obj, names, mean.vertices - origin + mean.modes):
        block = mesh.shape_keys.key_blocks[key]
        block.slider_min, block.slider_max = -REACH, REACH
    return obj
