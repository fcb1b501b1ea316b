"""Which objects make up a model: an object, a collection, a rig with its children, or a list."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import bpy

from ...core.errors import ShapeError
from ...core.options import brief

SURFACE_TYPES = {"MESH", "CURVE", "SURFACE", "FONT", "META"}
HOLDER_TYPES = {"ARMATURE", "EMPTY"}  # these stand for their children
MARK = "gauge_geodesic"  # marks what the extension made; on a morph it holds the record
HIDDEN = "gauge_geodesic_hidden"  # marks an original that the panel hid after a morph


@dataclass(frozen=True)
class Subject:
    """A model in the scene: the objects and collections that were named, and what they hold."""

    name: str
    roots: list[Any]
    members: list[bpy.types.Object]


def find_object(given: Any) -> bpy.types.Object:
    """The object itself, or the one of that name. It must be one that can have a surface."""
    found = _find_root(given)
    if not isinstance(found, bpy.types.Object):
        raise ShapeError(f'"{found.name}": it is a collection. Pass one of its objects.')
    if found.type not in SURFACE_TYPES:
        raise _faceless(found)
    return found


def find_subject(given: Any) -> Subject:
    if isinstance(given, Subject):
        return given
    several = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    roots = list(dict.fromkeys(map(_find_root, given if several else [given])))
    if not roots:
        raise ShapeError("One of the models is an empty list. Put its objects in it.")
    held = [members(root) for root in roots]
    if not any(held):
        raise _faceless(roots[0])
    found = list(dict.fromkeys(obj for own in held for obj in own))
    holders = [root for root in roots if getattr(root, "type", "EMPTY") in HOLDER_TYPES]
    name = holders[0].name if holders else found[0].name
    if len(roots) > 1 and not holders and (holder := _holders(found[0])[:1]):
        name = holder[0].name if all(_holders(obj)[:1] == holder for obj in found) else name
    return Subject(name, roots, found)


def members(root: Any) -> list[bpy.types.Object]:
    """The objects that an object or a collection stands for.

    Hidden ones are left out, unless all are: then it is the whole model that was hidden.
    """
    if isinstance(root, bpy.types.Collection):
        held = list(root.all_objects)
    elif root.type in HOLDER_TYPES:
        held = [root, *root.children_recursive]
    else:
        held = [root]
    held = sorted(filter(_may_have_faces, held), key=lambda obj: obj.name_full)
    held = [obj for obj in held if MARK not in obj] or held  # a morph is no part of its source
    seen = [obj for obj in held if HIDDEN in obj or obj.visible_get()] or held
    return [obj for obj in seen if not obj.get(HIDDEN, obj.hide_render)] or seen


def selected_models(context: bpy.types.Context) -> list[bpy.types.Object]:
    """The selected models, the active one first. Parts under one rig or empty count as one."""
    objects = context.view_layer.objects
    chosen = [obj for obj in objects.selected if obj and obj.type in SURFACE_TYPES | HOLDER_TYPES]
    chosen.sort(key=lambda obj: obj != objects.active)
    chains = [[*_holders(obj), obj] for obj in chosen]
    levels = [
        list(dict.fromkeys(chain[min(depth, len(chain) - 1)] for chain in chains))
        for depth in range(max(map(len, chains), default=1))
    ]
    models = levels[0]
    if len(models) == 1 and models[0] not in chosen:  # two models may share a holder
        models = next((level for level in levels if len(level) == 2), models)
    return [model for model in models if members(model)]


def _holders(obj: bpy.types.Object) -> list[bpy.types.Object]:
    """The rigs and empties above an object, from the top down."""
    above = [] if obj.parent is None or MARK in obj else [*_holders(obj.parent), obj.parent]
    return [own for own in above if own.type in HOLDER_TYPES]


def _may_have_faces(obj: bpy.types.Object) -> bool:
    return (
        obj.type in SURFACE_TYPES
        or (obj.instance_type == "COLLECTION" and obj.instance_collection is not None)
        or any(modifier.type == "NODES" for modifier in obj.modifiers)
    )


def _find_root(given: Any) -> Any:
    if isinstance(given, str):
        found = bpy.data.objects.get(given) or bpy.data.collections.get(given)
        if found is None:
            raise ShapeError(f'"{given}": there is no object of that name. Check the Outliner.')
        return found
    try:
        if isinstance(given, bpy.types.Object | bpy.types.Collection):
            return given.original
    except ReferenceError:
        raise ShapeError("One of the objects has been deleted. Pass another.") from None
    raise ShapeError(f"{brief(given)} is not an object. Pass a Blender object or its name.")


def _faceless(root: Any) -> ShapeError:
    kind = f"of type {root.type.title()}" if hasattr(root, "type") else "a collection"
    return ShapeError(
        f'"{root.name}": it is {kind} and has no faces. '
        "Use a mesh, curve, surface, text or metaball."
    )
