"""The one exception that bad input raises, and the warning for input that is left out."""

from collections.abc import Iterator
from contextlib import contextmanager


class ShapeError(ValueError):
    """A shape or an option cannot be used. The message gives the cause and the cure."""


class ShapeWarning(UserWarning):
    """Part of a result is missing or doubtful. The message gives the cause and the cure."""


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Put the name of the shape at fault in front of any ShapeError raised inside."""
    try:
        yield
    except ShapeError as error:
        raise type(error)(f"{name}: {error}") from None
