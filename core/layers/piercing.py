"""Keep an original out of the hole that it shares with another, as a mug does with a torus.

Its own hole is never quite the other's, and the hand-over draws its hidden part across it.
"""

import numpy as np

from ..arrays import Array, smoothstep

YIELDING = 0.3  # the time from its own end by which a model has wholly cleared the hole
BURIED = 0.12  # of the hole's radius: how far behind its rim the innermost point is put


def pierced(points: Array, rim: Array, away: Array) -> Array:
    """The `points` pushed out of a `rim` (k, 3), more so the further `away` from their own end."""
    centre = rim.mean(0)
    plane = np.linalg.svd(rim - centre)[2][:2]
    spokes, flat = ((each - centre) @ plane.T @ [1, 1j] for each in (rim, points))
    radius = np.interp(np.angle(flat), np.angle(spokes), np.abs(spokes), period=2 * np.pi)
    cleared = radius + BURIED * (np.abs(flat) - radius) ** 2 / radius
    push = (np.abs(flat) < radius) * smoothstep(away / YIELDING) * (cleared - np.abs(flat))
    moves = push * np.exp(1j * np.angle(flat))
    return points + np.column_stack([moves.real, moves.imag]) @ plane
