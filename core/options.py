"""Every option and its default. Blender's properties and the command line take theirs from here."""

from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

from .errors import ShapeError

ORIENTATIONS = ("prefer", "keep", "auto")
FLIPS = ("none", "x", "y", "z")
SIZES = ("area", "volume", "keep")
GRIDS = ("adapted", "latlong")
SOLVERS = ("vertices", "harmonics", "finite_differences")
EASINGS = ("linear", "ease_in_out", "ease_in", "ease_out")
LAST_FRAME = 1_048_574  # Blender's
MOST_STEPS = 100
MOST_KEYS = 250
MOST_DEGREE = 40
MOST_WEIGHT = 1000.0


def check_number(name: str, value: Any, low: float, high: float, whole: bool = False) -> None:
    kind, words = (Integral, "a whole number") if whole else (Real, "a number")
    if isinstance(value, bool) or not isinstance(value, kind) or not low <= float(value) <= high:
        raise ShapeError(f"{name} is {value!r}. Give {words} from {low:g} to {high:g}.")


def check_choice(name: str, value: Any, choices: tuple[Any, ...]) -> None:
    if not any(isinstance(value, type(choice)) and value == choice for choice in choices):
        raise ShapeError(f"{name} is {value!r}. Give one of {', '.join(map(repr, choices))}.")


@dataclass(frozen=True)
class Metric:
    """The paper's weights: `a` on shear, `a + lam` on change of area, and `c` on bending."""

    a: float = 1.0
    lam: float = 0.125
    c: float = 0.125

    def __post_init__(self) -> None:
        for field in fields(self):
            check_number(f"The metric's {field.name}", getattr(self, field.name), 0, MOST_WEIGHT)
            object.__setattr__(self, field.name, float(getattr(self, field.name)))
        if self.a + self.lam + self.c == 0:
            raise ShapeError("The metric's weights are all zero. Make at least one positive.")


@dataclass(frozen=True)
class Quality:
    """What a preset spends."""

    vertices: int  # of the mesh on which the geodesic is solved
    rounds: int  # of remeshing and sliding, at each scale of the match
    tolerance: float  # of the baked ends, as a share of the diagonal
    passes: int  # of refinement towards that
    careful: bool  # whether to relax the sphere map well, look into crevices, and match twice
    steps: int
    settle: float  # the solver stops when an iteration gains less than this share of the energy


QUALITIES = {
    "draft": Quality(
        vertices=400, rounds=1, tolerance=8e-3, passes=6, careful=False, steps=4, settle=5e-3
    ),
    "normal": Quality(
        vertices=2000, rounds=4, tolerance=1.5e-3, passes=14, careful=True, steps=6, settle=1e-3
    ),
    "fine": Quality(
        vertices=5000, rounds=6, tolerance=5e-4, passes=14, careful=True, steps=12, settle=5e-4
    ),
}


@dataclass(frozen=True, kw_only=True)
class MatchOptions:
    """How two shapes are put in correspondence."""

    quality: str = "normal"
    orientation: str = "prefer"
    flip: str = "none"
    mirror: bool = False
    size: str = "area"
    grid: str = "adapted"
    repair: bool = True
    rematch: bool = False

    def __post_init__(self) -> None:
        check_choice("quality", self.quality, tuple(QUALITIES))
        check_choice("orientation", self.orientation, ORIENTATIONS)
        check_choice("flip", self.flip, FLIPS)
        check_choice("mirror", self.mirror, (False, True))
        check_choice("size", self.size, SIZES)
        check_choice("grid", self.grid, GRIDS)
        check_choice("repair", self.repair, (False, True))
        check_choice("rematch", self.rematch, (False, True))


@dataclass(frozen=True, kw_only=True)
class SolveOptions:
    """How a path is straightened. `degree` and `sines` size the harmonic solvers' basis."""

    rigidity: float = 0.6
    metric: Metric = Metric()
    steps: int | None = None
    iterations: int = 300
    tolerance: float | None = None
    solver: str = "vertices"
    degree: int = 11
    sines: int = 4

    def __post_init__(self) -> None:
        check_number("rigidity", self.rigidity, 0, 1)
        if not isinstance(self.metric, Metric):
            raise ShapeError(f"metric is {self.metric!r}. Give a Metric(a, lam, c).")
        if self.steps is not None:
            check_number("steps", self.steps, 1, MOST_STEPS, whole=True)
        check_number("iterations", self.iterations, 0, 100_000, whole=True)
        if self.tolerance is not None:
            check_number("tolerance", self.tolerance, 0, 1)
        check_choice("solver", self.solver, SOLVERS)
        check_number("degree", self.degree, 0, MOST_DEGREE, whole=True)
        check_number("sines", self.sines, 1, MOST_STEPS, whole=True)


@dataclass(frozen=True, kw_only=True)
class KeyOptions:
    """How a solved path becomes the keys of an animation."""

    keys: int = 13
    detail: float = 1.0
    in_place: bool = False

    def __post_init__(self) -> None:
        check_number("keys", self.keys, 2, MOST_KEYS, whole=True)
        check_number("detail", self.detail, 0, 1)
        check_choice("in_place", self.in_place, (False, True))


@dataclass(frozen=True, kw_only=True)
class Timing:
    """When the keys play. With a `slider`, one property from 0 to 1 drives them all."""

    frame_start: int = 1
    frame_end: int = 49
    easing: str = "linear"
    slider: bool = False

    def __post_init__(self) -> None:
        check_number("frame_start", self.frame_start, -LAST_FRAME, LAST_FRAME - 1, whole=True)
        check_number("frame_end", self.frame_end, self.frame_start + 1, LAST_FRAME, whole=True)
        check_choice("easing", self.easing, EASINGS)
        check_choice("slider", self.slider, (False, True))


@dataclass(frozen=True, kw_only=True)
class BakeOptions:
    """What kind of object a morph becomes."""

    loop: bool = False
    appearance: bool = True
    keep_topology: bool = False
    show_energy: bool = False

    def __post_init__(self) -> None:
        for field in fields(self):
            check_choice(field.name, getattr(self, field.name), (False, True))


def sort_options(given: dict[str, Any], *kinds: type) -> list[Any]:
    """One instance of each of the option classes `kinds`, from keyword arguments."""
    names = [[field.name for field in fields(kind)] for kind in kinds]
    known = sorted(name for group in names for name in group)
    for name in given:
        if name not in known:
            raise ShapeError(f"{name} is not an option here. Use one of {', '.join(known)}.")
    return [
        kind(**{name: given[name] for name in group if name in given})
        for kind, group in zip(kinds, names, strict=True)
    ]
