"""The match of whole models, for the wrap."""

from ..arrays import Array
from ..model.model import Model
from ..options import Recipe
from ..plan.body import Body, plan_body


def match_bodies(models: list[Model], marks: list[Array], recipe: Recipe, keeping: bool) -> Body:
    return plan_body(models, marks, recipe, False, models[0] if keeping else None)
