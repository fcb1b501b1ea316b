"""Put textures in files of their own names. FBX loses packed ones, and mixes up equal names."""

import re
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ..write.wiring import tree_of
from .scratch import Scratch

ENDINGS = {b"\x89PNG": ".png", b"\xff\xd8\xff": ".jpg"}  # the formats that every engine reads


def image_nodes(mesh: bpy.types.Mesh) -> list[Any]:
    trees = filter(None, map(tree_of, dict.fromkeys(mesh.materials)))
    return [
        node for tree in trees for node in tree.nodes if node.type == "TEX_IMAGE" and node.image
    ]


def drop_missing(mesh: bpy.types.Mesh) -> list[str]:
    """Remove the textures that have no pixels from the export's materials, and name them."""
    missing = [node for node in image_nodes(mesh) if not all(node.image.size)]
    names = list(dict.fromkeys(node.image.name for node in missing))
    for node in missing:
        node.id_data.nodes.remove(node)
    return names


def unpack(mesh: bpy.types.Mesh, folder: Path, scratch: Scratch) -> None:
    """Write each image into `folder`, and point the export's materials at these files."""
    written: dict[bpy.types.Image, bpy.types.Image] = {}
    stems: set[str] = set()
    for node in image_nodes(mesh):
        if (image := node.image) not in written:
            stem = re.sub(r"[^\w-]", "_", re.sub(r"(?i)\.(png|jpe?g)$", "", image.name), flags=re.A)
            while stem.lower() in stems:
                stem += "_"
            stems.add(stem.lower())
            folder.mkdir(exist_ok=True)
            copy = written[image] = bpy.data.images.load(str(_write(image, folder / stem)))
            copy.colorspace_settings.name = image.colorspace_settings.name
            copy.alpha_mode = image.alpha_mode
            scratch.name(copy, image.name, bpy.data.images)
        node.image = written[image]


def _write(image: bpy.types.Image, stem: Path) -> Path:
    """The image's own bytes if they are a current PNG or JPEG; otherwise its pixels, as a PNG."""
    file = Path(bpy.path.abspath(image.filepath, library=image.library))
    data = b""
    if image.source == "FILE" and not image.is_dirty:
        packed = image.packed_file
        data = packed.data if packed else file.read_bytes() if file.is_file() else b""
    for start, ending in ENDINGS.items():
        if data.startswith(start):
            stem.with_suffix(ending).write_bytes(data)
            return stem.with_suffix(ending)
    pixels = np.empty(len(image.pixels), np.float32)
    image.pixels.foreach_get(pixels)
    width, height = image.size
    copy = bpy.data.images.new(
        "Texture",
        width,
        height,
        alpha=bool((pixels[3::4] < 1).any()),
        float_buffer=image.is_float,
        is_data=image.colorspace_settings.is_data,
    )
    copy.pixels.foreach_set(pixels)
    copy.file_format, copy.filepath_raw = "PNG", str(stem.with_suffix(".png"))
    copy.save()
    return stem.with_suffix(".png")
