"""The one clock: the morph's time on each frame, and each place's own time within that."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import INDEX, Array, blend, norm
from ..errors import ShapeError
from ..layers.layer import Layer
from ..mesh.spatial import TriangleTree
from ..model.model import Model
from ..options import ClockOptions, Spread, Timing

BACK = 1.70158  # with this, an overshoot goes a tenth beyond the end
SWINGS, DAMPING = 2.25, 3.5  # of a bounce; at a quarter past a whole swing it is at rest

EASE: dict[str, Callable[[Array], Array]] = {
    "linear": lambda t: t,
    "ease_in": lambda t: t * t,
    "ease_out": lambda t: t * (2 - t),
    "ease_in_out": lambda t: t * t * (3 - 2 * t),
    "overshoot": lambda t: 1 + (t - 1) ** 2 * ((BACK + 1) * (t - 1) + BACK),
    "bounce": lambda t: 1 - np.exp(-DAMPING * t) * (1 - t) * np.cos(2 * np.pi * SWINGS * t**1.5),
}


def link_frames(timing: Timing, links: int) -> Array:
    """The first and last frame (links, 2) of each link."""
    length = (timing.frame_end - timing.frame_start - timing.hold * (links - 1)) / links
    if length <= 0:
        raise ShapeError(
            f"hold is {timing.hold}, which leaves no frames to morph in. Hold for fewer frames, "
            "or end later."
        )
    starts = timing.frame_start + (length + timing.hold) * np.arange(links)
    return np.stack([starts, starts + length], axis=1)


def schedule(timing: Timing, links: int, frames: Array) -> tuple[Array, Array]:
    """The link at work on each of `frames`, and its eased time, which may pass 1."""
    starts, ends = link_frames(timing, links).T
    link = np.clip(np.searchsorted(starts, frames) - 1, 0, links - 1).astype(INDEX)
    return link, EASE[timing.easing](np.clip((frames - starts[link]) / (ends - starts)[link], 0, 1))


@dataclass(frozen=True, eq=False)
class Clock:
    """Rate, delay and reach (m, 3) of a layer's controls. `swept`: they do not start together."""

    table: Array
    swept: bool

    def __call__(self, time: float) -> Array:
        rate, delay, reach = self.table.T
        return reach * (np.clip(rate * time - delay, 0, 1) if 0 < time < 1 else time)


def set_clocks(layers: list[Layer], link: int, first: Model, options: ClockOptions) -> list[Clock]:
    """The clock of each layer. The `first` model's vertex groups time the link that leaves it."""
    starts = [layer.controls(link, 0.0, 0.0) for layer in layers]
    groups = [
        _weights(first, name, starts) if link == 0 else None
        for name in (options.mask, options.order)
    ]
    mask, order = groups
    reach = [np.ones(len(own)) for own in starts]
    if mask:  # a hard border is softened on the side that changes
        reach = [
            np.clip(2 * layer.smoothed(own) - own, 0, own)
            for layer, own in zip(layers, mask, strict=True)
        ]
    if options.sweep:
        order = _ranks(layers, link, starts, reach, options.sweep)
    rate = 1 / options.softness if order else 1.0
    return [
        Clock(np.column_stack([np.full(len(own), rate), (rate - 1) * when, own]), bool(order))
        for own, when in zip(reach, order or reach, strict=True)
    ]


def _weights(model: Model, name: str | None, points: list[Array]) -> list[Array] | None:
    if name is None:
        return None
    if name not in model.groups:
        raise ShapeError(f'{model.surface.name}: it has no vertex group "{name}". Check the name.')
    surface, values = model.surface, model.groups[name][:, None]
    tree = TriangleTree(surface.vertices, surface.faces)
    found = (tree.closest(own) for own in points)
    return [blend(values, surface.faces[face], weights)[:, 0] for face, weights, _ in found]


def _ranks(
    layers: list[Layer],
    link: int,
    starts: list[Array],
    reach: list[Array],
    sweep: tuple[float, float, float] | Spread,
) -> list[Array]:
    """How far along the sweep each control lies, from 0 to 1 over those that change."""
    if isinstance(sweep, Spread):  # it stands by the first model, so it is measured there
        along = [norm(own - sweep.centre) for own in starts]
    else:
        along = [layer.controls(link, 0.5, 0.5) @ np.array(sweep) for layer in layers]
    changing = np.concatenate(along)[np.concatenate(reach) > 0]
    low, extent = (changing.min(), np.ptp(changing)) if len(changing) else (0, 0)
    return [np.clip((own - low) / (extent or 1), 0, 1) for own in along]
