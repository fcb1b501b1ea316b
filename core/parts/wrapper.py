"""A layer that changes a little of what another does."""

from copy import copy

from ..arrays import Array
from ..layers.layer import Layer


class Wrapper(Layer):
    """The `inner` layer's first model is number `first` of the whole chain."""

    def __init__(self, inner: Layer, first: int = 0) -> None:
        self.inner, self.first = inner, first
        self.corners, self.sizes, self.rest = inner.corners, inner.sizes, inner.rest
        self.sources = {first + side: source for side, source in inner.sources.items()}
        self.body = inner.body

    def controls(self, link: int, times: Array | float, time: float) -> Array:
        return self.inner.controls(link, times, time)

    def spread(self, link: int, values: Array) -> Array:
        return self.inner.spread(link, values)

    def density(self, link: int) -> Array | float:
        return self.inner.density(link)

    def smoothed(self, values: Array) -> Array:
        return self.inner.smoothed(values)

    def mixed(self, values: Array, weights: Array) -> Array:
        return self.inner.mixed(values, weights)

    def masked(self, reach: Array) -> "Wrapper | None":
        if (inner := self.inner.masked(reach)) is None:
            return None
        twin = copy(self)
        twin.inner = inner
        return twin

    def handover_times(self, link: int, swept: bool) -> Array | float:
        return self.inner.handover_times(link, swept)

    def overlaid(self, link: int) -> Array:
        return self.inner.overlaid(link)

    def reposed(self, side: int, controls: Array, vertices: Array) -> "Wrapper":
        twin = copy(self)
        twin.inner = self.inner.reposed(side - self.first, controls, vertices)
        return twin
