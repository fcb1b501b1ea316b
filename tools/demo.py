"""Build the zip, install it in bpy, morph a robot into a snowman, and save a scene and a strip."""

import extension  # first: it gives bpy a scratch profile

# isort: split
from types import ModuleType

import bpy
import figures
import studio

OUT = extension.ROOT / "out"


def fetch_vision(gg: ModuleType) -> str:
    """Download the vision model, unless it is there. Returns a line that says how that went."""
    bpy.context.preferences.system.use_online_access = True  # in the scratch profile
    try:
        return f"The vision model (88 MB) is in {gg.download_vision().parent}"
    except gg.ShapeError as error:
        return f"Matched without the vision model. {error}"


def main() -> None:
    OUT.mkdir(exist_ok=True)
    with studio.logged(OUT / "demo.log"):
        archive = extension.build()
        gg = extension.install(archive)
        vision = fetch_vision(gg)
        studio.empty_scene()
        robot, snowman = figures.robot(), figures.snowman()
        robot.location.x, snowman.location.x = -2.5, 2.5
        morph = gg.morph_objects(robot, snowman, handover="blend")
        bpy.context.scene.frame_end = 49
        bpy.ops.wm.save_as_mainfile(filepath=str(OUT / "demo.blend"))
        studio.sheet([studio.strip(morph, 7, engine="CYCLES")], OUT / "demo.png")
    print(vision)
    print(f"Morphed {len(robot.children)} parts into {len(snowman.children)}, and wrote")
    for path in (archive, OUT / "demo.blend", OUT / "demo.png"):
        print(" ", path.relative_to(extension.ROOT))


if __name__ == "__main__":
    main()
