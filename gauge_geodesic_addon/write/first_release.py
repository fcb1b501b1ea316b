"""The options of a morph from release 1.0, which recorded none, as far as its object shows them."""

from typing import Any

import bpy
import numpy as np

from ...core.motion.clock import schedule
from ...core.options import Timing
from ..read.motion import curves_of

EASINGS = ("linear", "ease_in", "ease_out", "ease_in_out")  # all that it had
DEFAULT_KEYS = 13
STILL = 0.25  # of the way to its target: a morph that travels less was made In Place


def shown_options(obj: bpy.types.Object, stored: dict[str, Any]) -> dict[str, Any]:
    """`stored` is its record, with the lists unpacked and the models found."""
    links, slider = stored["links"], "morph" in obj
    keys = len(stored["keys"]) // links + 1
    options = {
        "loop": links == len(stored["shapes"]),
        "slider": slider,
        "keep_topology": bool(stored["kept"]),
        "show_energy": "Energy" in obj.data.attributes,
        "keys": None if keys == DEFAULT_KEYS else keys,
    }
    owner, path = (obj, '["morph"]') if slider else (obj.data.shape_keys, "eval_time")
    for curve in curves_of(owner) if owner else ():
        if curve.data_path == path:
            options |= _timing(curve, links)
    return options | _placement(obj, stored, keys)


def _timing(curve: bpy.types.FCurve, links: int) -> dict[str, Any]:
    """The frames of a curve that runs from 0 to 1, and the easing nearest to it."""
    first, last = (round(frame) for frame in curve.range())
    if last - first < links:
        return {}
    frames = np.linspace(first, first + (last - first) / links, 5)
    values = np.array([curve.evaluate(frame) for frame in frames])

    def misfit(easing: str) -> float:
        timing = Timing(frame_start=first, frame_end=last, easing=easing)
        return float(np.abs(sum(schedule(timing, links, frames)) / links - values).max())

    return {"frame_start": first, "frame_end": last, "easing": min(EASINGS, key=misfit)}


def _placement(obj: bpy.types.Object, stored: dict[str, Any], keys: int) -> dict[str, Any]:
    """In Place, if the first link stays where it is although its models stand apart."""
    blocks, models = getattr(obj.data.shape_keys, "key_blocks", {}), stored["models"][:2]
    end = blocks.get(stored["keys"][keys - 2])
    if not end or not all(isinstance(model, bpy.types.Object) for model in models):
        return {}
    boxes = [np.array(x.matrix_world) @ np.insert(x.bound_box, 3, 1, 1).T for x in models]
    apart = np.linalg.norm(boxes[1].mean(1) - boxes[0].mean(1))
    if apart < np.ptp(boxes[0], axis=1).max():
        return {}
    some = np.linspace(0, len(end.points) - 1, 64).astype(np.int32).tolist()
    moves = [obj.matrix_world.to_3x3() @ (end.points[k].co - blocks[0].points[k].co) for k in some]
    return {"in_place": bool(np.linalg.norm(np.mean(moves, axis=0)) < STILL * apart)}
