"""Hide a morph's originals, and bring them back as they were."""

from collections.abc import Callable
from contextlib import suppress

import bpy

from ..read.members import HIDDEN
from ..write import shot
from ..write.record import is_bake


def _originals(morph: bpy.types.Object) -> list[bpy.types.Object]:
    return list(dict.fromkeys(obj for model in shot.originals_of(morph) for obj in model))


def are_shown(morph: bpy.types.Object) -> bool:
    originals = _originals(morph)
    return any(o.visible_get() for o in originals) and not any(HIDDEN in o for o in originals)


def left_behind() -> list[bpy.types.Object]:
    """The objects that were hidden for a morph which is no longer there."""
    objects = bpy.context.view_layer.objects
    if marked := [obj for obj in objects if obj and HIDDEN in obj]:
        claimed = {part for obj in objects if is_bake(obj) for part in _originals(obj)}
        return [obj for obj in marked if obj not in claimed]
    return []


def hide(morph: bpy.types.Object) -> None:
    """From renders too; in a whole shot, only on the frames that the morph shows.

    The mark keeps an object part of its model, and holds the user's setting.
    """
    shot.pause(morph, False)
    if morph.hide_get():
        morph.hide_set(False)
        morph.select_set(True)
    for obj in _originals(morph):
        if obj.visible_get() and shot.DRIVEN not in obj:
            obj.hide_set(True)
            if not obj.library and HIDDEN not in obj:
                obj[HIDDEN], obj.hide_render = int(obj.hide_render), True


def show(morph: bpy.types.Object) -> None:
    originals = _originals(morph)
    marked = [obj for obj in originals if HIDDEN in obj or obj.library]
    shot.pause(morph, True)
    restore(marked or originals)


def restore(objects: list[bpy.types.Object]) -> None:
    for obj in objects:
        obj.hide_set(False)
        if not obj.library:
            shot.release(obj)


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
