"""A layer that changes a little of what another does."""

from copy import copy

from ..arrays import Array
from ..layers.layer import Layer


class Wrapper(Layer):
    """The `inner` layer's first model is number `first` of the whole chain."""

    def __init__(self, inner: Layer, first: int = 0) -> None:
        self.inner, self.first = inner, first
        self.corners, self.sizes, self.rest = inner.corners, inner.sizes, inner.rest
        self.sources = {first + side: own for side, own in inner.sources.items()}

    def controls(self, link: int, times: Array | float, time: float) -> Array:
        return self.inner.controls(link, times, time)

    def spread(self, link: int, values: Array) -> Array:
        return self.inner.spread(link, values)

    def density(self, link: int) -> Array | float:
        return self.inner.density(link)

    def smoothed(self, values: Array) -> Array:
        return self.inner.smoothed(values)

    def reposed(self, side: int, controls: Array, vertices: Array) -> "Wrapper":
        twin = copy(self)
        twin.inner = self.inner.reposed(side - self.first, controls, vertices)
        return twin
