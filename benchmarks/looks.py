"""Morph real models as they are imported, and judge the pictures. Strips go to out/.

    pairs    the figures of look.py for eight pairs, also after a glTF round trip
    random   twenty random pairs, to be looked at
    sweep    knight to mage from the feet up
    walking  both models keep their own motion

Any further arguments, such as "sword axe", name the pairs to run.
"""

import sys
import tempfile
from pathlib import Path

import bpy
import numpy as np
import studio
from checkout import ROOT, SHARED, gg, look
from report import table, verdict

PAIRS = [
    "knight mage",
    "sword axe",
    "head bust",
    "smoke_bomb quiver",
    "shield book",
    "fox penguin",
    "mug torus",
    "wireframe monkey",
]
LIMITS = {"start_pct": 1, "end_pct": 1, "jump": 2, "spill_pct": 15}


def morph(names: str, posed: bool = False, **options: object) -> tuple:
    studio.empty_scene()
    source, target = (studio.load(name, posed) for name in names.split())
    return gg.morph_objects(source, target, **options), source, target


def ends(shown: list, source: list, target: list) -> list[float]:
    """As `judge_look` has them, without the frames between."""
    rig, figures = look().stage(), []
    for frame, originals in ((1, source), (49, target)):
        box = look().box(originals, frame)
        pairs = (
            [look().picture(objects, frame, box, view, 200, rig) for objects in (shown, originals)]
            for view in look().VIEWS
        )
        figures.append(max(look().differing(*pair) for pair in pairs))
    bpy.data.batch_remove(rig)
    return figures


def through_gltf(result: bpy.types.Object) -> list:
    studio.select(result)
    bpy.context.scene.frame_end = 49
    bpy.context.scene.frame_set(1)
    with tempfile.TemporaryDirectory() as folder:
        bpy.ops.export_scene.gltf(filepath=(path := str(Path(folder, "m.glb"))), use_selection=True)
        bpy.ops.import_scene.gltf(filepath=path)
    return list(bpy.context.selected_objects)


def judged(names: str, **options: object) -> list[object]:
    result, source, target = morph(names, **options)
    sheet = ROOT / "out" / f"{names.replace(' ', '_')}.png"
    figures = look().judge_look(result, source, target, sheet=sheet)
    exported = ends(through_gltf(result), source, target)
    count = len(result.data.vertices)
    most = max(4 * sum(len(studio.vertices_at(obj)) for obj in source + target), 20_000)
    met = all(figures[name] <= LIMITS[name] for name in LIMITS) and max(exported) <= 3
    return [names, *figures.values(), *exported, count, most, verdict(met and count <= most)]


def pairs(names: list[str], **options: object) -> None:
    header = "Pair|Start|End|Jump|Spill|glTF start|glTF end|Vertices|At most|"
    table("Pictures", header, (judged(pair, **options) for pair in names or PAIRS))


def random(names: list[str]) -> None:
    pool = sorted(path.stem for kind in ("assets", "meshes") for path in (SHARED / kind).iterdir())
    draw = np.random.default_rng(0)
    names = names or [" ".join(draw.choice(pool, 2, replace=False)) for _ in range(20)]
    for start in range(0, len(names), 5):
        print(*names[start : start + 5], sep=", ")
        morphs = (morph(pair)[0] for pair in names[start : start + 5])
        strips = [studio.strip(result, 9, size=160, engine="CYCLES") for result in morphs]
        studio.sheet(strips, ROOT / "out" / f"random_{start // 5}.png")


def sweep(_: list[str]) -> None:
    result, source, target = morph("knight mage", sweep=(0, 0, 1))
    rig, box, rows = look().stage(), look().box([result], 25), []
    shown = look().picture([result], 25, box, (0, -1, 0), 400, rig)[..., 3] > 0.5
    low, high = np.flatnonzero(shown.any(1))[[0, -1]]
    eighth = (high - low) // 8
    for name, model, band in (
        ("Lowest eighth, against the mage", target, np.s_[: low + eighth]),
        ("Highest eighth, against the knight", source, np.s_[high - eighth :]),
    ):
        given = look().picture(model, 25, box, (0, -1, 0), 400, rig)[..., 3] > 0.5
        rows.append([name, 100 * float((given ^ shown)[band].sum() / (given | shown)[band].sum())])
    table("The silhouette half-way", "Part|Differs by, %", rows)
    pairs(["knight mage"], sweep=(0, 0, 1))


def walking(names: list[str]) -> None:
    rows, strips = [], []
    for pair in names or ["knight mage", "knight fox"]:
        result, source, target = morph(pair, posed=True, animated=True)
        rows.append([pair, *ends([result], source, target)])
        strips.append(studio.strip(result, 13, size=150))
    studio.sheet(strips, ROOT / "out" / "walking.png")
    table("Against the posed originals, %", "Pair|Start|End", rows)


if __name__ == "__main__":
    (ROOT / "out").mkdir(exist_ok=True)
    for part in (pairs, random, sweep, walking):
        if part.__name__ in (sys.argv[1:2] or [part.__name__]):
            part(sys.argv[2:])
