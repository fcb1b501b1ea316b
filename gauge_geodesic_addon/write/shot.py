"""A whole shot: a morph's first model shows before its frames, and its last model after them.

Drivers on the objects' visibility do this. Unlike keyframes, they leave the user's actions alone.
"""

from contextlib import suppress
from dataclasses import replace
from math import ceil, floor, inf, isfinite
from typing import Any, NamedTuple

import bpy

from ...core.errors import ShapeError
from ...core.motion.bake import Bake
from ...core.options import Recipe
from ..read.members import HIDDEN, members
from ..read.model import Reading
from ..read.motion import curves_of
from .curves import switch
from .record import read_record, write_record
from .stand_in import is_stand_in, remove_orphans, set_stand_in, stand_in_of

SHOT = "gauge_geodesic_shot"  # on a morph: its frames, the overrides it drives, and `paused`
DRIVEN = "gauge_geodesic_driven"  # marks an object whose visibility a shot drives
VERSION = 1
PATHS = ("hide_viewport", "hide_render")
ELSEWHERE = ("in_place", "mask", "mirror", "keep_topology")  # the last key is not the last model


Span = tuple[float, float]  # of frames, in which an object is hidden


class Cut(NamedTuple):
    """A model gives way to a morph, or `appears` in its place, half-way between two frames."""

    frame: float
    appears: bool


def originals_of(morph: bpy.types.Object) -> list[list[bpy.types.Object]]:
    """Each model's objects in this view layer, with their rigs unless the morph hangs on those."""
    needed = {morph, morph.parent, *(getattr(step, "object", None) for step in morph.modifiers)}
    present, models = bpy.context.view_layer.objects, []
    with suppress(ShapeError):  # a record that cannot be read names no models
        named = [m if isinstance(m, list) else [m] for m in read_record(morph).models]
        apart = {root for roots in named for root in roots}
        for roots in named:
            found = [obj for root in roots if root for obj in members(root, apart=apart)]
            found += [obj.parent for obj in found if obj.parent and obj.parent.type == "ARMATURE"]
            found = [obj for obj in found if present.get(obj.name) == obj or obj.visible_get()]
            models.append([obj for obj in dict.fromkeys(found) if obj not in needed])
    return models


def set_frames(
    morph: bpy.types.Object, first: float, last: float, slider: bool, whole: bool
) -> None:
    """Give a morph its shot over these frames, or take its shot away."""
    if whole:
        frames = {"first": floor(first), "last": ceil(last), "slider": slider}
        morph[SHOT] = {"version": VERSION, "paused": _stored(morph).get("paused", False)} | frames
    elif morph.pop(SHOT, None) is None and DRIVEN not in morph:
        return
    arrange(morph)


def set_ending(morph: bpy.types.Object, bake: Bake, last: Reading, recipe: Recipe) -> None:
    """Let a stand-in follow a newly baked morph, if it does not end where its `last` model is."""
    if notes := set_stand_in(morph, bake, last, recipe):
        record = read_record(morph)
        write_record(morph, replace(record, notes=record.notes + notes))
    if recipe.baking.whole_shot:
        arrange()


def pause(morph: bpy.types.Object, paused: bool) -> None:
    """While its shot is paused, a morph and its models all show on every frame."""
    if _stored(morph) and not morph.library:
        morph[SHOT]["paused"] = paused
        arrange()


def arrange(new: bpy.types.Object | None = None) -> None:
    """Drive every object by all the shots that it is in. A `new` morph may be in no scene yet.

    So a model that one morph ends on and a later one starts from shows between the two.
    """
    cuts: dict[bpy.types.Object, list[Cut]] = {}
    remove_orphans()
    objects = dict.fromkeys([*bpy.context.scene.objects, *filter(None, [new])])
    hidden = {obj: [(-inf, inf)] for obj in objects if is_stand_in(obj) and not obj.library}
    for morph in objects:
        shot = _stored(morph)
        if shot and not shot["paused"] and not morph.library and (models := originals_of(morph)):
            hidden |= _hand_over(morph, shot, models, cuts)
    for obj in cuts:
        if HIDDEN in obj and DRIVEN not in obj:
            obj.hide_set(False)
        obj[HIDDEN] = int(_was_unrendered(obj))
        hidden[obj] = hidden.get(obj, []) + _absences(cuts[obj])
    for obj in objects | hidden:
        if hidden.get(obj):
            _drive(obj, hidden[obj])
        elif DRIVEN in obj and not obj.library:
            release(obj)
    bpy.context.view_layer.update()


@bpy.app.handlers.persistent
def on_load(*_: Any) -> None:
    """A file keeps neither the marks nor all the drivers that a library override was given."""
    shots = [_stored(obj) for obj in bpy.context.scene.objects]
    lists = [shot.get("overrides", {}).values() for shot in shots if shot and not shot["paused"]]
    if overrides := [obj for listed in lists for obj in listed if obj and not obj.library]:
        for obj in overrides:
            obj[DRIVEN], obj[HIDDEN] = 1, 0
        arrange()


def caveats(name: str, objects: list[bpy.types.Object]) -> list[str]:
    """A warning if a shot cannot hide some of a model's objects."""
    if any(obj.library for obj in objects):
        cause, cure = "it is linked from another file", "Make a library override of it"
    elif any(map(_has_animated_visibility, objects)):
        cause, cure = "its visibility has keyframes or a driver", "Clear those, or hide it yourself"
    else:
        return []
    return [f'"{name}": {cause}, so Whole Shot cannot hide it in renders. {cure}.']


def release(obj: bpy.types.Object) -> None:
    """Give an object back the visibility that it had before a morph hid it."""
    if obj.pop(DRIVEN, None):
        for path in PATHS:
            obj.driver_remove(path)
            setattr(obj, path, False)
        data = obj.animation_data
        if data and not (data.action or data.drivers or data.nla_tracks):
            obj.animation_data_clear()
    if HIDDEN in obj:
        obj.hide_render = bool(obj.pop(HIDDEN))


def _stored(morph: bpy.types.Object) -> dict[str, Any]:
    stored = morph.get(SHOT)
    found = stored.to_dict() if hasattr(stored, "to_dict") else {}
    return found if found.get("version") == VERSION else {}


def _hand_over(
    morph: bpy.types.Object,
    shot: dict[str, Any],
    models: list[list[bpy.types.Object]],
    cuts: dict[bpy.types.Object, list[Cut]],
) -> dict[bpy.types.Object, list[Span]]:
    """Add the cuts of a morph's models, and return when the morph and its stand-in are hidden.

    The morph holds an end itself where the model there cannot be shown, or would jump into view.
    """
    options, spans = read_record(morph).options, []
    driven = [obj for model in models for obj in model if _is_drivable(obj)]
    for obj in driven:
        cuts.setdefault(obj, [])
    overrides = [obj for obj in driven if obj.override_library and not _was_unrendered(obj)]
    morph[SHOT]["overrides"] = {str(number): obj for number, obj in enumerate(overrides)}
    timed = not shot["slider"] and not _has_animated_visibility(morph)
    loop, start, end = options.get("loop"), shot["first"] - 0.5, shot["last"] + 0.5
    ends = [(models[0], Cut(start, False), (-inf, start))]
    if loop or not any(options.get(name) for name in ELSEWHERE):
        ends.append((models[0 if loop else -1], Cut(end, True), (end, inf)))
    for model, cut, span in ends if timed else ():
        parts = [obj for obj in model if obj.type != "ARMATURE"]
        if parts and all(_is_drivable(obj) and not _was_unrendered(obj) for obj in parts):
            spans.append(span)
            for obj in filter(_is_drivable, model):
                cuts[obj].append(cut)
    if timed and (stand_in := stand_in_of(morph)):
        return {morph: [*spans, (end, inf)], stand_in: [(-inf, end)]}
    return {morph: spans}


def _has_animated_visibility(obj: bpy.types.Object) -> bool:
    """Whether the user has keyed or driven it."""
    data = obj.animation_data
    curves = [*curves_of(obj), *(data.drivers if data and DRIVEN not in obj else ())]
    return any(curve.data_path in PATHS for curve in curves)


def _is_drivable(obj: bpy.types.Object) -> bool:
    seen = HIDDEN in obj or DRIVEN in obj or obj.visible_get()
    return bool(seen and not obj.library and not _has_animated_visibility(obj))


def _was_unrendered(obj: bpy.types.Object) -> bool:
    """Whether the user has it disabled in renders."""
    return bool(obj.get(HIDDEN, obj.hide_render and DRIVEN not in obj))


def _absences(cuts: list[Cut]) -> list[Span]:
    """When a model with these cuts is hidden. With none, that is always."""
    spans, cuts = [], sorted(cuts, key=lambda cut: (cut.frame, not cut.appears))
    since = None if cuts and not cuts[0].appears else -inf
    for cut in cuts:
        if cut.appears and since is not None:
            spans.append((since, cut.frame))
            since = None
        elif not cut.appears and since is None:
            since = cut.frame
    return spans if since is None else [*spans, (since, inf)]


def _drive(obj: bpy.types.Object, spans: list[Span]) -> None:
    """Hide an object during these spans, in the viewport and in renders."""
    frames = sorted({frame for span in spans for frame in span if isfinite(frame)}) or [0.0]
    frames.insert(0, frames[0] - 1)
    states = [any(start <= frame < end for start, end in spans) for frame in frames]
    obj[DRIVEN] = 1
    for path in PATHS:
        switch(obj, path, frames, states)
