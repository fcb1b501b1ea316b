"""Write the clip of an export."""

from typing import Any

import numpy as np

from ...core.arrays import Array
from ..read.motion import curves_of
from ..write.curves import LINEAR


def key_linearly(owner: Any, name: str, frames: Array, values: Array) -> None:
    """Animate a property through `values` (frames,) or (frames, d), with a keyframe on each frame.

    None is left out: glTF's exporter resamples, on whole frames, curves whose keyframes differ.
    """
    owner.keyframe_insert(name, frame=0)
    for index, column in enumerate(np.reshape(values, (len(frames), -1)).T):
        points = (
            curves_of(owner.id_data).find(owner.path_from_id(name), index=index).keyframe_points
        )
        points.add(len(frames) - 1)
        points.foreach_set("co", np.column_stack([frames, column]).astype(np.float32).ravel())
        points.foreach_set("interpolation", [LINEAR] * len(frames))
        points.handles_recalc()
