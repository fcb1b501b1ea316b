"""From a chain of prepared shapes to a low-distortion common mesh."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..arrays import INDEX, Array
from ..errors import ShapeError
from ..mesh.rotations import nearest_rotation
from ..options import MatchOptions
from ..progress import report, span
from .align import bend, choose_rotation
from .anchors import clearance, pair_tips, untwisted
from .common import FREE, LANDMARK, TIP, CommonMesh
from .fit import catch_strays
from .remesh import flip, remesh
from .seed import extend, first_seed
from .shape import Shape
from .slide import Distortion, slide

COARSEST = 250  # vertices at the first scale of a match of two shapes
STRAY = 0.5  # of an edge: how far the mesh may slide off a tip
TWISTED = 0.3  # landmarks with less clearance than this wring the surface
SURE = 0.55  # the gain above which a pair of tips is beyond doubt
FORGIVEN = 1.15  # doubtful pairs stay unless they raise the distortion by more than this factor


@dataclass(frozen=True, eq=False)
class Plan:
    """How to join two shapes. The anchors run from `start` on one sphere to `end` on the other."""

    rotation: Array  # turns the second shape onto the first
    spin: Array  # turns the first sphere onto the second
    start: Array
    end: Array
    gain: Array  # of each anchor; infinite for a landmark

    @property
    def landmarks(self) -> int:
        return int(np.isinf(self.gain).sum())


def correspond(
    shapes: list[Shape], marks: list[Array], options: MatchOptions, closed: bool
) -> tuple[CommonMesh, list[str]]:
    """The common mesh and any warnings.

    `marks[i]` (2, m, 3) are landmarks on the spheres of shapes i and i + 1. In a `closed` chain
    the last shape also leads back to the first.
    """
    plans = []
    for a, b, given in zip(shapes, shapes[1:], marks, strict=False):
        with span(0, 0.1):
            plans.append(_plan(a, b, given, options))
    links = [(index, index + 1) for index in range(len(marks))]
    links += [(len(marks), 0)] if closed and len(shapes) > 2 else []
    quality, crowd = options.preset, (len(shapes) / 2) ** 0.7
    scales = int(np.ceil(np.log(quality.vertices / COARSEST) / np.log(3))) + 1
    first, *later = (
        (crowd * np.geomspace(COARSEST, quality.vertices, scales)).astype(INDEX).tolist()
    )

    def relax(common: CommonMesh, vertices: int, rounds: int, slides: int) -> None:
        for index in range(rounds):
            report("match", index / rounds)
            if index % 2 == 1:
                catch_strays(common, STRAY / vertices**0.5)
            remesh(common, vertices)
            report("match", index / rounds)
            if options.orientation != "keep":
                common.realign()
            slide(common, links, slides)

    # One wrong pair of tips wrings the whole match, so it is also tried without the doubtful.
    doubts = quality.careful and any((plan.gain < SURE).any() for plan in plans)
    tried = []
    for least in (0, SURE) if doubts else (0,):
        common = _seeded(shapes, plans, least)
        common.careful = quality.careful
        with span(0.1, 0.3):
            relax(common, first, max(2 * quality.rounds, 3), 3)
        cost = sum(Distortion(common.points[list(link)], common.faces).cost.sum() for link in links)
        tried.append((cost * (FORGIVEN if least else 1), common))
    common = min(tried, key=lambda trial: trial[0])[1]
    for vertices, stretch in zip(later, pairwise(np.geomspace(0.3, 1, scales)), strict=True):
        last = vertices == later[-1]
        if last:  # paired tips have done their work, and may now part
            common.pinned[common.role == TIP] = False
        with span(*stretch):
            relax(common, vertices, quality.rounds, 2 if last else 3)
    report("match", 1)
    remesh(common, later[-1])
    flip(common, 3)
    twisted = [plan for plan in plans if plan.landmarks and _clearances(plan).min() < TWISTED]
    return common, [f"{_conflict(plan)} Check their left and right." for plan in twisted]


def _plan(a: Shape, b: Shape, marks: Array, options: MatchOptions) -> Plan:
    points = np.stack([shape.chart.lift(side) for shape, side in zip((a, b), marks, strict=True)])
    rotation = choose_rotation(a, b, points, options)
    report("align", 1)
    warp, nearest = bend(a, b, rotation, points)
    spheres = a.chart.sphere.points, b.chart.sphere.points
    tips, gain = pair_tips(a, b, rotation, warp, points)
    start = np.vstack([marks[0], spheres[0][a.traits.tips[tips[:, 0]]]])
    end = np.vstack([marks[1], spheres[1][b.traits.tips[tips[:, 1]]]])
    dense = spheres[1][b.traits.samples[nearest]].T @ spheres[0][a.traits.samples]
    spin = nearest_rotation(dense + 10 * end.T @ start)
    kept = untwisted(start @ spin.T, end, marks.shape[1])
    gain = np.append(np.full(marks.shape[1], np.inf), gain)
    return Plan(rotation, spin, start[kept], end[kept], gain[kept])


def _seeded(shapes: list[Shape], plans: list[Plan], least: float) -> CommonMesh:
    """The first common mesh, pinned at the anchors whose gain is at least `least`."""
    seed, turns = first_seed(), [np.eye(3)]
    for plan in plans:
        count = int((plan.gain >= least).sum())
        while not (longer := (extend(seed, plan.start[:count], plan.end[:count], plan.spin))):
            if count == 0:
                raise ShapeError("The shapes are too unlike to share one mesh. Morph fewer.")
            if count == plan.landmarks:
                raise ShapeError(f"{_conflict(plan)} Move or remove one.")
            count = (count + plan.landmarks) // 2
        seed = longer
        turns.append(turns[-1] @ plan.rotation)
    common = CommonMesh(shapes, turns, seed.faces, seed.places)
    for index, (anchors, plan) in enumerate(zip(seed.anchors, plans, strict=True)):
        role = np.where(np.arange(len(anchors)) < plan.landmarks, LANDMARK, TIP)
        both = np.s_[index : index + 2]
        common.role[both, anchors] = np.maximum(common.role[both, anchors], role)
    common.pinned = common.role != FREE
    return common


def _clearances(plan: Plan) -> Array:
    return clearance(plan.start[: plan.landmarks] @ plan.spin.T, plan.end[: plan.landmarks])


def _conflict(plan: Plan) -> str:
    table = _clearances(plan)
    first, second = sorted(np.unravel_index(table.argmin(), table.shape))
    return f"Landmarks {first + 1} and {second + 1} contradict each other: they trade places."
