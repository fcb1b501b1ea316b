"""The ways in which one shape may be turned onto another, found by closest points and normals."""

from dataclasses import replace

import numpy as np

from ..arrays import Array, dot
from ..mesh.rotations import angle_between, cube_rotations, fit_rotation, principal_axes, turn
from ..options import MatchOptions
from ..progress import report
from .shape import Shape
from .stance import LEVEL, LOCKED, Stance, snapped
from .symmetry import Planes
from .traits import nearest_samples

FEW, MANY = 64, 200  # samples, for every start and for the finalists
FINALISTS = 5
YAWS = 8  # starts round the upright axis
SAME_POSE = 0.8  # radians; a fit that drifts further has left the user's placement
RIVAL = 1.3  # a turn whose misfit is within this factor of the least is worth a coarse match
PLACED_RIVAL = 2.5  # likewise, for the user's placement
TURNED = 1.23  # the handicap of any other turn, so that the placement wins a near tie
BETTER = 0.95  # such a turn is tried only if it cuts the misfit to this share
CROSSED = 2.5  # the factor on the misfit of a turn that lays one shape's side on the other's front
TUMBLE = 0.6  # to tumble, a shape must cut the upright misfit to this share
COPY = 0.06  # if both stand, it must also spread as the other does along each axis, to this share
SPREAD = 2e-3  # the second moment above which landmarks settle the turn by themselves
LANDMARK = 0.05  # the weight of a landmark's gap in the misfit, while they are too few for that


def stances(
    a: Shape,
    b: Shape,
    marks: Array,
    across: Array | None,
    planes: tuple[Planes, Planes],
    options: MatchOptions,
) -> list[Stance]:
    """The turns that are worth trying. `marks` (2, m, 3) are pairs of points that should meet.

    `across` (2, 3) leads from left to right on each shape, if names tell that.
    """
    if options.orientation == "keep":
        found = [Stance(np.eye(3), LOCKED)]
    elif options.orientation == "prefer" and (named := _by_sides(a, b, across)):
        found = [named]
    else:
        search = _Search(a, b, marks, planes)
        found = search.free() if options.orientation == "auto" else search.upright()
    if options.flip != "none":
        half_turn = turn(np.pi * np.eye(3)["xyz".index(options.flip)])
        found = [replace(found[0], rotation=half_turn @ found[0].rotation, mirror=None)]
    return [own if own.mirror is not None else snapped(own, planes) for own in found]


def _by_sides(a: Shape, b: Shape, across: Array | None) -> Stance | None:
    if across is None or a.up is None or a.up != b.up or np.abs(across[:, a.up]).max() > 0.5:
        return None
    rotation = fit_rotation(np.outer(*across), np.eye(3)[a.up])
    return Stance(rotation if angle_between(rotation, np.eye(3)) > LEVEL else np.eye(3), LOCKED)


class _Search:
    def __init__(self, a: Shape, b: Shape, marks: Array, planes: tuple[Planes, Planes]) -> None:
        self.clouds, self.marks, self.planes = (a.traits.cloud, b.traits.cloud), marks, planes
        self.up = a.up if a.up == b.up else None
        self.axes = [principal_axes(own[:, :3].T @ own[:, :3]) for own in self.clouds]
        self.moment = marks[0].T @ marks[1]
        self.decided = marks.shape[1] >= 3 and np.linalg.svd(self.moment)[1][1] > SPREAD

    def settle(
        self, turns: Array, hinge: Array | None, count: int, rounds: int
    ) -> tuple[Array, Array]:
        """Iterated closest points, both ways, from each of `turns`: the misfits and rotations."""
        report("align")
        a, b = (cloud[:count] for cloud in self.clouds)
        for index in range(rounds + 1):
            turned = (b.reshape(-1, 3) @ turns.transpose(0, 2, 1)).reshape(len(turns), -1, 6)
            (to_b, to_b_gaps), (to_a, to_a_gaps) = (
                nearest_samples(a, turned),
                nearest_samples(turned, a),
            )
            if index < rounds:
                moments = a.reshape(-1, 3).T @ b[to_b].reshape(len(turns), -1, 3)
                moments += a[to_a].reshape(len(turns), -1, 3).transpose(0, 2, 1) @ b.reshape(-1, 3)
                turns = fit_rotation(moments + LANDMARK * count * self.moment, hinge)
        return np.abs(to_b_gaps + to_a_gaps).mean(1) + LANDMARK * self.missed(turns), turns

    def missed(self, turns: Array) -> Array:
        offsets = self.marks[0] - self.marks[1] @ np.swapaxes(turns, -1, -2)
        return dot(offsets, offsets).sum(-1)

    def tumbled(self) -> tuple[Array, Array]:
        """The best free rotations, the least misfit first."""
        axes = [own for _, own in self.axes]
        starts = np.vstack([cube_rotations(), axes[0] @ cube_rotations() @ axes[1].T])
        misfits, turns = self.settle(starts, None, FEW, 3)
        turns = turns[np.argsort(misfits, kind="stable")]
        misfits, turns = self.settle(turns[_distinct(turns)[:FINALISTS]], None, MANY, 6)
        order = np.argsort(misfits, kind="stable")
        return misfits[order], turns[order]

    def free(self) -> list[Stance]:
        if self.decided:
            return [Stance(fit_rotation(self.moment, None))]
        return _rivals(*self.tumbled())

    def upright(self) -> list[Stance]:
        """The user's placement and the other facings; or tumbled ones, if they fit far better."""
        hinges = np.eye(3)[[1, 2] if self.up is None else [self.up]]
        if self.decided:
            fits = [Stance(fit_rotation(self.moment, hinge), hinge) for hinge in hinges]
            best, free = min(fits, key=lambda own: self.missed(own.rotation)), self.free()[0]
            tumbles = self.missed(free.rotation) < TUMBLE**2 * self.missed(best.rotation)
            return [free if tumbles else best]
        placed, turned = (
            sorted((tried for hinge in hinges for tried in kind(hinge)), key=lambda own: own[0])
            for kind in (self.placed, self.facings)
        )
        least = min(placed[0][0], turned[0][0])
        if self.may_tumble(hinges):
            misfits, turns = self.tumbled()
            if misfits[0] < TUMBLE * least:
                return _rivals(misfits, turns)
        found = placed[:1] if placed[0][0] <= PLACED_RIVAL * least else []
        found += [own for own in turned if own[0] <= min(RIVAL * least, BETTER * placed[0][0])]
        kept = _distinct(np.array([own.rotation for _, own in found]))[:3]
        return [_weighed(*found[k]) for k in kept]

    def may_tumble(self, hinges: Array) -> bool:
        """Arrays may lie anyhow, unless their mirror planes say that both stand on one axis."""
        level = [(np.abs(own.rough @ hinges.T) < LEVEL).any(0) for own in self.planes]
        if self.up is None and not (level[0] & level[1]).any():
            return True
        here, there = (np.sqrt(values / values.sum()) for values, _ in self.axes)
        return bool(np.abs(here / there - 1).max() < COPY)

    def placed(self, hinge: Array) -> list[tuple[float, Stance]]:
        rotation = self.settle(np.eye(3)[None], hinge, MANY, 4)[1][0]
        kept, fitted = self.judged([Stance(np.eye(3), hinge), Stance(rotation, hinge)])
        if angle_between(kept[1].rotation, np.eye(3)) > SAME_POSE:  # their planes say it is crossed
            return [(CROSSED * kept[0], replace(kept[1], handicap=TURNED))]
        if angle_between(rotation, np.eye(3)) < SAME_POSE and RIVAL * fitted[0] < kept[0]:
            return [fitted]
        return [(kept[0], replace(kept[1], hinge=LOCKED))]

    def facings(self, hinge: Array) -> list[tuple[float, Stance]]:
        starts = np.array([turn(2 * np.pi * k / YAWS * hinge) for k in range(YAWS)])
        misfits, turns = self.settle(starts, hinge, 2 * FEW, 4)
        turns = turns[np.argsort(misfits, kind="stable")]
        return self.judged([Stance(turns[k], hinge, None, TURNED) for k in _distinct(turns)[:4]])

    def judged(self, given: list[Stance]) -> list[tuple[float, Stance]]:
        held = [snapped(own, self.planes) for own in given]
        turns = np.array([own.rotation for own in held])
        misfits = self.settle(turns, None, MANY, 0)[0]
        here, there = (own.rough for own in self.planes)
        if len(here) and len(there):
            meeting = np.abs(here @ turns @ there.T).max((1, 2))
            misfits *= np.where(meeting < np.cos(SAME_POSE), CROSSED, 1)
        return list(zip(misfits.tolist(), held, strict=True))


def _weighed(misfit: float, stance: Stance) -> Stance:
    """The misfit and the stretch err in different ways, so a turn is judged by both."""
    return replace(stance, handicap=stance.handicap * max(misfit, 1e-9) ** 0.5)


def _rivals(misfits: Array, turns: Array) -> list[Stance]:
    close = [k for k in _distinct(turns)[:2] if misfits[k] <= RIVAL * misfits[0] or k == 0]
    return [_weighed(misfits[k], Stance(turns[k])) for k in close]


def _distinct(turns: Array) -> list[int]:
    """The rotations that are not much like an earlier one."""
    same = angle_between(turns[:, None], turns) < SAME_POSE
    kept: list[int] = []
    for index, row in enumerate(same):
        kept += [] if row[kept].any() else [index]
    return kept
