"""The report's ordination and tree, as SVG. A mark's `data-specimen` lets the page colour it."""

from html import escape

import numpy as np

from ...arrays import Array
from ..cluster import cluster

WIDTH, HEIGHT, MARGIN = 560, 440, 52
ROW, TREE_WIDTH, LETTER = 17, 420, 8


def _ticks(low: float, high: float) -> Array:
    power = 10 ** np.floor(np.log10((high - low) / 3))
    step = next(power * k for k in (1, 2, 5) if (high - low) / (power * k) <= 8)
    return np.arange(np.ceil(low / step), high / step) * step + 0.0


def ordination(scores: Array, shares: Array, modes: tuple[int, int], names: list[str]) -> str:
    """Two modes on one scale, so that the picture's distances are true."""
    rows = np.flatnonzero(~np.isnan(scores[:, 0]))
    points = np.pad(scores[rows], ((0, 0), (0, 1)))[:, list(modes)] * [1, -1]
    inner = np.array([WIDTH, HEIGHT]) - MARGIN - 8
    scale = 0.88 / (np.ptp(points, axis=0) / inner).max()
    origin = [MARGIN, 8] + inner / 2 - scale * (points.min(0) + points.max(0)) / 2
    parts = [f'<rect class="frame" x="{MARGIN}" y="8" width="{inner[0]}" height="{inner[1]}"/>']
    for value in _ticks(*(MARGIN + np.array([0, inner[0]]) - origin[0]) / scale):
        x = origin[0] + scale * value
        parts.append(f'<path class="grid" d="M{x:.1f} 8v{inner[1]}"/>')
        parts.append(f'<text class="middle" x="{x:.1f}" y="{inner[1] + 24}">{value:.3g}</text>')
    for value in _ticks(*(origin[1] - 8 - np.array([inner[1], 0])) / scale):
        y = origin[1] - scale * value
        parts.append(f'<path class="grid" d="M{MARGIN} {y:.1f}h{inner[0]}"/>')
        parts.append(f'<text class="end" x="{MARGIN - 5}" y="{y + 4:.1f}">{value:.3g}</text>')
    places = f"{MARGIN + inner[0] / 2} {HEIGHT - 6})", f"12 {inner[1] / 2}) rotate(-90)"
    for mode, place in zip(modes, places, strict=True):
        label = f"Mode {mode + 1} ({shares[mode]:.0%})" if mode < len(shares) else ""
        parts.append(f'<text class="middle" transform="translate({place}">{label}</text>')
    for row, (x, y) in zip(rows, origin + scale * points, strict=True):
        name = escape(names[row])
        parts.append(
            f'<a href="#specimen{row}" transform="translate({x:.1f} {y:.1f})">{_mark(row)}'
            f'<text class="name" x="8" y="4">{name}</text><title>{name}</title></a>'
        )
    return f'<svg class="ordination" viewBox="0 0 {WIDTH} {HEIGHT}">{"".join(parts)}</svg>'


def _mark(row: int) -> str:
    return f'<path class="mark" data-specimen="{row}" d="M-4-4h8v8h-8z"/>'


def tree(distances: Array, names: list[str]) -> str:
    """Average linkage, with the root at the left."""
    rows = np.flatnonzero(~np.isnan(distances.diagonal()))
    found = cluster(distances[np.ix_(rows, rows)])
    tallest = found.linkage[:, 2].max() or 1.0
    places = [(TREE_WIDTH, ROW * (rank + 1.0)) for rank in np.argsort(found.order)]
    parts = [
        f'<a href="#specimen{row}" transform="translate({x + 8} {y})">{_mark(row)}<text x="10" '
        f'y="4">{escape(names[row])} <tspan class="group" data-group="{row}"></tspan></text></a>'
        for row, (x, y) in zip(rows, places, strict=True)
    ]
    for left, right, height, _ in found.linkage:
        (x0, y0), (x1, y1) = places[int(left)], places[int(right)]
        x = TREE_WIDTH - (TREE_WIDTH - 12) * height / tallest
        parts.append(f'<path class="branch" d="M{x0:.1f} {y0:.1f}H{x:.1f}V{y1:.1f}H{x1:.1f}"/>')
        places.append((x, (y0 + y1) / 2))
    foot = ROW * (len(rows) + 1)
    parts.append(f'<path class="grid" d="M12 {foot}H{TREE_WIDTH}"/>')
    parts.append(f'<text x="12" y="{foot + 14}">{tallest:.3g}</text>')
    parts.append(f'<text class="end" x="{TREE_WIDTH}" y="{foot + 14}">0</text>')
    width = TREE_WIDTH + 220 + LETTER * max(map(len, names))
    return f'<svg class="tree" width="{width}" height="{foot + 20}">{"".join(parts)}</svg>'
