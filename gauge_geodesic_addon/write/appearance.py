"""Dress a morph: its layers, its shading, and a material for each mix of coats on it."""

import bpy
import numpy as np

from ...core.arrays import INDEX, Array, joint_keys
from ...core.motion.bake import Bake
from ...core.options import ClockOptions, Recipe
from ..read.model import Reading
from . import shading
from .build import put
from .handover import Effects, put_borrowed
from .layers import Layers, Seating, seat_models
from .materials import Coat, clock_name, crossfade, own_copy
from .wiring import COLOUR, FLAT, STEEP, TILT, TIME, is_implicit, reads, tree_of

MOST_MIXES = 2000  # each is a material of its own, with a copy of every model's nodes


def dress(
    obj: bpy.types.Object, bake: Bake, readings: list[Reading], order: Array | None, recipe: Recipe
) -> tuple[list[str], list[str]]:
    """Returns notes and warnings. The mesh is new and has no keys yet, or it is the source's own.

    Then `order` gives its corner for each of the bake's.
    """
    posed = recipe.baking.animated  # its ends are not the models' rest poses
    mesh, kept = obj.data, order is not None
    order = np.arange(len(bake.corners), dtype=INDEX) if order is None else order
    seatings = seat_models(bake, readings, order, kept)
    shown = np.concatenate([source.shown for source in bake.sources])
    shared = np.bincount(shown, minlength=len(bake.sizes)) > 1
    layers, smooth = Layers(obj, seatings, kept), shading.shade_faces(mesh, seatings, shared)
    if not kept:
        shading.set_normals(mesh, bake, seatings, shared)
    looks = [look for seating in seatings for look in seating.looks]
    rich = any(  # plain meshes get no material just for the sake of their normals
        any(look.materials) or look.colours or look.custom_normals or look.from_curve
        for look in looks
    )
    coats: dict[Coat, int] = {}
    numbers = np.full((len(readings), len(shared)), -1, INDEX)
    for seating in seatings:
        tilt = None if kept or posed or not rich else shading.tilt(mesh, bake, seating, shared)
        ours, chosen = _coats(seating, layers, shared, smooth, tilt)
        renumbered = np.array([coats.setdefault(coat, len(coats)) for coat in ours])
        numbers[seating.side, seating.source.shown] = renumbered[chosen]
    layers.write()
    bare = all(coat == Coat(None, ()) for coat in coats)
    if bare and not bake.fades and not any(recipe.clock.edge_glow):
        return layers.notes, []
    for link, clocks in enumerate(() if bake.clocks is None else bake.clocks):
        put(mesh, clock_name(link), "FLOAT_VECTOR", "POINT", clocks)
    if bake.borrowed is not None and not shared.all():
        put_borrowed(mesh, bake.borrowed)
    return layers.notes, _assign(obj, bake, recipe.clock, list(coats), numbers)


def _coats(
    seating: Seating, layers: Layers, shared: Array, smooth: Array, tilt: Array | None
) -> tuple[list[Coat], Array]:
    """The coats of a seating, and which of them each of its polygons wears."""
    reading, source = seating.reading, seating.source
    assert reading.model.look
    known = {material.name_full: material for material in bpy.data.materials}
    parts = {look: number for number, look in enumerate(dict.fromkeys(seating.looks))}
    part = np.array([parts[look] for look in seating.looks])[reading.model.member[source.polygons]]
    material, mixed = reading.model.look.materials[source.polygons], shared[source.shown]
    flat = mixed & smooth[source.shown] & ~shading.rounded(seating)
    kinds = 4 * joint_keys(part, material, len(reading.materials)) + 2 * mixed + flat
    _, samples, chosen = np.unique(kinds, return_index=True, return_inverse=True)
    looks, coats, extras = list(parts), [], {}
    if tilt is not None:
        extras[TILT] = layers.add(seating, TILT, "Normal Offset", "FLOAT_VECTOR", "CORNER", tilt)
    for k in samples:
        look, original = looks[part[k]], known.get(reading.materials[material[k]] or "")
        read = reads(tree) if (tree := tree_of(original)) else set()
        for role in sorted(filter(is_implicit, read - extras.keys())):
            extras[role] = layers.add_implicit(seating, role)
        renamed = layers.wiring(seating, look)
        wiring = {key: name for key, name in (renamed | extras).items() if key in read}
        if TIME in read:
            wiring[TIME] = str(look.time)
        if mixed[k] and original is None and look.colours:
            wiring[COLOUR] = renamed.get(COLOUR, "")
        if flat[k]:
            wiring[FLAT] = ""
        elif mixed[k] and TILT in extras:
            wiring |= {TILT: extras[TILT]} | ({} if look.from_curve else {STEEP: ""})
        coats.append(Coat(original, tuple(sorted(wiring.items()))))
    return coats, chosen


def _assign(
    obj: bpy.types.Object, bake: Bake, options: ClockOptions, coats: list[Coat], numbers: Array
) -> list[str]:
    """`numbers` (models, polygons) are coats, or -1 where a polygon does not show a model."""
    mixes, chosen, lost = _mixes(numbers)
    slots: dict[bpy.types.Material | None, int] = {}
    steady, slot_of = bool(((numbers >= 0).sum(0) > 1).any()), []
    for mix in mixes:
        worn = [coats[number] if number >= 0 else None for number in mix]
        effects = Effects(bake, options, {side for side, coat in enumerate(worn) if coat}, steady)
        slot_of.append(slots.setdefault(_material(obj.name, worn, effects), len(slots)))
    obj.data.materials.clear()
    for material in slots:
        obj.data.materials.append(material)
    for slot in obj.material_slots:
        slot.link = "DATA"
    put(obj.data, "material_index", "INT", "FACE", np.array(slot_of)[chosen])
    cure = "Merge some materials, or set Result to Originals"
    return [f"{lost:,} faces wear a wrong material: the models have too many. {cure}."] * (lost > 0)


def _material(name: str, worn: list[Coat | None], effects: Effects) -> bpy.types.Material | None:
    """For polygons that wear these coats, one for each model that they show."""
    present, bake = [coat for coat in worn if coat], effects.bake
    changes = effects.blends or effects.fades or effects.glows
    if len(present) > 1:
        material = crossfade(name, worn, bake.links, bake.clocks is not None)
    elif present and (changes or present[0].wiring):
        material = own_copy(name, present[0])
    else:
        return present[0].material if present else None
    if changes:
        effects.add_to(material)
    return material


def _mixes(numbers: Array) -> tuple[list[list[int]], Array, int]:
    """The columns of `numbers`, which of them each polygon gets, and how many get a near one."""
    label = np.zeros(numbers.shape[1], INDEX)
    for row in numbers + 1:
        label = np.unique(joint_keys(label, row, int(row.max()) + 1), return_inverse=True)[1]
    _, first, counts = np.unique(label, return_index=True, return_counts=True)
    columns = numbers[:, first].T
    order = np.lexsort((-counts, (columns >= 0).sum(1) > 1))
    most = MOST_MIXES + int(((columns >= 0).sum(1) < 2).sum())
    kept, dropped = order[:most], order[most:]
    kept = kept[np.argsort((columns[kept] >= 0).argmax(1), kind="stable")]  # the source's first
    nearest = np.empty(len(columns), INDEX)
    nearest[kept] = np.arange(len(kept))
    for column in dropped:
        nearest[column] = (columns[kept] == columns[column]).sum(1).argmax()
    return columns[kept].tolist(), nearest[label], int(counts[dropped].sum())
