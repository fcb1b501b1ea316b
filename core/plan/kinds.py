"""The kinds of plan. All decisions are made before one exists; solving it only computes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, unit
from ..layers.layer import Solution
from ..parts.part import Stand
from ..parts.solid import in_whole_models
from ..parts.tracks import Track
from ..progress import in_turn

Suggestion = tuple[str, Array]  # a name, and a point (2, 3) on each of the first two models


class Plan:
    """Solving gives the layers of a morph."""

    vision = False  # whether the vision model took part

    def solve(self) -> Solution:
        raise NotImplementedError

    def suggestions(self) -> Iterator[Suggestion]:
        """Matched pairs at facial features, limb tips and joints, which may serve as landmarks."""
        return iter(())


@dataclass(frozen=True, eq=False)
class Direct(Plan):
    """Outlines, sheets and copies: layers that need no proxy and no geodesic."""

    work: Callable[[], Solution]

    def solve(self) -> Solution:
        return self.work()


@dataclass(frozen=True, eq=False)
class Group(Plan):
    """Parts that morph side by side. Their energies add, and so their squared lengths."""

    plans: list[Plan]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def solve(self) -> Solution:
        parts = in_turn(lambda plan: plan.solve(), self.plans)
        return Solution(
            [layer for part in parts for layer in part.layers],
            sum(part.energy for part in parts),
            sum(part.length**2 for part in parts) ** 0.5,
            all(part.converged for part in parts),
            (*(line for part in parts for line in part.notes), *self.notes),
            (*self.warnings, *(line for part in parts for line in part.warnings)),
        )

    def suggestions(self) -> Iterator[Suggestion]:
        return (pair for plan in self.plans for pair in plan.suggestions())

    def __post_init__(self) -> None:
        object.__setattr__(self, "vision", any(plan.vision for plan in self.plans))


@dataclass(frozen=True, eq=False, kw_only=True)
class Solid(Group):
    """A track of solid parts, planned as models of their own."""

    stands: list[Stand]
    track: Track

    def solve(self) -> Solution:
        return in_whole_models(super().solve(), self.stands, self.track)


@dataclass(frozen=True, eq=False, kw_only=True)
class Moved(Group):
    """A plan for models that In Place has moved by `matrices` (models, 4, 4)."""

    matrices: Array

    def solve(self) -> Solution:
        solution, turns = super().solve(), unit(self.matrices[:, :3, :3].swapaxes(1, 2))
        for sources in (layer.sources for layer in solution.layers):
            for side, source in sources.items():
                sources[side] = replace(source, turn=turns[side] @ source.turn)
        return solution

    def suggestions(self) -> Iterator[Suggestion]:
        linear, shifts = self.matrices[:2, :3, :3], self.matrices[:2, :3, 3]
        for name, pair in super().suggestions():
            yield name, np.linalg.solve(linear, (pair - shifts)[..., None])[..., 0]
