"""Hide a morph's originals, and bring them back as they were."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import bpy

from ..read.members import HIDDEN, members
from ..write.record import is_bake
from .baked import models_of


def _originals(morph: bpy.types.Object) -> list[bpy.types.Object]:
    """With their rigs and empties, unless the morph itself hangs on those."""
    roots: list[Any] = []
    for model in models_of(morph):
        roots += model if isinstance(model, list) else [model]
    needed = {morph, morph.parent, *(getattr(own, "object", None) for own in morph.modifiers)}
    found = [obj for root in roots if root for obj in members(root)]
    found += [obj.parent for obj in found if obj.parent and obj.parent.type == "ARMATURE"]
    return [obj for obj in dict.fromkeys(found) if obj not in needed and _is_present(obj)]


def _is_present(obj: bpy.types.Object) -> bool:
    return bool(bpy.context.view_layer.objects.get(obj.name) == obj or obj.visible_get())


def are_shown(morph: bpy.types.Object) -> bool:
    originals = _originals(morph)
    return any(o.visible_get() for o in originals) and not any(HIDDEN in o for o in originals)


def left_behind() -> list[bpy.types.Object]:
    """The objects that were hidden for a morph which is no longer there."""
    objects = bpy.context.view_layer.objects
    if marked := [obj for obj in objects if obj and HIDDEN in obj]:
        claimed = {own for obj in objects if is_bake(obj) for own in _originals(obj)}
        return [obj for obj in marked if obj not in claimed]
    return []


def hide(morph: bpy.types.Object) -> None:
    """From renders too. The mark keeps an object part of its model, and holds its own setting."""
    if morph.hide_get():
        morph.hide_set(False)
        morph.select_set(True)
    for obj in _originals(morph):
        if obj.visible_get():
            obj.hide_set(True)
            if not obj.library and HIDDEN not in obj:
                obj[HIDDEN], obj.hide_render = int(obj.hide_render), True


def show(morph: bpy.types.Object) -> None:
    originals = _originals(morph)
    restore([obj for obj in originals if HIDDEN in obj or obj.library] or originals)


def restore(objects: list[bpy.types.Object]) -> None:
    for obj in objects:
        obj.hide_set(False)
        if HIDDEN in obj and not obj.library:
            obj.hide_render = bool(obj.pop(HIDDEN))


def bring_forward(morph: bpy.types.Object | None) -> Callable[[], None]:
    """Show the originals without the morph, which would flicker in them. Returns the way back."""
    if morph is None:
        return lambda: None
    was_shown, was_hidden, was_selected = are_shown(morph), morph.hide_get(), morph.select_get()
    show(morph)
    morph.hide_set(True)

    def put_back() -> None:
        with suppress(ReferenceError):  # another file is being loaded
            if not was_shown:
                hide(morph)
            morph.hide_set(was_hidden)
            morph.select_set(was_selected)

    return put_back
