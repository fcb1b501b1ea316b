"""Morph models: read them, solve, and bake an animated object."""

from dataclasses import asdict, replace
from functools import partial
from typing import Any

import bpy
import numpy as np

from ...core.analysis.figure import heat
from ...core.arrays import Array
from ...core.errors import ShapeError
from ...core.morph import make_morph
from ...core.motion.bake import Bake
from ...core.options import Timing, sort_options
from ...core.progress import Listener
from ..read.evaluate import fetch
from ..read.members import find_object
from ..read.model import find_blocks
from ..read.scene import read_cast, read_recipe, sweep_object
from ..write import build
from ..write.apply import apply_to_keys, unexported
from ..write.morph import APPLY, DENSITY, write_morph
from ..write.record import read_record, write_record
from ..write.timing import animate
from ..write.update import check_updatable, transplant
from .job import Job
from .preview import clear_preview

ENERGY = "Energy"
HOTTEST = 0.98  # the quantile of the energy density that gets the darkest colour


def morph_objects(
    *objects: Any, landmarks: Any = None, progress: Listener | None = None, **options: Any
) -> bpy.types.Object:
    """Bake a morph through two or more models, and return the new, active object."""
    return morph_job(list(objects), landmarks, options).run(progress)


def morph_job(
    given: list[Any], landmarks: Any, options: dict[str, Any], replacing: Any = None
) -> Job[bpy.types.Object]:
    """The scene is read before the first step, and changed only in the last.

    An earlier morph that it is `replacing` gets the new bake, and is returned.
    """
    recipe, centre = read_recipe(options), sweep_object(options.get("sweep"))
    if replacing:
        check_updatable(replacing)
    cast = read_cast(given, landmarks, recipe)
    named = {"old": replacing, "sweep": centre}
    held = {role: ((obj.session_uid,), obj.name) for role, obj in named.items() if obj}

    def write(bake: Bake) -> bpy.types.Object:
        found = {role: find_blocks(*known)[0] for role, known in held.items()}
        old = found.pop("old", None)
        with build.all_or_nothing():
            if old or cast.own:
                build.leave_edit_mode()
            obj = write_morph(bake, cast, recipe, options | found, old)
            if recipe.baking.show_energy:
                show_energy(obj)
            if not old:
                animate(obj, recipe.timing)
                build.present(obj)
        if old:  # it is touched only once the bake is whole
            transplant(obj, old, cast.readings[0])
            animate(obj := old, recipe.timing)
            build.activate(obj)
        clear_preview()
        return obj

    models = [reading.model for reading in cast.readings]
    own = cast.own.reading.model if cast.own else None
    return Job(partial(make_morph, models, cast.marks, recipe, own), write)


def retime(morph: Any, **options: Any) -> None:
    """Give a baked morph a new `frame_start`, `frame_end`, `easing`, `hold` or `slider`."""
    (timing,) = sort_options(options, Timing)
    obj = find_object(morph)
    record, changes = read_record(obj), asdict(timing)
    for name in ("easing", "hold") if record.clock else ():
        baked = changes[name] = record.options.get(name, getattr(Timing, name))
        if options.get(name, baked) != baked:
            raise ShapeError(
                f'"{obj.name}": its {name} is baked in with the motion of its models. Morph again '
                "to change it."
            )
    animate(obj, timing)
    write_record(obj, replace(record, options=record.options | changes))
    bpy.context.view_layer.update()


def apply_modifiers(morph: Any) -> None:
    """Apply all modifiers but rigs to a baked morph and its keys, so that it exports whole."""
    check_updatable(obj := find_object(morph))
    if unexported(obj) and obj.data.shape_keys:
        build.leave_edit_mode()
        apply_to_keys(obj)
        record = read_record(obj)
        warnings = [line for line in record.warnings if APPLY not in line]
        write_record(obj, replace(record, warnings=warnings))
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
