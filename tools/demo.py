"""Build the zip, install it in bpy, morph Suzanne into a cone, and save a scene and a strip."""

import extension  # first: it gives bpy a scratch profile

# isort: split
import bpy
import studio

OUT = extension.ROOT / "out"


def main() -> None:
    archive = extension.build()
    extension.install(archive)
    studio.empty_scene()
    source = studio.primitive("monkey", location=(-2, 0, 0))
    target = studio.primitive("cone", vertices=48, location=(2, 0, 0))
    source.modifiers.new("Subdivision", "SUBSURF").levels = 2
    source.data.shade_smooth()
    target.data.shade_smooth()
    target.data.set_sharp_from_angle(angle=0.6)
    for obj, colour in ((source, (0.8, 0.3, 0.05, 1)), (target, (0.05, 0.3, 0.7, 1))):
        obj.data.materials.append(studio.plain_material(obj.name, colour))
    studio.select(source, target)
    bpy.ops.gauge_geodesic.morph()
    morph = bpy.context.object
    bpy.context.scene.frame_end = 49
    OUT.mkdir(exist_ok=True)
    bpy.ops.wm.save_as_mainfile(filepath=str(OUT / "demo.blend"))
    studio.sheet([studio.strip(morph, 6, engine="CYCLES")], OUT / "demo.png")
    print("Wrote", archive, OUT / "demo.blend", OUT / "demo.png", sep="\n  ")


if __name__ == "__main__":
    main()
