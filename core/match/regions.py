"""Where the names that two models share lie on their shapes. Lengths are at unit area."""

from dataclasses import dataclass

import numpy as np

from ..arrays import INDEX, Array, norm, squared_distances, unit
from ..mesh.geometry import vertex_areas
from ..model.names import SINGLE, SPELLINGS, Name
from ..registration.sampling import nearest_samples
from .shape import Shape

NEAR = 0.04  # a named point speaks for the surface this near: a helmet, but not a whole sword
# An object called "arm" includes its hand, so the outer part wins where the two are this close.
HEAD_START = {"hand": 0.01, "foot": 0.01, "forearm": 0.005, "shin": 0.005, "tail": 0.005}
HEAD_START |= {"head": 0.005, "ear": 0.015, "nose": 0.015, "horn": 0.015, "wing": 0.005}
# Rigs divide a limb in many ways, so it is compared as a whole, and by its end.
WHOLES = {
    "arm": ("arm", "forearm", "hand"),
    "leg": ("leg", "shin", "foot"),
    "head": ("head", "ear", "nose", "horn"),
}
ENDS = {"arm": "hand", "leg": "foot"}
JOINTS = ("forearm", "shin")
WIDEST = 0.7  # of the area: a larger region says nothing of where things are
ONE_SIDED = 0.15  # the least mean normal of a patch that has a middle; a belt has none
SUMMIT = 0.7  # of a region's depth: the middle of what lies deeper stands for it
MOST_REGIONS = 40


@dataclass(frozen=True, eq=False)
class Namesakes:
    """One name on two shapes: its vertices on each proxy, and perhaps one on each to pin."""

    members: tuple[Array, Array]
    pins: tuple[int, int] | None
    whole: bool  # a limb or the head, whose tips pair only with each other


def namesakes(a: Shape, b: Shape) -> list[Namesakes]:
    """The parts of the body come first."""
    shared = sorted(a.regions.keys() & b.regions.keys(), key=lambda n: (n.part not in SPELLINGS, n))
    if not shared:
        return []
    here, there = (_Atlas(shape, shared[:MOST_REGIONS]) for shape in (a, b))
    names = [name for name in here.masks if name in there.masks]
    found = []
    for name in (name for name in names if name.part not in (*JOINTS, "trunk")):
        pins = None
        if Name(ENDS.get(name.part, ""), name.side) not in names:
            first, second = here.pin(name), there.pin(name)
            pins = None if first is None or second is None else (first, second)
        members = np.flatnonzero(here.masks[name]), np.flatnonzero(there.masks[name])
        found.append(Namesakes(members, pins, name.part in WHOLES))
    return found


def left_to_right(a: Shape, b: Shape) -> Array | None:
    """The way (2, 3) on each shape from its parts named left to their twins, if it has any."""
    ways = np.zeros((2, 3))
    for way, regions in zip(ways, (a.regions, b.regions), strict=True):
        for name in sorted(regions):
            if name.side == "L" and name.part in SPELLINGS and name.mirrored() in regions:
                way += regions[name.mirrored()].mean(0) - regions[name].mean(0)
    return unit(ways) if norm(ways).min() > NEAR else None


def salient_points(shape: Shape) -> Array:
    """A point (m, 3) of the input on each named end, elbow and knee, and on each limb tip."""
    atlas = _Atlas(shape, [])
    pins = [atlas.pin(name) for name in atlas.masks if name.part not in ("trunk", *ENDS)]
    named = shape.traits.points[np.array([pin for pin in pins if pin is not None], INDEX)]
    return shape.outward(np.vstack([named, shape.chart.vertices[shape.traits.tips]]))


class _Atlas:
    """`masks` mark the proxy's vertices in each part of the body, and in the `wanted` regions.

    On a whole body, a hat or a shield belongs to the limb or head that it is nearest to.
    """

    def __init__(self, shape: Shape, wanted: list[Name]) -> None:
        self.traits, self.up = shape.traits, shape.up
        points = self.traits.points
        self.areas = vertex_areas(points, self.traits.mesh.faces) + 1e-18
        gaps, masks = {}, {}
        for name, cloud in sorted(shape.regions.items(), key=lambda item: item[0]):
            if name.part in SPELLINGS or name in wanted:
                gaps[name] = np.sqrt(np.abs(nearest_samples(points, cloud)[1]))
                spacing = np.sort(squared_distances(cloud, cloud), axis=1)[:, :4].max(1) ** 0.5
                masks[name] = gaps[name] < np.clip(np.median(spacing), NEAR, 3 * NEAR)
        body = [name for name in masks if name.part in SPELLINGS]
        root = np.arange(len(points))
        if body:
            owner = np.argmin([gaps[name] - HEAD_START.get(name.part, 0) for name in body], axis=0)
            masks |= {name: masks[name] & (owner == k) for k, name in enumerate(body)}
        if Name("trunk") in body:
            bare = np.any([masks[name] for name in body], axis=0)
            root = self.traits.graph.nearest_sources(np.flatnonzero(bare))
        for name, dressed in [(name, masks[name][root]) for name in body]:
            for whole in (whole for whole, parts in WHOLES.items() if name.part in parts):
                key = Name(whole, "" if whole == "head" else name.side)
                masks[key] = masks.get(key, dressed) | dressed
        self.masks = {
            name: mask
            for name, mask in masks.items()
            if mask.any() and self.areas @ mask < WIDEST * self.areas.sum()
        }

    def pin(self, name: Name) -> int | None:
        """The vertex that stands for a region: the top of a head, or the far end of a limb."""
        traits, mask = self.traits, self.masks[name]
        members = np.flatnonzero(mask)
        points, areas = traits.points[members], self.areas[members]
        centre = areas @ points / areas.sum()
        if name.part in JOINTS:
            return int(members[norm(points - centre).argmin()])
        if name.part == "head" and self.up is not None:  # its far end may be a crown or a nose
            return int(members[unit(points - centre)[:, self.up].argmax()])
        may_be_ring = name.part not in SPELLINGS or not (name.side or name.part in SINGLE)
        if may_be_ring and norm(areas @ traits.normals[members]) < ONE_SIDED * areas.sum():
            return None
        for limb in (limb for limb, end in ENDS.items() if end == name.part):
            mask = self.masks.get(Name(limb, name.side), mask)  # its depth counts from the trunk
        depth = traits.graph.shortest_paths(np.flatnonzero(~mask))[0][members]
        weights = areas * np.maximum(depth - SUMMIT * depth.max(), 0)
        gaps = norm(points - weights @ points / weights.sum())
        return int(members[np.where(weights > 0, gaps, np.inf).argmin()])
