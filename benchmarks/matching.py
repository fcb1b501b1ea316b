"""How near `transfer` brings the quadrupeds' 21 marked points to their true matches."""

from itertools import combinations

import numpy as np
from checkout import SHARED, gg, shared_mesh
from report import table
from scipy.spatial.transform import Rotation

NOSE, TAIL, FEET = 0, 13, [5, 7, 9, 11]
GIVEN = [NOSE, *FEET]


def load(name: str, like: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Vertices, faces and marked indices; turned so that its marks face as `like` do."""
    vertices, faces = shared_mesh(name)
    marks = np.loadtxt(SHARED / "quadrupeds" / f"{name}.txt", dtype=int)
    if like is not None:
        centred = (points - points.mean(0) for points in (like, vertices[marks]))
        vertices = Rotation.align_vectors(*centred)[0].apply(vertices)
    return vertices, faces, marks


def score(first: str, second: str) -> list:
    b, b_faces, b_marks = load(second)
    truth, diagonal = b[b_marks], np.linalg.norm(np.ptp(b, axis=0))
    a, a_faces, a_marks = load(first, like=truth)
    landed = gg.geodesic((a, a_faces), (b, b_faces), iterations=0).transfer(a[a_marks])
    ends = [*GIVEN, TAIL]
    nearest = np.linalg.norm(landed[ends, None] - truth[ends], axis=2).argmin(1)
    free = 100 * np.linalg.norm(landed - truth, axis=1) / diagonal

    a = load(first)[0]  # as it lies in its file, in an arbitrary orientation
    pairs = list(zip(a_marks[GIVEN], b_marks[GIVEN], strict=True))
    landed = gg.geodesic((a, a_faces), (b, b_faces), landmarks=pairs, iterations=0).transfer(
        a[a_marks]
    )
    guided = 100 * np.linalg.norm(landed - truth, axis=1) / diagonal
    swapped = int((nearest != np.arange(len(ends))).sum())
    return [free.mean(), swapped, guided[GIVEN].max(), np.delete(guided, GIVEN).mean()]


def main() -> None:
    pairs = list(combinations(sorted(path.stem for path in SHARED.glob("quadrupeds/*.obj")), 2))
    scores = np.array([score(*pair) for pair in pairs])
    names = [" to ".join(pair) for pair in pairs] + ["mean"]
    rows = np.vstack([scores, scores.mean(0)]).round(2).tolist()
    table(
        "Distance to the true match, in % of the diagonal",
        "Pair|Upright, no landmarks|Feet, nose, tail mixed up|The five landmarks|The other sixteen",
        ([name, *row] for name, row in zip(names, rows, strict=True)),
    )


if __name__ == "__main__":
    main()
