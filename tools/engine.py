"""Check a glTF file outside Blender: with the Khronos validator, and three.js in Chromium.

Both come from `npm ci` in tools/web.
"""

import base64
import io
import json
import os
import queue
import shutil
import signal
import subprocess
import tempfile
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

WEB = Path(__file__).with_name("web")
PATIENCE = 240  # seconds
BLOCK, VISIBLE = 4, 0.06  # pixels; a difference in any channel, of 1
FLAGS = [
    "--headless",
    "--use-angle=swiftshader",
    "--enable-unsafe-swiftshader",
    "--no-first-run",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def lacking() -> str:
    """What must still be installed; empty if nothing."""
    if not (shutil.which("node") and shutil.which("chromium")):
        return "no node or no chromium on PATH"
    return "" if (WEB / "node_modules").is_dir() else "run `npm ci` in tools/web"


def errors(path: Path) -> list[dict]:
    report = subprocess.check_output(["node", WEB / "validate.js", path], timeout=PATIENCE)
    return [message for message in json.loads(report) if message["severity"] == 0]


def draw(path: Path, shots: list[dict], size: int) -> list[np.ndarray]:
    """Premultiplied RGBA pictures of a .glb, bottom row first."""
    answers: queue.Queue = queue.Queue()
    bodies = {"/job": json.dumps({"size": size, "shots": shots}).encode()}
    bodies["/model"] = path.read_bytes()

    class Handler(SimpleHTTPRequestHandler):
        def do_GET(self) -> None:
            if self.path not in bodies:
                return super().do_GET()
            self.send_response(200)
            self.end_headers()
            self.wfile.write(bodies[self.path])

        def do_POST(self) -> None:
            answers.put(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))

        def log_message(self, *_: object) -> None:
            pass

    with (
        ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=WEB)) as server,
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile,
    ):
        threading.Thread(target=server.serve_forever, daemon=True).start()
        flags = [*FLAGS, f"--user-data-dir={profile}", *["--no-sandbox"] * (os.geteuid() == 0)]
        page = f"http://127.0.0.1:{server.server_port}/player.html"
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        browser = subprocess.Popen(["chromium", *flags, page], start_new_session=True, **quiet)
        try:
            answer = answers.get(timeout=PATIENCE)
        finally:
            os.killpg(browser.pid, signal.SIGKILL)
            browser.wait()
            server.shutdown()
    if "error" in answer:
        raise RuntimeError(answer["error"])
    return [_decoded(url) for url in answer["pictures"]]


def _decoded(url: str) -> np.ndarray:
    image = Image.open(io.BytesIO(base64.b64decode(url.partition(",")[2])))
    pixels = np.array(image.convert("RGBA"))[::-1] / 255
    pixels[..., :3] *= pixels[..., 3:]
    return pixels


def shot(time: float | None, camera: Any, sun: Any) -> dict:
    """What Blender's orthographic camera sees now. Without a `time`, all weights are zero."""
    return {
        "time": time,
        "width": camera.data.ortho_scale,
        "camera": np.ravel(camera.matrix_world).tolist(),
        "sun": np.array(sun.matrix_world)[:3, 2].tolist(),
        "strength": sun.data.energy,
    }


def differing(a: np.ndarray, b: np.ndarray) -> float:
    """The share of the subject, in %, that looks different. Renderers smooth their edges in their
    own ways, so blocks of pixels are compared."""
    a, b = (x.reshape(len(x) // BLOCK, BLOCK, -1, BLOCK, 4).mean((1, 3)) for x in (a, b))
    covered = np.maximum(a, b)[..., 3] > 0.02
    return 100 * float((np.abs(a - b).max(2) > VISIBLE).sum() / covered.sum())
