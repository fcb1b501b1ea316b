import json
import shutil
import subprocess
import time
from pathlib import Path

import pytest
from checkout import ROOT


@pytest.fixture
def display():
    if not (shutil.which("Xvfb") and shutil.which("import")):
        pytest.skip("the interface test needs Xvfb and ImageMagick")
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1400x1000x24"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        yield f":{server.stdout.readline().strip()}"
        server.terminate()


def test_a_user_picks_cancels_morphs_and_undoes(blender, display):
    """`user.py` acts inside Blender, and asks for screenshots, which land in out/."""
    shutil.copy(Path(__file__).with_name("user.py"), blender.folder)
    quiet = (
        "import bpy; bpy.context.preferences.view.show_splash = False; bpy.ops.wm.save_userpref()"
    )
    blender.run("-b", "--python-expr", quiet)
    window = ["--enable-event-simulate", "--window-geometry", "0", "0", "1400", "1000"]
    command = blender.command(*window, "--python", "user.py", DISPLAY=display)
    (ROOT / "out").mkdir(exist_ok=True)
    with (blender.folder / "log").open("w") as log:
        process = subprocess.Popen(command, stdout=log, stderr=log)
    try:
        for _ in range(2400):
            for request in blender.folder.glob("*.shot"):
                picture = ROOT / "out" / f"{request.stem}.png"
                subprocess.run(["import", "-display", display, "-window", "root", picture])
                request.unlink()
            if process.poll() is not None:
                break
            time.sleep(0.1)
    finally:
        process.kill()
    printed = (blender.folder / "log").read_text()
    assert "Traceback" not in printed and (blender.folder / "seen.json").exists(), printed
    seen = json.loads((blender.folder / "seen.json").read_text())
    progress = seen.pop("progress")
    assert len(set(progress)) > 5 and progress == sorted(progress)
    assert seen == {
        "landmark": ["Suzanne", "Cone"],
        "second click refused": True,
        "after Esc": [],
        "after finishing": ["Suzanne to Cone"],
        "after undo": [],
        "after redo": ["Suzanne to Cone"],
        "after undo during a run": True,
        "after loading during a run": [],
    }
