"""The plan for models that are each one body: their proxies, their match, and what is shown."""

from collections.abc import Hashable, Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from typing import Literal

import numpy as np

from ..arrays import Array, norm, squared_distances
from ..cache import fingerprint, remembered
from ..errors import ShapeError
from ..layers.blend import OneSurface, OwnMesh
from ..layers.common import CommonSurface, common_surface
from ..layers.layer import Layer, Solution
from ..layers.originals import originals
from ..layers.own import own_layer
from ..layers.route import Route
from ..layers.sources import channels_of
from ..layers.subdivide import own_source
from ..match.base import Match
from ..match.by_connectivity import follow, solid_faces, with_faces
from ..match.choose import check_clean, match
from ..match.evidence import Hints
from ..mesh.geometry import diagonal
from ..mesh.spatial import TriangleTree
from ..model.model import Model
from ..model.surface import Surface
from ..model.thin import thinned
from ..options import Quality, Recipe, RidingOptions
from ..progress import in_turn, span
from ..proxy.proxy import (
    Proxy,
    has_pocket,
    hull_proxy,
    riding_proxy,
    shared_hulls,
    solid_proxy,
    surveyed,
)
from ..registration.icp import NO_MARKS
from ..vision.sight import see
from .hints import find_hints
from .kinds import Plan, Suggestion

LOST = 0.03  # of the diagonal: a part of a model this far from the morph is missing from it
FAR = 0.05  # likewise: a landmark that moves so far to reach its hull may not do what was meant
APART = 0.04  # likewise: suggestions nearer than this would hide each other's markers
COARSER = 9  # times fewer cells: a hull three times as thick, in which a coil's turns merge

# One common surface; each model's own faces; the faces that they share; or Keep My Topology's.
Shown = Literal["surface", "originals", "shared", "kept"]


@dataclass(frozen=True, eq=False)
class Body(Plan):
    models: list[Model]
    marks: list[Array]
    recipe: Recipe
    kept: Model | None
    proxies: list[Proxy]
    by_index: bool  # the proxies are matched vertex for vertex
    hints: list[Hints]
    match: Match
    key: Hashable
    preset: Quality
    shown: Shown
    surface: CommonSurface | None
    vision: bool = False

    def solve(self) -> Solution:
        with span(0, 0.7):
            route = Route(self.match, self.key, self.recipe, self.preset)
        verb = "is shown as" if self.surface else "rides on"
        hulls = [proxy.surface.name for proxy in self.proxies if proxy.cell]
        notes = [f"{name} {verb} a hull, as it is not one plain shell." for name in hulls]
        warnings = [
            f"Landmark {number + 1} lies deep inside {proxy.surface.name}, and counts from the "
            "nearest place on its outside. Move it there."
            for link, pairs in enumerate(self.marks)
            for proxy, points in zip(self.proxies[link : link + 2], pairs, strict=True)
            for number in np.flatnonzero(_buried(proxy, points))
        ]
        with span(0.7, 1):
            layers = self._layers(route)
        return route.solution(layers, notes, warnings + _lost(self.models, self.surface))

    def _layers(self, route: Route) -> list[Layer]:
        models = self.models
        if self.surface:
            closed = self.recipe.baking.result == "one_mesh"
            return [OneSurface(route, self.surface, models, closed)]
        if self.kept:
            return [own_layer(route, self.kept, models, self.proxies[0], self.marks)]
        if self.shown == "shared":
            ends = [model.surface.vertices for model in models]
            return [OwnMesh(route, models[0], ends, [own_source(model) for model in models])]
        rims = route.rims
        for link, hints in enumerate(self.hints):
            here, there = hints.pairs
            if len(here) and not hints.names:  # a hole, unless landmarks have led it elsewhere
                gap = norm(self.match.transfer(here, link, link + 1) - there).mean()
                if gap < FAR * diagonal(models[link + 1].surface.vertices):
                    places = self.match.placements[link].from_input(here)
                    rims[link] = squared_distances(places, self.match.ends[link]).argmin(1)
        if self.recipe.baking.loop and len(rims) == len(self.marks):
            rims[len(rims)] = rims[0]
        return [*originals(route, models)]

    def suggestions(self) -> Iterator[Suggestion]:
        """What was seen of two faces, by name; then limb tips and named joints, with partners."""
        hints, found, (a, b) = self.hints[0], self.match, (m.surface for m in self.models[:2])
        seen = hints.pairs[:, : len(hints.names)]
        here = np.vstack([seen[0], found.salient(0), found.transfer(found.salient(1), 1, 0)])
        here = TriangleTree(a.vertices, a.faces).closest(here)[2]
        if self.by_index:
            there = follow(here, a.vertices, b.vertices, a.faces)
        else:
            there = TriangleTree(b.vertices, b.faces).closest(found.transfer(here))[2]
        pairs = np.stack([here, there])
        sound = self.by_index | found.holds(pairs, 1.0)
        sound &= ~(_buried(self.proxies[0], pairs[0]) | _buried(self.proxies[1], pairs[1]))
        room = APART * np.array([diagonal(each.vertices) for each in (a, b)])[:, None]
        offered: list[int] = []
        for index in np.flatnonzero(sound):
            named = index < len(hints.names)
            if named or (norm(pairs[:, offered] - pairs[:, [index]]) > room).all():
                offered.append(index)
                yield hints.names[index] if named else "Suggested", pairs[:, index]


def plan_body(
    models: list[Model], marks: list[Array], recipe: Recipe, poses: bool, kept: Model | None = None
) -> Body:
    """`marks[i]` (2, m, 3) join models i and i + 1. `poses` says that shared faces match them."""
    options, cells = recipe.matching, recipe.matching.preset.cells
    result = "kept" if kept else recipe.baking.result
    light = models if poses else [thinned(model) for model in models]
    surfaces = [model.surface for model in light]
    check_clean(surfaces, options)
    shells = all(surveyed(surface).shell for surface in surfaces)
    looking = bool(recipe.baking.vision) and not poses and not options.mirror
    with span(0, 0.5 * looking):
        sights = in_turn(see, models, [looking and recipe.baking.vision] * len(models))
    start = 0.5 * any(sights)

    def planned(proxies: list[Proxy], shown: Shown, by_index: bool) -> Body:
        chosen = options if by_index else replace(options, rematch=True)
        if shown in ("originals", "shared"):
            chosen = RidingOptions(**asdict(chosen))
        pairs, hints = [NO_MARKS] * len(marks), [Hints()] * len(marks)
        if not by_index:
            pairs, hints = marks, find_hints(surfaces, sights, options, shown != "surface")
        end = (1 + start) / 2 if shown == "surface" else 1
        with span(start, end):
            solids = [proxy.surface for proxy in proxies]
            found, key = match(solids, pairs, chosen, recipe.baking.loop, hints=hints)
        with span(end, 1):
            surface = _common(found, key, light, proxies) if shown == "surface" else None
        decided = proxies, by_index, hints, found, key, chosen.preset, shown, surface, any(sights)
        return Body(models, marks, recipe, kept, *decided)

    asked: Shown = "kept" if kept else "originals" if result == "originals" else "surface"
    if poses and not shells:
        solid = _solid_faces(surfaces)
        whole = result != "one_mesh" or all(surveyed(surface).joined for surface in surfaces)
        if whole and solid is not None and solid.all():
            return planned([Proxy(surface) for surface in surfaces], asked, True)
        if result != "one_mesh":
            if solid is None or kept:  # a kept mesh needs a place on the proxy for every vertex
                cages = shared_hulls(surfaces, cells)
            else:
                cages = [Proxy(surface) for surface in with_faces(surfaces, solid)]
            return planned(cages, "shared" if result == "auto" else asked, True)
    poses &= shells
    suited = shells and (poses or not any(map(_needs_own_faces, light)))
    with suppress(ShapeError):  # a shell can be too thin or tangled to map to a sphere
        if result in ("kept", "one_mesh") or (result == "auto" and suited):
            proxies = [solid_proxy(surface, cells) for surface in surfaces]
            if kept and not poses:
                proxies[0] = riding_proxy(surfaces[0], cells)
            body = planned(proxies, asked, poses)
            if result != "auto" or not _lost(models, body.surface):
                return body
        proxies = [Proxy(each) if poses else riding_proxy(each, cells) for each in surfaces]
        return planned(proxies, "originals", poses)

    def on_hulls(cells: int) -> Body:
        hulls = [hull_proxy(surface, cells) for surface in surfaces]
        return planned(hulls, "originals" if result == "auto" else asked, False)

    with suppress(ShapeError):  # and so can the close hull of a long coil
        return on_hulls(cells)
    return on_hulls(cells // COARSER)


def _needs_own_faces(model: Model) -> bool:
    """Whether one surface would blur a shell's textured, flat-shaded facets, or open its mouth."""
    look, surface = model.look, model.surface
    flat = look and look.textured and not look.smooth.any()
    return bool(flat and surveyed(surface).faceted) or has_pocket(surface)


def _solid_faces(surfaces: list[Surface]) -> Array | None:
    """The faces on which poses of one mesh are solved, or None if they need a hull."""
    if any(surveyed(surface).sheet for surface in surfaces):
        return None
    key = "poses", fingerprint(*(each.vertices for each in surfaces), surfaces[0].faces)
    with span(0, 0):
        return remembered(key, lambda: solid_faces(surfaces))


def _common(
    found: Match, key: Hashable, models: list[Model], proxies: list[Proxy]
) -> CommonSurface:
    channels = [[] if p.cell else channels_of(m) for m, p in zip(models, proxies, strict=True)]
    looks = tuple(fingerprint(*(channel.values for channel in each)) for each in channels)
    return remembered(("surface", key, looks), lambda: common_surface(found, channels))


def _lost(models: list[Model], surface: CommonSurface | None) -> list[str]:
    if surface is None:
        return []
    return [
        f"Part of {model.surface.name} is missing from the morph: it lies {gap:.1%} of the model's "
        "size away. Use a finer quality, put a landmark on that part, or set Result to Originals."
        for model, gap in zip(models, surface.misfit, strict=True)
        if gap > LOST
    ] + [
        f"{model.surface.name} has too many UV seams for one surface, so its textures bleed. Set "
        "Result to Originals."
        for model, frayed in zip(models, surface.frayed, strict=True)
        if frayed
    ]


def _buried(proxy: Proxy, points: Array) -> Array:
    """Which points of a model lie far from its hull."""
    hull = proxy.surface
    if not (proxy.cell and len(points)):
        return np.zeros(len(points), bool)
    gaps = norm(TriangleTree(hull.vertices, hull.faces).closest(points)[2] - points)
    return gaps > FAR * diagonal(hull.vertices)
