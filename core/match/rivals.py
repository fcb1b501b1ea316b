"""Let the plans for two shapes compete: each gets a coarse match, and the best goes on."""

from dataclasses import replace

import numpy as np

from ..arrays import Array, norm, unit
from ..errors import ShapeError
from ..mesh.rotations import angle_between, fit_rotation
from ..options import MatchOptions
from ..progress import span
from ..sphere.locate import SphereMesh
from .align import stances
from .correspond import Trial
from .plan import SURE, Plan, Planner
from .poses import FEWEST_TIPS, RIVAL, Pairing, pair_by_distances, sketch
from .regions import left_to_right, namesakes
from .shape import Shape
from .stance import LOCKED, Stance, snapped
from .symmetry import planes_of

FORGIVEN = 1.05  # doubtful pairs of tips stay unless they add more than this factor of stretch
CLOSE = 1.05  # facings that score within this factor are judged again without such pairs
# Costs of transport, below which two shapes may be poses of one kind of body, or of one body.
ONE_BUILD, ONE_BODY = 0.038, 0.02
POSED = 1.1  # the handicap of limbs that are paired by distances, against those paired by place
TURN = 0.15  # and their further handicap, times 1 − cos of the turn that they need
CREDIBLE = 1.2  # that turn counts from the facing that was found, unless it stretches so much more
POSED_PLACING = 0.2  # see `Plan.placing`
UPRIGHT = 0.5  # radians: a pose that needs less tilt than this stays upright
LONG_LIMB = 0.7  # the gain of a pair of tips that is more than two ears
SAME_LIMB = 0.12  # at unit area: a tip that lands this near its partner agrees with a pairing


class IntrinsicOptions(MatchOptions):
    """For a match that only has to stretch little, wherever it moves things."""


def best_trial(a: Shape, b: Shape, marks: Array, options: MatchOptions) -> Trial:
    """`marks` (2, m, 3) are landmarks on the two spheres."""
    contest = _Contest(a, b, marks, options)
    with span(0, 0.5):
        best = contest.by_place()
    if options.flip != "none" or contest.planner.named.shape[1] >= 3:
        return best
    with span(0.5, 1):
        return contest.by_distances(best)


class _Contest:
    def __init__(self, a: Shape, b: Shape, marks: Array, options: MatchOptions) -> None:
        self.shapes, self.options = (a, b), options
        self.planner, self.planes = Planner(a, b, marks, namesakes(a, b)), planes_of(a, b)
        self.intrinsic = isinstance(options, IntrinsicOptions)
        self.refusals: list[ShapeError] = []

    def tried(self, plans: list[Plan], placing: float) -> list[Trial]:
        trials = []
        for plan in plans:
            try:
                trials.append(Trial.of(*self.shapes, replace(plan, placing=placing)))
            except ShapeError as error:  # landmarks may contradict only some plans
                self.refusals.append(error)
        return trials

    def by_place(self) -> Trial:
        """The best facing, with the limbs paired by where they lie."""
        planner, placing = self.planner, float(not self.intrinsic)
        guides = planner.points if planner.points.size else planner.named
        across = None if planner.points.shape[1] >= 3 else left_to_right(*self.shapes)
        turns = stances(*self.shapes, guides, across, self.planes, self.options)
        trials = self.tried([planner.by_place(own) for own in turns], placing)
        if not trials:
            raise self.refusals[0]
        least = min(map(_score, trials))
        return min((self.pruned(own) for own in trials if _score(own) <= CLOSE * least), key=_score)

    def pruned(self, trial: Trial) -> Trial:
        """Without its doubtful pairs of tips, if that is better: one wrong pair wrings all."""
        plan, sure = trial.plan, trial.plan.gain >= SURE
        if sure.all() or not self.options.preset.careful:
            return trial
        rivals = self.tried([plan.only(sure)], plan.placing)
        return next((own for own in rivals if FORGIVEN * own.stretch < trial.stretch), trial)

    def by_distances(self, placed: Trial) -> Trial:
        """Or limbs paired along the surface, if the shapes are of one build and that is better."""
        planner, orientation = self.planner, self.options.orientation
        if min(map(len, planner.tips)) < FEWEST_TIPS:
            return placed
        a, b = map(sketch, self.shapes, planner.points)
        pairings = pair_by_distances(a, b, np.inf if self.intrinsic else ONE_BUILD)
        if not pairings:
            return placed
        least, placing = pairings[0].cost, min(POSED_PLACING, placed.plan.placing)
        agreeing = [own for own in pairings if _agrees(placed, own)]
        one_body = least < ONE_BODY
        if pairings[0] in agreeing and not one_body:
            return placed
        costs: dict[Trial, float] = {}
        for pairing in (own for own in pairings if own not in agreeing):
            rotation = planner.rotation_of(pairing)
            if orientation != "keep" or angle_between(rotation, np.eye(3)) < np.pi / 2:
                plan = planner.by_distances(snapped(self.stance(rotation), self.planes), pairing)
                for trial in self.tried([plan], placing):  # as many rounds as its opponent has
                    costs[trial.continued(placing) if one_body else trial] = pairing.cost
        plain = placed.stretch * placed.unlikeness * least / POSED
        if not one_body and all(plain < t.stretch * t.unlikeness * costs[t] for t in costs):
            return placed  # it wins even before it is eased
        eased = placed.continued(placing)
        credible = not one_body and all(eased.stretch < CREDIBLE * own.stretch for own in costs)
        facing = placed.common.turns[1] if credible or pairings[0] in agreeing else np.eye(3)
        costs[eased] = least / POSED
        if one_body:  # then a match that keeps no distances is wrong, however well things lie
            costs[eased] = least * (1 if pairings[0] in agreeing else RIVAL)

        def score(trial: Trial) -> float:
            turned = 1 - np.cos(angle_between(trial.common.turns[1], facing))
            handicap = 1 + TURN * turned * (orientation == "prefer")
            return float(trial.stretch * trial.unlikeness * costs[trial] * handicap)

        best = min(reversed(costs), key=score)
        return placed if best is eased and not one_body else best

    def stance(self, rotation: Array) -> Stance:
        if self.options.orientation == "keep":
            return Stance(np.eye(3), LOCKED)
        up = self.shapes[0].up
        hinges = np.eye(3)[[1, 2] if up is None else [up]]
        for hinge in hinges if self.options.orientation == "prefer" else ():
            upright = fit_rotation(rotation, hinge)
            if up is not None or angle_between(upright, rotation) < UPRIGHT:
                return Stance(upright, hinge)
        return Stance(rotation)


def _score(trial: Trial) -> float:
    return trial.stretch * trial.plan.stance.handicap


def _agrees(trial: Trial, pairing: Pairing) -> bool:
    """Whether a coarse match takes the tips that a pairing is sure of to their partners."""
    common, (tips, partners) = trial.common, pairing.tips[:, pairing.gains > LONG_LIMB]
    a, b = (shape.chart for shape in common.shapes)
    face, weights = SphereMesh(common.sphere(0), common.mesh).locate(a.sphere.points[tips])
    places = unit(np.einsum("mk,mkd->md", weights, common.sphere(1)[common.faces[face]]))
    return bool((norm(b.lift(places) - b.vertices[partners]) < SAME_LIMB).all())
