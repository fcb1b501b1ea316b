"""Everything that a morph takes from the scene."""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

import bpy

from ...core.arrays import Array
from ...core.errors import ShapeError
from ...core.model.landmarks import read_landmarks
from ...core.morph import check_budget, check_count
from ...core.options import Recipe, Spread
from .changes import signature
from .evaluate import staged
from .landmarks import saved_pairs
from .members import Subject, find_subject
from .model import Reading, read_stage, share_triangles
from .motion import at_rest, keeping_the_frame, moves, with_motion
from .own import Own, own_stages, probe


@dataclass(frozen=True, eq=False)
class Cast:
    """The models of a morph. `marks[k]` are the landmarks from model k to the next."""

    readings: list[Reading]
    marks: list[Array]
    own: Own | None
    notes: list[str]
    signature: str


def sweep_object(sweep: Any) -> bpy.types.Object | None:
    """The object to spread from, if the option `sweep` is one or names one."""
    if isinstance(sweep, str) and sweep not in bpy.data.objects:
        raise ShapeError(
            f'sweep is "{sweep}", and there is no object of that name. Give a direction such as '
            "(0, 0, 1), or an object to spread from."
        )
    found = bpy.data.objects[sweep] if isinstance(sweep, str) else sweep
    try:
        return found.original if isinstance(found, bpy.types.Object) else None
    except ReferenceError:
        raise ShapeError("The object to spread from has been deleted. Pass another.") from None


def read_recipe(options: dict[str, Any]) -> Recipe:
    if centre := sweep_object(options.get("sweep")):
        with staged([centre]) as stage:
            depsgraph = bpy.context.evaluated_depsgraph_get()
            x, y, z = next(iter(stage)).evaluated_get(depsgraph).matrix_world.translation
        options = options | {"sweep": Spread((x, y, z))}
    return Recipe.read(options)


def read_cast(given: list[Any], landmarks: Any, recipe: Recipe) -> Cast:
    check_count(len(given))
    subjects = [find_subject(own) for own in given]
    if len({frozenset(own.members) for own in subjects}) < 2:
        raise ShapeError(f'"{subjects[0].name}": it is both source and target. Choose another.')
    if landmarks is not None and len(subjects) > 2:
        raise ShapeError("landmarks joins two shapes only. Save a sequence's in the scene instead.")
    seen, readings, own = _read(subjects, recipe)
    pairs = [
        saved_pairs(a, b) if landmarks is None else landmarks
        for a, b in zip(seen, seen[1:], strict=False)
    ]
    links = zip(pairs, readings, readings[1:], strict=False)
    marks = [read_landmarks(pair, a.surface, b.surface) for pair, a, b in links]
    notes = [
        f'"{subject.name}" moves over these frames, and is matched as it stands on frame '
        f"{bpy.context.scene.frame_current}. Turn Animated on to keep its motion."
        for subject in subjects
        if not recipe.baking.animated and moves(subject.members, recipe.timing)
    ]
    everything = [obj for subject in subjects for obj in subject.members]
    return Cast(readings, marks, own, list(dict.fromkeys(notes)), signature(everything))


def _read(
    subjects: list[Subject], recipe: Recipe
) -> tuple[list[Reading], list[Reading], Own | None]:
    """The models as the user sees them; as they are morphed; and the mesh to keep."""
    baking, timing, source = recipe.baking, recipe.timing, subjects[0]
    groups = tuple(name for name in (recipe.clock.mask, recipe.clock.order) if name)
    with ExitStack() as undo:
        if baking.animated:
            undo.enter_context(keeping_the_frame())
            bpy.context.scene.frame_set(timing.frame_start)
        stages = [undo.enter_context(staged(subject.members)) for subject in subjects]
        extra = undo.enter_context(own_stages(source)) if baking.keep_topology else []
        everything = [obj for subject in subjects for obj in subject.members]
        with at_rest(everything if baking.animated else []):
            seen = [
                read_stage(subject, stage, baking.appearance, False, () if side else groups)
                for side, (subject, stage) in enumerate(zip(subjects, stages, strict=True))
            ]
            readings, own = list(seen), None
            if extra:
                whole, bare = (
                    read_stage(source, s, baking.appearance, False, groups) for s in extra
                )
                surface = replace(whole.surface, regions=seen[0].surface.regions)
                model = replace(whole.model, surface=surface, frame=seen[0].model.frame)
                readings = [replace(whole, model=model, matrices=seen[0].matrices), *seen[1:], bare]
                stages, own = [extra[0], *stages[1:], extra[1]], probe(bare, extra[1])
        if baking.animated:
            vertices = sum(len(reading.surface.vertices) for reading in readings)
            check_budget(vertices, timing.frame_end - timing.frame_start + 1)
            readings = with_motion(readings, stages, timing)
    own = own and replace(own, reading=readings.pop())
    return seen, share_triangles(readings), own
