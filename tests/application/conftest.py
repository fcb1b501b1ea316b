import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest


class Blender:
    """The Blender application, with the extension installed in a scratch `folder`."""

    def __init__(self, root, folder):
        self.root, self.folder = root, folder

    def command(self, *arguments, **variables):
        inside = Path("/") / self.folder.relative_to(self.root)
        variables |= {"BLENDER_USER_RESOURCES": inside / "profile", "HOME": inside, "PWD": inside}
        jail = [] if self.root == Path("/") else ["chroot", self.root]
        settings = [f"{name}={value}" for name, value in variables.items()]
        return [*jail, "env", "-C", inside, *settings, "blender", *arguments]

    def run(self, *arguments, **variables):
        command = self.command(*arguments, **variables)
        return subprocess.run(command, capture_output=True, text=True, timeout=240)


@pytest.fixture(scope="session")
def blender(archive):
    root = Path(os.environ.get("GAUGE_GEODESIC_BLENDER_ROOT", "/"))
    if root == Path("/") and not shutil.which("blender"):
        pytest.skip("no blender on PATH; see GAUGE_GEODESIC_BLENDER_ROOT in docs/development.md")
    with tempfile.TemporaryDirectory(dir=root / "tmp") as folder:
        found = Blender(root, Path(folder))
        shutil.copy(archive, folder)
        install = ["extension", "install-file", "-r", "user_default", "-e", archive.name]
        assert found.run("--command", *install).returncode == 0
        yield found
