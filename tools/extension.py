"""Build the extension's zip with Blender's own tool, and install it in a scratch profile."""

import importlib
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from types import ModuleType

ROOT = Path(__file__).resolve().parents[1]
MODULE = "bl_ext.user_default.gauge_geodesic"

# Set before bpy starts, so that nothing here touches the developer's own Blender profile.
PROFILE = tempfile.TemporaryDirectory(prefix="gauge_geodesic_")
os.environ["BLENDER_USER_RESOURCES"] = PROFILE.name

import bpy  # noqa: E402


def build(folder: Path = ROOT / "dist") -> Path:
    scripts = Path(bpy.utils.resource_path("LOCAL"), "scripts")
    tool = [sys.executable, scripts / "addons_core/bl_pkg/cli/blender_ext.py"]
    folder.mkdir(exist_ok=True)
    archive = folder / "gauge_geodesic.zip"
    for arguments in (
        ["build", "--source-dir", ROOT, "--output-filepath", archive],
        ["validate", archive],
    ):
        subprocess.run([*tool, *arguments], check=True, stdout=subprocess.DEVNULL)
    return archive


def install(archive: Path | None = None) -> ModuleType:
    """Install and enable the zip, or a fresh build, and return the extension's module."""
    bpy.ops.extensions.package_install_files(
        filepath=str(archive or build(Path(PROFILE.name))),
        repo="user_default",
        enable_on_install=True,
    )
    return importlib.import_module(MODULE)


if __name__ == "__main__":
    print(build())
