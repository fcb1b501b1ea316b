"""The one key writer: any layers, posed by the clock and joined into one mesh."""

from dataclasses import replace

import numpy as np

from ..arrays import INDEX, Array, smoothstep
from ..errors import ShapeError
from ..layers.layer import Layer, Solution, Source, source_vertices
from ..model.model import Model
from ..model.surface import bounding_box
from ..options import Recipe
from ..progress import report
from .bake import Bake
from .clock import Clock, schedule, set_clocks
from .moving import Movement

MOST_POINTS = 60_000_000  # vertices times keys; Blender holds about 36 bytes for each
FEW_KEYS, MANY_KEYS = 13, 25  # a front that travels needs more than a shape that only changes
BEYOND = 1 / 12  # past its end, a morph goes on as it did over this last stretch
UNMASKED = 0.25  # the weight of a mask from which a vertex follows its controls fully


def check_budget(vertices: int, keys: int) -> None:
    if vertices * keys > MOST_POINTS:
        raise ShapeError(
            f"{vertices:,} vertices are too many for {keys:,} keys. Use fewer keys or frames, or "
            "decimate the models."
        )


def bake(solution: Solution, models: list[Model], recipe: Recipe) -> Bake:
    layers, links = solution.layers, len(models) - 1 + recipe.baking.loop
    clocks = [set_clocks(layers, link, models[0], recipe.clock) for link in range(links)]
    local = any(np.ptp(own.table, axis=0).any() or own(1).min() < 1 for c in clocks for own in c)
    riding = any(layer.rest is not None for layer in layers)
    moments = _moments(recipe, links, MANY_KEYS if riding or local else FEW_KEYS)
    firsts = [_pose(layer, 0, clock, 0.0) for layer, clock in zip(layers, clocks[0], strict=True)]
    bounds = np.cumsum([0, *map(len, firsts)])
    check_budget(int(bounds[-1]), len(moments))
    rests = [
        own if layer.rest is None else layer.rest for layer, own in zip(layers, firsts, strict=True)
    ]
    origin = bounding_box(models[0].surface).mean(0).astype(np.float32).astype(float)
    movement = Movement(layers, clocks, models) if recipe.baking.animated else None

    keys, warnings = np.empty((len(moments), bounds[-1], 3), np.float32), list(solution.warnings)
    for number, layer in enumerate(layers):
        own, free = keys[:, bounds[number] : bounds[number + 1]], _free(layer, models[0], recipe)
        for index, (link, time) in enumerate(moments):
            report("bake", (number + index / len(moments)) / len(layers))
            clock, frame = clocks[link][number], (movement, number, index)
            points = _pose(layer, link, clock, time, *frame)
            if free is not None and link == 0:
                still = _pose(layer, 0, clock, 0.0, *frame) if movement else firsts[number]
                points = still + free * (points - still)
            own[index] = points - origin
        warnings += layer.review(own)

    rest = (np.concatenate(rests) - origin).astype(np.float32) if riding else None
    if rest is not None:
        _on_one_grid(keys, rest)
    return Bake(
        origin=origin,
        corners=np.concatenate([own.corners + k for own, k in zip(layers, bounds, strict=False)]),
        sizes=np.concatenate([layer.sizes for layer in layers]),
        sources=[_joined(layers, side) for side in range(len(models))],
        rest=rest,
        keys=keys,
        links=links,
        clocks=np.stack(
            [_spread(layers, k, [c.table for c in own]) for k, own in enumerate(clocks)]
        )
        if local
        else None,
        fades=riding and recipe.clock.handover == "fade",
        density=np.sum([_density(layers, link, own) for link, own in enumerate(clocks)], axis=0),
        energy=solution.energy,
        length=solution.length,
        converged=solution.converged,
        notes=(*dict.fromkeys(solution.notes),),
        warnings=(*dict.fromkeys(warnings),),
    )


def _moments(recipe: Recipe, links: int, usual: int) -> list[tuple[int, float]]:
    """The link and its time for each key. Models that move get a key on every frame."""
    timing, steps = recipe.timing, (recipe.keying.keys or usual) - 1
    if recipe.baking.animated:
        link, time = schedule(timing, links, np.arange(timing.frame_start, timing.frame_end + 1))
        return list(zip(link.tolist(), time.tolist(), strict=True))
    return [(0, 0.0)] + [(k, step / steps) for k in range(links) for step in range(1, steps + 1)]


def _pose(
    layer: Layer,
    link: int,
    clock: Clock,
    time: float,
    movement: Movement | None = None,
    number: int = 0,
    frame: int = 0,
) -> Array:
    if time > 1:
        end, before = (
            _pose(layer, link, clock, t, movement, number, frame) for t in (1, 1 - BEYOND)
        )
        return end + (time - 1) / BEYOND * (end - before)
    if movement:
        return movement.pose(number, link, time, frame)
    return layer.pose(link, layer.controls(link, clock(time), time), clock(time), clock.swept)


def _free(layer: Layer, model: Model, recipe: Recipe) -> Array | None:
    """How freely each vertex follows. Its controls alone would drag the rim of a mask along."""
    if recipe.clock.mask is None or 0 not in layer.sources:
        return None
    weights = model.groups[recipe.clock.mask][:, None]
    return smoothstep(source_vertices(layer, 0, model, weights, 1.0) / UNMASKED)


def _on_one_grid(keys: Array, rest: Array) -> None:
    """Round in place so that Blender's rest + (key − rest) is exact, and a point stays one."""
    largest = max(max(own.max(), -own.min()) for own in (keys, rest))
    step = np.float32(2.0 ** (np.ceil(np.log2(largest)) - 23))
    for points in (*keys, rest):
        points[:] = np.round(points / step) * step


def _spread(layers: list[Layer], link: int, values: list[Array]) -> Array:
    spread = [layer.spread(link, own) for layer, own in zip(layers, values, strict=True)]
    return np.concatenate(spread).astype(np.float32)


def _density(layers: list[Layer], link: int, clocks: list[Clock]) -> Array:
    spent = [own.density(link) * clock(1) for own, clock in zip(layers, clocks, strict=True)]
    return _spread(layers, link, [own[:, None] for own in spent])[:, 0]


def _joined(layers: list[Layer], side: int) -> Source:
    starts = np.cumsum([0, *(len(layer.sizes) for layer in layers)], dtype=INDEX)
    parts = [
        replace(layer.sources[side], shown=layer.sources[side].shown + start)
        for layer, start in zip(layers, starts, strict=False)
        if side in layer.sources
    ]
    columns = zip(
        *((own.shown, own.polygons, own.triangles, own.weights) for own in parts), strict=True
    )
    shown, polygons, triangles, weights = map(np.concatenate, columns)
    return Source(shown, polygons, triangles, weights, parts[0].turn)
