"""How one shape is turned onto another, and how free it is to turn further."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, norm, unit
from ..mesh.rotations import turn
from .symmetry import Planes

SNAP = 0.45  # radians: mirror planes this close are brought together
LEVEL = 0.06  # a plane whose normal rises less than this is upright
LOCKED = np.zeros(3)


@dataclass(frozen=True, eq=False)
class Stance:
    """A `rotation` of the second shape onto the first. Vectors are in the first one's frame."""

    rotation: Array
    hinge: Array | None = None  # it may turn further about this axis: any if None, none if zero
    mirror: Array | None = None  # the normal of a plane in which both are symmetric
    handicap: float = 1.0  # the factor on the stretch of its coarse match


def snapped(stance: Stance, planes: tuple[Planes, Planes]) -> Stance:
    """The stance with two mirror planes held together, if its hinge lets any meet."""
    hinge, offers = stance.hinge, []
    for here in planes[0].exact:
        for there in planes[1].exact @ stance.rotation.T:
            there = there * np.copysign(1, here @ there)
            axis = np.cross(there, here)
            angle, most, left = float(np.arctan2(norm(axis), here @ there)), LEVEL, hinge
            if hinge is None:
                most, left = SNAP, here
            elif hinge.any() and max(abs(here @ hinge), abs(there @ hinge)) < LEVEL:
                most, left = np.pi, LOCKED
            if angle < most:
                held = turn(unit(axis) * angle * (hinge is not LOCKED)) @ stance.rotation
                # Of several that meet, the one across x is how models are mostly mirrored.
                order = angle - LEVEL * abs(here[0])
                offers.append((order, Stance(held, left, here, stance.handicap)))
    return min(offers, key=lambda offer: offer[0])[1] if offers else stance
