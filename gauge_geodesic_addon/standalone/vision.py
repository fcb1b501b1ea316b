"""Download the vision model on request. Installed in Blender, this follows its preferences."""

import os
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from ...core.errors import ShapeError
from ...core.progress import Listener, listening
from ...core.vision.download import download, is_sound
from ...core.vision.weights import weights_folder

PACKAGE = __name__.rsplit(".", 3)[0]
IS_EXTENSION = PACKAGE.startswith("bl_ext.")
OFFLINE = (
    "Blender may not go online. Turn on Allow Online Access in Preferences > System > Network, or "
    "start Blender with --online-mode"
)


def download_vision(
    folder: str | os.PathLike[str] | None = None, *, progress: Listener | None = None
) -> Path:
    """Download DINOv2-small (88 MB) from Hugging Face, check its digest, and return its file.

    It goes where morphs look for it, unless a `folder` is given. A sound copy there is kept.
    """
    with listening(progress):
        return prepare_download(folder)()


def prepare_download(folder: str | os.PathLike[str] | None = None) -> partial[Path]:
    """The download as a call that another process can make, if Blender allows it."""
    if not isinstance(folder, str | os.PathLike | None):
        raise ShapeError(f"folder is {folder!r}. Give a path, or None for the usual folder.")
    place = Path(os.path.expanduser(folder)) if folder else weights_folder(preferred_folder())
    if not IS_EXTENSION:
        return partial(download, place)
    if not (import_module("bpy").app.online_access or is_sound(place)):
        raise ShapeError(f"{OFFLINE}.")
    # Blender's Python may not find the system's certificates, and brings its own.
    certificates = import_module("certifi").where() if find_spec("certifi") else None
    return partial(download, place, certificates)


def preferred_folder() -> str:
    """The weights' folder as the extension's preferences name it; empty if they do not."""
    if not IS_EXTENSION:
        return ""
    bpy = import_module("bpy")
    preferences = getattr(bpy.context.preferences.addons.get(PACKAGE), "preferences", None)
    named = getattr(preferences, "vision_folder", "")
    return named and bpy.path.abspath(named)
