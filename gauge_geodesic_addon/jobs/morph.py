"""Morph objects: read them, solve, and bake a new animated object."""

from dataclasses import replace
from functools import partial
from typing import Any

import bpy
import numpy as np

from ...core.analysis.figure import heat
from ...core.arrays import Array
from ...core.errors import ShapeError
from ...core.morph import Morph, Recipe, check_count, make_morph
from ...core.motion.own import follow_morph
from ...core.options import (
    BakeOptions,
    KeyOptions,
    MatchOptions,
    SolveOptions,
    Timing,
    sort_options,
)
from ...core.progress import Listener
from ..read.landmarks import points_between
from ..read.model import Model, fetch, find_again, find_object, read_model, share_triangles
from ..write import build
from ..write.appearance import Outfit, dress, layers_of, tailor
from ..write.own_mesh import bake_own, read_own
from ..write.record import MARK, Record, read_record, write_record
from ..write.timing import animate
from ..write.tracing import trace_own, trace_skin
from .job import Job
from .preview import clear_preview

DENSITY, ENERGY = "energy_density", "Energy"
COARSE = 0.02  # of the diagonal: a kept mesh that misses the target by more is too coarse
HOTTEST = 0.98  # the quantile of the energy density that gets the darkest colour


def morph_objects(
    *objects: Any, landmarks: Any = None, progress: Listener | None = None, **options: Any
) -> bpy.types.Object:
    """Bake a morph through two or more objects, and return the new, active object."""
    return morph_job(list(objects), landmarks, options).run(progress)


def morph_job(
    given: list[Any], landmarks: Any, options: dict[str, Any], replacing: Any = None
) -> Job[bpy.types.Object]:
    """The scene is read before the first step, and changed only in the last."""
    matching, solving, keying, timing, baking = sort_options(
        options, MatchOptions, SolveOptions, KeyOptions, Timing, BakeOptions
    )
    check_count(len(given))
    objects = [find_object(item) for item in given]
    if len(set(objects)) < 2:
        raise ShapeError(f'"{objects[0].name}": it is both source and target. Choose another.')
    if landmarks is not None and len(objects) > 2:
        raise ShapeError("landmarks joins two shapes only. Save a sequence's in the scene instead.")
    own, first = read_own(objects[0], baking.appearance) if baking.keep_topology else (None, None)
    rest = [read_model(obj, baking.appearance) for obj in objects[bool(first) :]]
    models = share_triangles([first, *rest] if first else rest)
    marks = [points_between(a, b, landmarks) for a, b in zip(models, models[1:], strict=False)]
    old = replacing and replacing.session_uid

    recipe = Recipe(
        matching=matching, solving=solving, keying=keying, loop=baking.loop, open_holes=own is None
    )

    def write(morph: Morph) -> bpy.types.Object:
        record, outfit = _record(morph, models), Outfit()
        if own:
            follower = follow_morph(morph, own.surface)
            record = _with_fit(record, own, follower.gap)
            density = (morph.spent[morph.pieces.faces[follower.face]] * follower.weights).sum(1)
            if baking.appearance:
                tracing = trace_own(morph, models, own, follower)
                outfit = tailor(models, tracing, None)
        else:
            density = morph.spent
            if baking.appearance:
                job_outfit = tailor(models, trace_skin(morph, models), morph.pieces.faces)
                outfit = job_outfit

        for model in models:
            find_again(model)
        name = " to ".join(model.name for model in (models[0], models[-1]))
        with build.all_or_nothing():
            if own:
                obj, keys = bake_own(name, own, record.keys, follower.moves[1:])
            else:
                obj, keys = _bake_skin(name, morph, record.keys)
            write_record(obj, replace(record, keys=keys, notes=record.notes + outfit.notes))
            animate(obj, timing)
            dress(obj, outfit, baking.loop)
            build.put(obj.data, DENSITY, "FLOAT", "POINT", density)
            if baking.show_energy:
                show_energy(obj)
            build.present(obj)
        clear_preview()
        if replaced := [other for other in bpy.data.objects if other.session_uid == old]:
            name = replaced[0].name
            build.remove(replaced, MARK)
            obj.name = obj.data.name = name
        return obj

    return Job(
        partial(
            make_morph, [m.surface for m in models], marks, [layers_of(m) for m in models], recipe
        ),
        write,
    )


def _bake_skin(name: str, morph: Morph, names: list[str]) -> tuple[bpy.types.Object, list[str]]:
    origin = build.storable(morph.origin)
    keys = morph.keys + (morph.origin - origin).astype(np.float32)
    obj = build.new_object(name, build.new_mesh(name, keys[0], morph.pieces.faces), origin)
    return obj, build.add_keys(obj, names, keys[1:])


def _record(morph: Morph, models: list[Model]) -> Record:
    return Record(
        shapes=[model.name for model in models],
        keys=[f"Morph {number:02}" for number in range(1, len(morph.keys))],
        links=len(morph.geodesics),
        energy=sum(path.energy for path in morph.geodesics),
        length=sum(path.length for path in morph.geodesics),
        converged=all(path.converged for path in morph.geodesics),
        notes=list(morph.notes),
        warnings=list(morph.warnings),
    )


def _with_fit(record: Record, own: Model, gap: float) -> Record:
    fit = f'The mesh of "{own.name}" fits the target to within {gap:.1%} of its size'
    if gap <= COARSE:
        return replace(record, notes=[*record.notes, f"{fit}."])
    cure = "it is too coarse there. Subdivide it, or turn Keep My Topology off"
    return replace(record, warnings=[*record.warnings, f"{fit}: {cure}."])


def retime(morph: Any, **options: Any) -> None:
    """Give a baked morph a new `frame_start`, `frame_end`, `easing` or `slider`."""
    (timing,) = sort_options(options, Timing)
    animate(find_object(morph), timing)
    bpy.context.view_layer.update()


def show_energy(morph: Any) -> None:
    """Give a baked morph the colour attribute "Energy": dark where most is spent per unit area."""
    obj = find_object(morph)
    read_record(obj)
    if obj.data.is_editmode or obj.data.library or DENSITY not in obj.data.attributes:
        raise ShapeError(
            f'"{obj.name}": it is in Edit Mode, linked, or has lost its {DENSITY} attribute. '
            "Use a local bake in Object Mode."
        )
    density: Array = np.sqrt(
        np.maximum(fetch(obj.data.attributes[DENSITY].data, "value", np.float32), 0)
    )
    build.paint(obj.data, ENERGY, "POINT", heat(density / (np.quantile(density, HOTTEST) + 1e-30)))
