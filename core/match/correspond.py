"""From plans for a chain of prepared shapes to a low-distortion common mesh."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..arrays import INDEX, Array, norm
from ..errors import ShapeError
from ..mesh.geometry import fold_cosines, vertex_areas
from ..mesh.unfold import FOLD_COSINE
from ..options import MatchOptions, Metric
from ..progress import report, span
from .common import FREE, LANDMARK, TIP, CommonMesh
from .effort import effort, stretch_length
from .fit import catch_strays
from .flow import CROWDED, clearance
from .guides import goals_of
from .plan import FIRM, NAMED, Plan
from .remesh import flip, remesh
from .seed import Seed, extend, first_seed
from .shape import Shape
from .slide import slide

COARSEST = 250  # vertices at the first scale of a match of two shapes
TRIAL_ROUNDS = 3  # enough to tell a good plan from a bad one
STRAY = 0.5  # of an edge: how far the mesh may slide off a tip
MOST_ADDED, SOME_ADDED = 6000, 600  # vertices spent on holding firm anchors, and on mere tips
FOLDED, SQUEEZED = 2e-3, 15.0  # a share of the edges, and the ratio of the areas round them
TWISTED = 0.4  # landmarks with less clearance than this wring the surface


@dataclass(frozen=True, eq=False)
class Trial:
    """A plan for two shapes, and the coarse match that it leads to."""

    plan: Plan
    common: CommonMesh

    @classmethod
    def of(cls, a: Shape, b: Shape, plan: Plan) -> "Trial":
        common = _seeded([a, b], [plan])
        _relax(common, [plan], False, COARSEST, TRIAL_ROUNDS, 2)
        return cls(plan, common)

    def continued(self, placing: float) -> "Trial":
        """The same trial, carried further under a `Plan.placing`."""
        plan, common = replace(self.plan, placing=placing), self.common.copy()
        _relax(common, [plan], False, COARSEST, 2, 3)
        return Trial(plan, common)

    @cached_property
    def stretch(self) -> float:
        return stretch_length(self.common.points, self.common.faces, Metric())

    @cached_property
    def unlikeness(self) -> float:
        """How much matched points differ in curvature. It tells a body's front from its back."""
        common = self.common
        here, there = (
            shape.traits.bulge[shape.traits.merged[shape.chart.mesh.faces[host]]].mean(1)
            for shape, host in zip(common.shapes, common.host, strict=True)
        )
        areas = np.mean([vertex_areas(own, common.faces) for own in common.points], axis=0)
        return float(np.sqrt(areas @ (here - there) ** 2))

    @cached_property
    def effort(self) -> float:
        return effort(self.common.points, self.common.faces)


def correspond(
    trials: list[Trial], options: MatchOptions, closed: bool
) -> tuple[CommonMesh, list[str]]:
    """The common mesh of a chain, from the best trial of each link; and any warnings.

    In a `closed` chain the last shape also leads back to the first.
    """
    plans, quality = [trial.plan for trial in trials], options.preset
    shapes = [trials[0].common.shapes[0], *(trial.common.shapes[1] for trial in trials)]
    scales = int(np.ceil(np.log(quality.vertices / COARSEST) / np.log(3))) + 1
    sizes = (len(shapes) / 2) ** 0.7 * np.geomspace(COARSEST, quality.vertices, scales)
    first, *later = sizes.astype(INDEX).tolist()
    common, rounds = trials[0].common, quality.rounds // 2
    if len(plans) > 1:
        common, rounds = _seeded(shapes, plans), rounds + TRIAL_ROUNDS + 1
    common.careful = quality.careful
    with span(0, 0.15):
        _relax(common, plans, closed, first, rounds, 3)
    for vertices, stretch in zip(later, pairwise(np.geomspace(0.15, 1, scales)), strict=True):
        last = vertices == later[-1]
        if last:  # paired tips have done their work, and may now part
            common.pinned[common.role == TIP] = False
        with span(*stretch):
            rounds = max(quality.rounds - 1 - last, min(quality.rounds, 2))
            _relax(common, plans, closed, vertices, rounds, 2 if last else 3)
            if quality.careful and _is_folded(common):
                _relax(common, plans, closed, vertices, quality.rounds // (1 + last), 3)
    report("match", 1)
    remesh(common, later[-1])
    flip(common, 3)
    twisted = [plan for plan in plans if plan.landmarks and _clearances(plan).min() < TWISTED]
    return common, [f"{_conflict(plan)} Check their left and right." for plan in twisted]


def _is_folded(common: CommonMesh) -> bool:
    """A thin limb with no partner needs more rounds to draw the mesh up its length.

    Fingers and ears that do have partners fold too, for want of vertices, which no round mends.
    """
    mesh, points = common.mesh, common.points
    folded = np.min([fold_cosines(own, mesh) for own in points], axis=0) < FOLD_COSINE
    areas = np.array([vertex_areas(own, mesh.faces)[mesh.edges[folded]].sum(1) for own in points])
    return bool((areas.max(0) > SQUEEZED * areas.min(0)).sum() > FOLDED * len(folded))


def _relax(
    common: CommonMesh, plans: list[Plan], closed: bool, vertices: int, rounds: int, slides: int
) -> None:
    links = {(index, index + 1): plan.placing for index, plan in enumerate(plans)}
    links |= {(len(plans), 0): 1.0} if closed and len(plans) > 1 else {}
    for index in range(rounds):
        report("match", index / rounds)
        if index % 2 == 1:
            catch_strays(common, STRAY / vertices**0.5)
        remesh(common, vertices)
        report("match", index / rounds)
        common.realign()
        slide(common, links, goals_of(common, plans), slides)


def _seeded(shapes: list[Shape], plans: list[Plan]) -> CommonMesh:
    """The first common mesh, pinned at as many of the anchors as can be."""
    seed, turns = first_seed(), [np.eye(3)]
    pinned = []
    for plan in plans:
        seed, gain = _extended(seed, plan)
        pinned.append(gain)
        turns.append(turns[-1] @ plan.stance.rotation)
    common = CommonMesh(shapes, turns, seed.faces, seed.places)
    common.hinges = [plan.stance.hinge for plan in plans]
    for index, (anchors, gain) in enumerate(zip(seed.anchors, pinned, strict=True)):
        role = np.where((gain >= FIRM) & (gain != NAMED), LANDMARK, TIP)  # what landmarks ask stays
        both = np.s_[index : index + 2]
        common.role[both, anchors] = np.maximum(common.role[both, anchors], role)
    common.pinned = common.role != FREE
    return common


def _extended(seed: Seed, plan: Plan) -> tuple[Seed, Array]:
    """The seed with one more side, and the gains of the anchors that it could hold."""
    for _ in range(len(plan.gain) + 1):  # each try has fewer anchors
        count, certain = len(plan.gain), plan.landmarks
        most = (
            MOST_ADDED
            if plan.gain.min(initial=np.inf) >= FIRM
            else SOME_ADDED * len(seed.places) ** 2
        )
        if longer := extend(seed, plan.start, plan.end, plan.spin, plan.bow, most):
            return longer, plan.gain
        if count == certain:
            break
        # Fingers lie very close on the sphere, and are the likeliest cause.
        gaps = np.minimum(*(norm(own[:, None] - own) for own in (plan.start, plan.end)))
        kept = ~np.tril(gaps < CROWDED, -1).any(1) | np.isinf(plan.gain)
        plan = plan.only(np.arange(count) < (count + certain) // 2 if kept.all() else kept)
    if plan.landmarks:
        raise ShapeError(f"{_conflict(plan)} Move or remove one.")
    raise ShapeError("The shapes are too unlike to share one mesh. Morph fewer.")


def _clearances(plan: Plan) -> Array:
    return clearance(plan.start[: plan.landmarks] @ plan.spin.T, plan.end[: plan.landmarks])


def _conflict(plan: Plan) -> str:
    table = _clearances(plan)
    first, second = sorted(np.unravel_index(table.argmin(), table.shape))
    return f"Landmarks {first + 1} and {second + 1} contradict each other: they trade places."
