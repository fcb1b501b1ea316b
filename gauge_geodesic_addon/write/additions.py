"""Tell what the user has added to a morph, or changed in it, from what its bake made."""

import re
from dataclasses import fields, replace
from typing import Any, NamedTuple

import bpy
import numpy as np

from ...core.errors import ShapeError
from ...core.motion.clock import schedule
from ...core.options import Timing
from ..read.changes import checksum, node_state
from ..read.evaluate import fetch
from ..read.members import MARK, find_subject
from ..read.motion import curves_of
from ..read.part import BUILT_IN
from ..read.shaders import tree_of
from .record import Record, is_stale, read_record, write_record
from .timing import CLOCK, SLIDER

ENERGY = "Energy"  # the colour attribute of Show Energy, which may come after the bake
SLIDER_PATH = f'["{SLIDER}"]'
KEY_LAYOUT = ("keys", "loop", "animated", "result", "keep_topology")  # options that name the keys
PROBES = 50  # frames at which a curve is compared with the recorded timing
SAME_TIME = 2e-3  # of the morph: an easing's keyframes trace it more closely than this


class Additions(NamedTuple):
    groups: list[str]  # vertex groups
    keys: list[str]  # shape keys
    layers: list[str]  # UV maps, colours and other attributes
    slots: list[int]  # material slots


def _contents(obj: bpy.types.Object) -> dict[str, list[str]]:
    keys, layers = obj.data.shape_keys, obj.data.attributes.keys()
    return {
        "groups": obj.vertex_groups.keys(),
        "keys": keys.key_blocks.keys()[1:] if keys else [],
        "layers": [x for x in layers if x not in {*BUILT_IN, "sharp_edge"} and x[0] != "."],
    }


def take_stock(obj: bpy.types.Object, added: Additions | None = None) -> None:
    """Note in a bake's record all that it holds but what is `added`, to tell additions later."""
    added = added or Additions([], [], [], [])
    contents = {
        kind: [name for name in names if name not in getattr(added, kind)]
        for kind, names in _contents(obj).items()
    }
    worn = [x.material for k, x in enumerate(obj.material_slots) if k not in added.slots]
    record = replace(read_record(obj), contents=contents, materials=list(filter(None, worn)))
    write_record(obj, replace(record, checksums=checksums(obj, record)))


def checksums(obj: bpy.types.Object, record: Record) -> dict[str, str]:
    """Of the parts that an update makes anew, under the words for them."""
    blocks = getattr(obj.data.shape_keys, "key_blocks", {})
    keys = [blocks[name].points for name in record.keys if name in blocks]
    trees = [tree_of(material) for material in record.materials if MARK in material]
    version = "{}.{}".format(*bpy.app.version)  # another Blender has other nodes
    return {
        "shape": checksum(fetch(points, "co", np.float32, 3) for points in keys),
        f"materials in {version}": checksum(x for tree in trees if tree for x in node_state(tree)),
    }


def find_additions(obj: bpy.types.Object) -> Additions:
    record, held = read_record(obj), _contents(obj)
    made, materials = record.contents, record.materials
    if not made:
        made, materials = _guess_contents(obj, record)
    groups, keys, layers = ([x for x in held[kind] if x not in made[kind]] for kind in held)
    worn = [slot.material for slot in obj.material_slots]
    slots = [k for k, material in enumerate(worn) if material and material not in materials]
    return Additions(groups, keys, [name for name in layers if name != ENERGY], slots)


def _guess_contents(
    obj: bpy.types.Object, record: Record
) -> tuple[dict[str, list[str]], list[Any]]:
    """What a bake made whose record does not say: its keys, and what it took from its models."""
    members = []
    for model in record.models:
        try:
            members += find_subject(model).members
        except ShapeError:
            continue
    made: dict[str, list[str]] = {"groups": [], "keys": list(record.keys), "layers": []}
    for member in (x for x in members if x.type == "MESH"):
        for kind, names in _contents(member).items():
            made[kind] += names if record.kept or kind == "layers" else []
    mesh, theirs = obj.data, set(made["layers"])
    painted = {*mesh.uv_layers.keys(), *mesh.color_attributes.keys()}
    made["layers"] = [
        name
        for name in mesh.attributes.keys()  # noqa: SIM118
        if name not in painted or name in theirs or re.search(r" \(.+\)$", name)
    ]
    worn = [slot.material for slot in obj.material_slots if slot.material]
    inherited = {slot.material for member in members for slot in member.material_slots}
    if is_stale(obj):  # a model may have worn any of them at the time
        inherited.update(worn)
    return made, [material for material in worn if MARK in material or material in inherited]


def timing_of(options: dict[str, Any]) -> Timing:
    return Timing(**{x.name: options[x.name] for x in fields(Timing) if x.name in options})


def has_own_timing(obj: bpy.types.Object) -> bool:
    """Whether the user has keyed, driven or cleared what plays the morph."""
    record = read_record(obj)
    owner, path = (obj, SLIDER_PATH) if SLIDER in obj else (obj.data.shape_keys, CLOCK)
    data = owner and owner.animation_data
    if data and data.drivers.find(path):
        return True
    curve = next((x for x in (curves_of(owner) if data else ()) if x.data_path == path), None)
    if curve is None:
        return SLIDER in obj
    timing = timing_of(record.options)
    first, last = timing.frame_start, timing.frame_end
    frames = np.linspace(first, last, PROBES).round()
    if record.clock:
        expected = (frames - first) / (last - first)
        if SLIDER not in obj:
            clock = record.timed_clock
            expected = np.interp(expected, np.linspace(0, 1, len(clock)), clock)
    else:
        link, time = schedule(timing, record.links, frames)
        expected = (link + (time if SLIDER in obj else np.clip(time, 0, 1))) / record.links
    gap = np.abs([curve.evaluate(frame) for frame in frames] - expected).max()
    beyond = curve.range()[0] < first - 0.5 or curve.range()[1] > last + 0.5
    return bool(gap > SAME_TIME or beyond or curve.modifiers or curve.mute)


def keeps_timing(obj: bpy.types.Object, options: dict[str, Any], keys: Any = None) -> bool:
    """Whether the user's timing can play a bake made with these options, or with these `keys`."""
    record, timing = read_record(obj), timing_of(options)
    if SLIDER in obj or timing.slider:
        return SLIDER in obj and timing.slider
    if keys is None:
        given = [[x.get(name) or "auto" for name in KEY_LAYOUT] for x in (options, record.options)]
        keys = record.keys if given[0] == given[1] else []
    return bool(keys == record.keys and timing == timing_of(record.options))


def losses(obj: bpy.types.Object, options: dict[str, Any], keys: Any = None) -> list[str]:
    """The user's work that an update with these options, or to these `keys`, cannot keep."""
    record, found = read_record(obj), []
    if has_own_timing(obj) and not keeps_timing(obj, options, keys):
        found.append(f'your animation of "{SLIDER}"' if SLIDER in obj else "your keyframes")
    data = obj.data.shape_keys and obj.data.shape_keys.animation_data
    if data and data.nla_tracks and not record.kept:
        found.append("the NLA tracks of its shape keys")
    obj.update_from_editmode()
    for part, value in checksums(obj, record).items():
        if record.checksums.get(part, value) != value:
            found.append(f"your edits to its {part.split()[0]}")
    return found
