"""The options as Blender properties. The scene stores them, and operators can override them."""

from dataclasses import fields
from typing import Any

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    FloatVectorProperty,
    IntProperty,
    IntVectorProperty,
    PointerProperty,
)

from ...core import options as core
from ...core.analysis.distance import DEFAULTS
from ...core.analysis.mean import MOST_MODES
from ..read.model import SURFACE_TYPES

VERSION = 1
WEIGHTS = {"shear": "a", "stretch": "lam", "bend": "c"}
KINDS = core.MatchOptions, core.SolveOptions, core.KeyOptions, core.Timing, core.BakeOptions
DEFAULT: dict[str, Any] = {field.name: field.default for kind in KINDS for field in fields(kind)}
DEFAULT["keys"] = 13
DEFAULT |= {name: getattr(core.Metric, weight) for name, weight in WEIGHTS.items()}


def choice(*items: tuple[str, str, str]) -> tuple[Any, dict[str, Any]]:
    """A .blend file stores an item's position, so new items go last."""
    return EnumProperty, {"items": [(value.upper(), *words) for value, *words in items]}


TOGGLE: tuple[Any, dict[str, Any]] = BoolProperty, {}
FACTOR = FloatProperty, {"min": 0, "max": 1, "subtype": "FACTOR"}
WEIGHT = FloatProperty, {"min": 0, "max": core.MOST_WEIGHT, "soft_max": 4, "precision": 3}
FRAME = IntProperty, {"min": -core.LAST_FRAME, "max": core.LAST_FRAME}
SIZE = choice(
    ("area", "Same Area", "Scale the shapes to the same surface area"),
    ("volume", "Same Volume", "Scale the shapes to the same volume"),
    ("keep", "Keep", "Count a change of size as a change of shape"),
)

# name: (kind, label, tooltip)
OPTIONS: dict[str, tuple[tuple[Any, dict[str, Any]], str, str]] = {
    "quality": (
        choice(
            ("draft", "Draft", "Fastest, with rougher ends"),
            ("normal", "Normal", "Ends within about 0.3% of the models' size"),
            ("fine", "Fine", "Slowest, with the most vertices"),
        ),
        "Quality",
        "How much time and how many vertices to spend",
    ),
    "orientation": (
        choice(
            ("prefer", "Prefer Mine", "Match as placed, unless another turn is clearly better"),
            ("keep", "Keep Mine", "Match the objects exactly as they are placed"),
            ("auto", "Automatic", "Find the best turn, however the objects are placed"),
        ),
        "Orientation",
        "How the target is turned to face the source before they are matched",
    ),
    "flip": (
        choice(
            ("none", "None", "Use the turn that was found"),
            *((axis, axis.upper(), f"Half a turn about the {axis.upper()} axis") for axis in "xyz"),
        ),
        "Flip",
        "Add half a turn to the match, if it has swapped head and tail or top and bottom",
    ),
    "mirror": (TOGGLE, "Mirror", "Match and end on the target's mirror image"),
    "size": (SIZE, "Size", "How size counts in the energy. The bake always keeps both sizes"),
    "grid": (
        choice(
            ("adapted", "Adapted", "A grid that is even on both shapes"),
            ("latlong", "Latitude-Longitude", "The paper's grid, for roundish shapes"),
        ),
        "Grid",
        "The mesh on which the geodesic is solved",
    ),
    "repair": (TOGGLE, "Repair", "Mend holes, parts and handles on a copy, rather than refuse"),
    "rematch": (TOGGLE, "Always Match", "Match by shape even if the meshes share their faces"),
    "rigidity": (FACTOR, "Rigidity", "At 0 the shape flows like clay, and at 1 its limbs bend"),
    "shear": (WEIGHT, "Shear", "How strongly the surface resists any distortion (the paper's a)"),
    "stretch": (WEIGHT, "Stretch", "Further resistance to a change of area (the paper's lambda)"),
    "bend": (WEIGHT, "Bend", "How strongly the surface resists bending (the paper's c)"),
    "keys": (
        (IntProperty, {"min": 2, "max": core.MOST_KEYS, "soft_max": 50}),
        "Keys",
        "Poses from one shape to the next, counting both ends",
    ),
    "detail": (FACTOR, "Detail", "How much of the models' fine detail survives half-way"),
    "in_place": (TOGGLE, "In Place", "Stay where the source stands, at its size and heading"),
    "frame_start": (FRAME, "Frame Start", "The frame on which the morph is the source"),
    "frame_end": (FRAME, "End", "The frame on which the morph is the target"),
    "easing": (
        choice(
            ("linear", "Linear", "Change at a steady rate"),
            ("ease_in_out", "Ease In and Out", "Start and end slowly"),
            ("ease_in", "Ease In", "Start slowly"),
            ("ease_out", "Ease Out", "End slowly"),
        ),
        "Easing",
        "How the pace changes from one shape to the next",
    ),
    "slider": (TOGGLE, "Slider", "Drive the whole morph by one property that runs from 0 to 1"),
    "loop": (TOGGLE, "Loop", "Return from the last shape to the first"),
    "appearance": (TOGGLE, "Appearance", "Carry UVs, colors and materials, and fade between them"),
    "keep_topology": (
        TOGGLE,
        "Keep My Topology",
        "Bake onto a copy of the source's own mesh, with its vertex groups, keys and modifiers",
    ),
    "show_energy": (TOGGLE, "Energy Colors", "Add a color attribute that shows where energy goes"),
}
MATCHING = [field.name for field in fields(core.MatchOptions)]
TIMING = [field.name for field in fields(core.Timing) if field.name in OPTIONS]


def properties(names: list[str], flags: set[str]) -> dict[str, Any]:
    """The annotations that give a Blender class these options."""
    made = {}
    for name in names:
        (kind, extras), label, tooltip = OPTIONS[name]
        default = DEFAULT[name].upper() if kind is EnumProperty else DEFAULT[name]
        made[name] = kind(name=label, description=tooltip, default=default, options=flags, **extras)
    return made


def with_properties(**made: Any) -> Any:
    """Decorate a Blender class with properties; as annotations they would puzzle a type checker."""

    def decorate(cls: type) -> type:
        cls.__annotations__ = made
        return cls

    return decorate


def chosen(operator: bpy.types.Operator, names: list[str]) -> dict[str, Any]:
    """Keyword options: what the caller gave the operator, and the scene's settings for the rest."""
    settings = scene_settings()
    given = {}
    for name in names:
        value = getattr(operator if operator.properties.is_property_set(name) else settings, name)
        given[name] = from_property(value)
    if "shear" in given:
        given["metric"] = core.Metric(**{key: given.pop(name) for name, key in WEIGHTS.items()})
    return given


def from_property(value: Any) -> Any:
    """Undo single precision too, so that 0.6 here is 0.6 in a script."""
    if isinstance(value, float):
        return float(f"{value:.6g}")
    return value.lower() if isinstance(value, str) else value


def scene_settings() -> "Settings":
    """The scene's settings, for use or change. This stamps them with their format's version."""
    settings = bpy.context.scene.gauge_geodesic
    if not settings.is_property_set("version") and not bpy.context.scene.library:
        settings.version = VERSION
    return settings


def _has_surface(_: Any, obj: bpy.types.Object) -> bool:
    return obj.type in SURFACE_TYPES


@with_properties(
    object=PointerProperty(type=bpy.types.Object, name="Object", poll=_has_surface),
    vertices=IntVectorProperty(size=3, min=0, description="The corners of the triangle it lies in"),
    weights=FloatVectorProperty(size=3, default=(1, 0, 0), description="Its share of each corner"),
    vertex_count=IntProperty(description="The evaluated mesh's size when it was picked"),
    location=FloatVectorProperty(
        name="Location",
        subtype="TRANSLATION",
        description="In the object's space; used once the mesh has other vertices",
    ),
)
class LandmarkEnd(bpy.types.PropertyGroup):
    pass


@with_properties(
    a=PointerProperty(type=LandmarkEnd),
    b=PointerProperty(type=LandmarkEnd),
    enabled=BoolProperty(name="Enabled", description="Use this pair in the match", default=True),
)
class Landmark(bpy.types.PropertyGroup):
    pass


@with_properties(
    object=PointerProperty(
        type=bpy.types.Object, name="Shape", description="A shape to pass", poll=_has_surface
    )
)
class Stop(bpy.types.PropertyGroup):
    pass


@with_properties(
    **properties(list(OPTIONS), set()),
    version=IntProperty(default=VERSION, options={"HIDDEN"}),
    landmarks=CollectionProperty(type=Landmark),
    landmark_index=IntProperty(name="Active Landmark", options=set()),
    show_landmarks=BoolProperty(
        name="Show Markers", description="Draw the landmarks", default=True, options=set()
    ),
    sequence=CollectionProperty(type=Stop),
    sequence_index=IntProperty(name="Active Shape", options=set()),
    distance_rigidity=FloatProperty(
        name="Rigidity",
        description="At 0, distances are those of the paper's geodesic",
        default=DEFAULTS["rigidity"],
        options=set(),
        **FACTOR[1],
    ),
    linkage=EnumProperty(
        name="Linkage",
        description="How the distance between two clusters is taken",
        options=set(),
        **choice(
            ("average", "Average", "The mean over their members"),
            ("single", "Single", "Their nearest members"),
            ("complete", "Complete", "Their farthest members"),
            ("ward", "Ward", "The growth in variance"),
        )[1],
    ),
    modes=IntProperty(
        name="Modes",
        description="How many modes of variation become shape keys",
        default=3,
        min=0,
        max=MOST_MODES,
        options=set(),
    ),
)
class Settings(bpy.types.PropertyGroup):
    pass


CLASSES = LandmarkEnd, Landmark, Stop, Settings
