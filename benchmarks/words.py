"""Morph words and a logo, and judge the pictures. Strips go to out/.

    pictures  the figures of look.py for five morphs, each flat, extruded and bevelled
    letters   how much of the front faces backwards, on random pairs of letters in three fonts
    still     how far the first three letters move in CART to CARD
    hole      on how many frames a mug that turns into a torus has one open hole
    speed     a word of ten letters against knight to mage

Any further arguments of `pictures`, such as "Hi flat", choose among its rows; that of `letters` is
the seed of its draw.
"""

import string
import sys
import time
from pathlib import Path

import bpy
import numpy as np
import studio
from checkout import ROOT, gg, look
from lettering import STYLES, backwards, logo, text, triangles_at
from looks import LIMITS, through_gltf
from PIL import Image, ImageDraw
from report import table, verdict
from scipy import ndimage
from scipy.spatial import KDTree

WORDS = ["HELLO WORLD", "2025 2026", "TOOL MORPH Logo", "Hi Goodbye", "logo.svg Brand"]
DEJAVU = Path("/usr/share/fonts/truetype/dejavu")
FONTS = {"Blender": None, "Sans": DEJAVU / "DejaVuSans.ttf", "Serif": DEJAVU / "DejaVuSerif.ttf"}
PAIRS = 40  # in each font


def judged(words: str, style: str) -> list[object]:
    studio.empty_scene()
    models = [
        logo(**STYLES[style]) if word == "logo.svg" else [text(word, **STYLES[style])]
        for word in words.split()
    ]
    result = gg.morph_objects(*models)
    frames, links = np.linspace(1, 49, len(models)).astype(int).tolist(), []
    for k in range(len(models) - 1):  # link by link, as a word on the way may be the widest
        sheet = ROOT / "out" / f"{words.replace(' ', '_')}_{style}_{k + 1}.png"
        links.append(look().judge_look(result, *models[k : k + 2], *frames[k : k + 2], sheet))
    figures = {name: max(own[name] for own in links) for name in links[0]}
    met = all(figures[name] <= LIMITS[name] for name in LIMITS)
    return [words, style, *figures.values(), verdict(met)]


def pictures(chosen: list[str]) -> None:
    rows = (
        judged(words, style)
        for words in WORDS
        for style in STYLES
        if not chosen or any({*own.split()} <= {*words.split(), style} for own in chosen)
    )
    table("Pictures", "Words|Style|Start|End|Jump|Spill|", rows)


def letters(seed: list[str]) -> None:
    draw, rows = np.random.default_rng([int(own) for own in seed] or 0), []
    for name, font in FONTS.items():
        found = {}
        for _ in range(PAIRS):
            studio.empty_scene()
            pair = "".join(
                draw.choice(list(string.ascii_letters + string.digits), 2, replace=False)
            )
            result = gg.morph_objects(*(text(letter, font) for letter in pair))
            found[pair] = backwards(result), backwards(through_gltf(result)[0])
        shares = np.array(list(found.values()))
        worst = ", ".join(f"{pair} {own[0]:.1f}" for pair, own in found.items() if own[0] >= 0.1)
        rows.append([name, *(shares < 0.1).sum(0), float(shares[:, 1].max()), worst])
    header = "Font|In Blender|After glTF|Worst after glTF, %|Over in Blender, %"
    table(f"Of {PAIRS} pairs, those with under 0.1% of the front facing backwards", header, rows)


def still(_: list[str]) -> None:
    rows = []
    for style, settings in STYLES.items():
        studio.empty_scene()
        result = gg.morph_objects(text("CART", **settings), text("CARD", **settings))
        kept = triangles_at(text("CAR", **settings), 1).reshape(-1, 3)
        poses = np.array([studio.vertices_at(result, frame) for frame in range(1, 50)])
        own = poses[:, KDTree(poses[0]).query(kept)[1]]
        share = 100 * float(np.linalg.norm(own - kept, axis=2).max() / np.ptp(kept[:, 2]))
        rows.append([style, share, verdict(share <= 1)])
    table("CART to CARD", "Style|C, A and R move by, % of their height|", rows)


def open_holes(obj: bpy.types.Object, frame: int, size: int = 300) -> int:
    """Seen along Y. Specks of under a hundredth of the silhouette do not count."""
    corners = triangles_at(obj, frame)[..., [0, 2]]
    corners = 2 + (corners - corners.min((0, 1))) * (size - 4) / np.ptp(corners, axis=(0, 1)).max()
    pen = ImageDraw.Draw(picture := Image.new("1", (size, size)))
    for triangle in corners.reshape(-1, 6).tolist():
        pen.polygon(triangle, fill=1)
    areas = np.bincount(ndimage.label(~np.array(picture))[0].ravel())
    return int((areas[2:] > areas[0] / 100).sum())


def hole(_: list[str]) -> None:
    rows = []
    for handover in ("wipe", "fade"):
        studio.empty_scene()
        torus = studio.primitive("torus", rotation=studio.UPRIGHT)
        result = gg.morph_objects(studio.load("mug"), torus, handover=handover)
        counts = np.array([open_holes(result, frame) for frame in range(1, 50)])
        rows.append([handover, *(int(own.sum()) for own in (counts == 1, counts == 0, counts > 1))])
    table("Mug to torus, of 49 frames", "Hand-over|One hole|None|Split", rows)


def seconds(*models: object) -> float:
    gg.clear_cache()
    start = time.process_time()
    gg.morph_objects(*models)
    return time.process_time() - start


def speed(_: list[str]) -> None:
    studio.empty_scene()
    figures = [studio.load(name) for name in ("knight", "mage")]
    usual, rows = min(seconds(*figures) for _ in range(2)), []
    for name, font in FONTS.items():
        for words in ("Strawberry Blackboard", "BACKGROUND playwright"):
            own = seconds(*(text(word, font, **STYLES["bevelled"]) for word in words.split()))
            rows.append([words, name, own, own / usual, verdict(own <= 2 * usual)])
    table(f"Against knight to mage, {usual:.2f} s", "Words|Font|Seconds|Ratio|", rows)


if __name__ == "__main__":
    (ROOT / "out").mkdir(exist_ok=True)
    for part in (pictures, letters, still, hole, speed):
        if part.__name__ in (sys.argv[1:2] or [part.__name__]):
            part(sys.argv[2:])
