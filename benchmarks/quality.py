"""Bake default morphs of the test shapes, and judge them by the referee.

With the argument "main", only the six headline pairs run. Their frames go to out/main_pairs.png.
"""

import os
import sys

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import bpy
import numpy as np
import studio
from checkout import ROOT, SHARED, gg, process_pool, referee, shared_mesh, shuffled
from report import table, verdict

MAIN = ["spot koala", "man armadillo", "bunny hand", "fish spot", "cat lion", "cube uv_sphere"]
LIMITS = {"cat_lion": 7.0, "spot_koala": 4.7, "man_armadillo": 27.5}
MOST_ERROR, MOST_FOLDS, MOST_CROSSING = 0.5, 0.1, 1.0


def add(name: str) -> bpy.types.Object:
    if name in ("cube", "uv_sphere", "monkey"):
        return studio.primitive(name)
    surface = shuffled(shared_mesh(name)) if name == "cat" else shared_mesh(name)
    return studio.add_object(name, surface, rotation_euler=studio.UPRIGHT)


def bake(names: str) -> tuple[bpy.types.Object, list[float], bool]:
    """The morph; its start error, end error, folds and crossing; and whether they are in bounds."""
    studio.empty_scene()
    source, target = map(add, names.split())
    morph = gg.morph_objects(source, target, rematch=True)
    _, start, end, folds, crossing = referee().judge_bake(morph, source, target).values()
    met = max(start, end) <= MOST_ERROR
    if "Morph 00" not in morph.data.shape_keys.key_blocks:  # originals cross by design
        met &= folds <= MOST_FOLDS and crossing <= MOST_CROSSING
    return morph, [start, end, folds, crossing], met


def with_spot(name: str) -> list[object]:
    there, back = bake(f"{name} spot"), bake(f"spot {name}")
    cells = [f"{a:.2f} / {b:.2f}" for a, b in zip(there[1], back[1], strict=True)]
    return [name, *cells, verdict(there[2] and back[2])]


def solver(name: str, limit: float) -> list[object]:
    pair = np.load(SHARED / "pairs" / f"{name}.npz")
    path = gg.straighten(np.linspace(pair["start"], pair["end"], 7), pair["faces"], rigidity=0)
    return [name, path.energy, referee().smooth_energy(path.vertices, path.faces), limit]


def main() -> None:
    table("The solver", "Pair|Reported|Referee|Limit", map(solver, LIMITS, LIMITS.values()))
    rows, strips = [], []
    for names in [*MAIN, "monkey uv_sphere"]:
        morph, figures, met = bake(names)
        rows.append([names.replace(" ", " to "), len(morph.data.vertices), *figures, verdict(met)])
        strips.append(studio.strip(morph))
    studio.sheet(strips, ROOT / "out" / "main_pairs.png")
    columns = "Start error|End error|Added folds|Added crossing|Limits"
    table("Headline pairs, in %", f"Pair|Vertices|{columns}", rows)
    if sys.argv[1:] != ["main"]:
        files = [
            path
            for kind in ("meshes", "quadrupeds")
            for path in sorted(SHARED.glob(f"{kind}/*.obj"))
        ]
        with process_pool(2) as pool:
            rows = pool.map(with_spot, [path.stem for path in files if path.stem != "spot"])
            table("To spot / from spot, in %", f"Mesh|{columns}", rows)


if __name__ == "__main__":
    main()
