"""The vision model's download, as the button runs it: in the worker, until Esc."""

import time

import bpy
import hub
import pytest


@pytest.fixture
def background(internals, monkeypatch, tmp_path):
    """No worker runs yet, so the next one gets this test's environment."""
    monkeypatch.setenv("GAUGE_GEODESIC_VISION", str(tmp_path))
    system, online = bpy.context.preferences.system, bpy.app.online_access
    system.use_online_access, module = True, internals("ui.background")
    module.worker.close()
    yield module
    module.stop()
    module.worker.close()
    system.use_online_access = online


def test_cancelling_on_a_slow_server_leaves_no_file(background, internals, monkeypatch, tmp_path):
    with hub.serving(bytes(4_000_000), monkeypatch) as server:
        server.breaks_off = 2_000_000
        server.flowing.clear()
        background.begin("Download", internals("jobs.vision").download_job, pytest.fail)
        for _ in range(3000):
            if background.worker.done() or background.worker.progress.fraction > 0.02:
                break
            time.sleep(0.01)
        assert background.worker.progress.stage == "download" and not background.worker.done()
        time.sleep(0.1)  # for the last bytes; then the worker waits, and hears no order to stop
        assert not bpy.ops.gauge_geodesic.download_vision.poll()
        assert bpy.ops.gauge_geodesic.cancel() == {"FINISHED"}
        assert not background.state.task and not list(tmp_path.iterdir())
        assert bpy.ops.gauge_geodesic.download_vision.poll()
