"""Morph models that are each one body: choose their proxies, match them, and choose the result."""

from collections.abc import Hashable
from dataclasses import asdict, dataclass, replace

import numpy as np

from ..arrays import Array, norm
from ..cache import fingerprint, remembered
from ..errors import ShapeError
from ..match.base import Match
from ..match.by_connectivity import match_shared
from ..match.choose import check_clean, match
from ..mesh.geometry import diagonal
from ..mesh.spatial import TriangleTree
from ..model.model import Model
from ..model.surface import Surface
from ..model.thin import thinned
from ..options import MatchOptions, Quality, Recipe, RidingOptions
from ..progress import span
from ..proxy.proxy import (
    Proxy,
    hull_proxy,
    riding_proxy,
    shared_hulls,
    solid_proxy,
    surveyed,
)
from .blend import OneSurface, OwnMesh
from .common import CommonSurface, common_surface
from .layer import Solution
from .originals import originals
from .own import own_layer
from .route import Route
from .sources import channels_of
from .subdivide import own_source

LOST = 0.03  # of the diagonal: a part of a model this far from the morph is missing from it
FAR = 0.05  # likewise: a landmark that moves so far to reach its hull may not do what was meant


@dataclass(frozen=True, eq=False)
class Matched:
    """`shown` is "surface" for the common one, "originals", "shared" or "own"."""

    match: Match
    key: Hashable
    preset: Quality
    proxies: list[Proxy]
    shown: str
    surface: CommonSurface | None = None
    notes: tuple[str, ...] = ()


def solve_bodies(
    models: list[Model], marks: list[Array], recipe: Recipe, own: Model | None = None
) -> Solution:
    """`marks[i]` (2, m, 3) join models i and i + 1. With `own`, that mesh is what is shown."""
    with span(0, 0.7):
        found = match_bodies(models, marks, recipe, own is not None)
    with span(0.7, 0.9):
        route = Route(found.match, found.key, recipe, found.preset)
    notes, warnings = list(found.notes), _strayed(found.proxies, marks)
    if found.surface:
        warnings += _lost(models, found.surface)
        layer = OneSurface(route, found.surface, models, recipe.baking.result == "one_mesh")
        return route.solution([layer], notes, warnings)
    if own:
        return route.solution([own_layer(route, own, models, found.proxies[0])], notes, warnings)
    if found.shown == "shared":
        ends = [model.surface.vertices for model in models]
        sources = [own_source(model) for model in models]
        return route.solution([OwnMesh(route, models[0], ends, sources)], notes, warnings)
    return route.solution([*originals(route, models)], notes, warnings)


def match_bodies(
    models: list[Model], marks: list[Array], recipe: Recipe, keeping: bool = False
) -> Matched:
    """With `keeping`, the first model's own mesh is to be shown."""
    options, cells = recipe.matching, recipe.matching.preset.cells
    result = "own" if keeping else recipe.baking.result
    poses = are_poses([model.surface for model in models], marks, options)
    models = models if poses else [thinned(model) for model in models]
    surfaces = [model.surface for model in models]
    check_clean(surfaces, options)
    shells = all(surveyed(surface).shell for surface in surfaces)
    if result == "one_mesh":  # vertex for vertex, parts would stay parts
        poses &= all(surveyed(surface).joined for surface in surfaces)

    def matched(proxies: list[Proxy], shown: str, shared: bool) -> Matched:
        chosen = options if shared else replace(options, rematch=True)
        if shown in ("originals", "shared"):
            chosen = RidingOptions(**asdict(chosen))
        return _matched(models, proxies, marks, chosen, recipe.baking.loop, shown)

    shown = {"own": "own", "originals": "originals"}.get(result, "surface")
    if poses and not shells:
        if _solves_itself(surfaces, options):
            return matched([Proxy(surface) for surface in surfaces], shown, True)
        if result != "one_mesh":
            hulls = shared_hulls(surfaces, cells)
            return matched(hulls, "shared" if result == "auto" else shown, True)
    poses &= shells
    try:
        if result in ("own", "one_mesh") or (result == "auto" and _suit_one_surface(models, poses)):
            proxies = [solid_proxy(surface, cells) for surface in surfaces]
            if keeping and not poses:
                proxies[0] = riding_proxy(surfaces[0], cells)
            found = matched(proxies, shown, poses)
            if result != "auto" or not _lost(models, found.surface):
                return found
        proxies = [Proxy(own) if poses else riding_proxy(own, cells) for own in surfaces]
        return matched(proxies, "originals", poses)
    except ShapeError:  # a shell can be too thin or tangled to map, which its hull never is
        hulls = [hull_proxy(surface, cells) for surface in surfaces]
        return matched(hulls, "originals" if result == "auto" else shown, False)


def _matched(
    models: list[Model],
    proxies: list[Proxy],
    marks: list[Array],
    options: MatchOptions,
    loop: bool,
    shown: str,
) -> Matched:
    with span(0, 0.6 if shown == "surface" else 1):
        found, key = match([own.surface for own in proxies], marks, options, loop)
    verb = "is shown as" if shown == "surface" else "rides on"
    notes = tuple(
        f"{own.surface.name} {verb} a hull, as it is not one plain shell."
        for own in proxies
        if own.cell
    )
    with span(0.6, 1):
        surface = _common(found, key, models, proxies) if shown == "surface" else None
    return Matched(found, key, options.preset, proxies, shown, surface, notes)


def _suit_one_surface(models: list[Model], poses: bool) -> bool:
    shells = all(surveyed(model.surface).shell for model in models)
    return shells and (poses or not any(map(_is_low_poly_art, models)))


def are_poses(surfaces: list[Surface], marks: list[Array], options: MatchOptions) -> bool:
    """Whether they share their faces, and nothing asks for a match by shape."""
    if options.rematch or options.mirror is True or options.flip != "none":
        return False
    first = surfaces[0]
    return not any(own.size for own in marks) and all(
        len(own.vertices) == len(first.vertices) and np.array_equal(own.faces, first.faces)
        for own in surfaces[1:]
    )


def _is_low_poly_art(model: Model) -> bool:
    """Textured, flat-shaded facets. They are the whole look, and one surface would blur them."""
    look = model.look
    return bool(
        look and look.textured and not look.smooth.any() and surveyed(model.surface).faceted
    )


def _solves_itself(surfaces: list[Surface], options: MatchOptions) -> bool:
    """Whether poses of one mesh are solid enough, once their holes are filled, to need no hull."""
    key = "poses", fingerprint(*(own.vertices for own in surfaces), surfaces[0].faces)
    if any(surveyed(surface).sheet for surface in surfaces):
        return False
    with span(0, 0):
        return remembered(key, lambda: match_shared(surfaces, options) is not None)


def _common(
    found: Match, key: Hashable, models: list[Model], proxies: list[Proxy]
) -> CommonSurface:
    channels = [[] if p.cell else channels_of(m) for m, p in zip(models, proxies, strict=True)]
    looks = tuple(fingerprint(*(channel.values for channel in own)) for own in channels)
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


def _strayed(proxies: list[Proxy], marks: list[Array]) -> list[str]:
    warnings = []
    for link, pairs in enumerate(marks):
        for proxy, points in zip(proxies[link : link + 2], pairs, strict=True):
            if proxy.cell and len(points):
                hull = proxy.surface
                gaps = norm(TriangleTree(hull.vertices, hull.faces).closest(points)[2] - points)
                warnings += [
                    f"Landmark {number + 1} lies deep inside {hull.name}, and counts from the "
                    "nearest place on its outside. Move it there."
                    for number in np.flatnonzero(gaps > FAR * diagonal(hull.vertices))
                ]
    return warnings
