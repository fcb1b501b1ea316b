"""Enable and disable the extension."""

from contextlib import ExitStack
from typing import Any

import bpy

from ..core.cache import clear_cache
from . import cli
from .ui import (
    background,
    list_operators,
    morph_operators,
    overlay,
    panels,
    running,
    settings,
    study_operators,
    tool_operators,
)

MODULES = (
    settings,
    running,
    morph_operators,
    list_operators,
    tool_operators,
    panels,
    study_operators,
)

_undo = ExitStack()  # everything that `register` did, to be taken back in reverse


@bpy.app.handlers.persistent
def _before_load(*_: Any) -> None:
    background.stop()
    background.state.messages.clear()


def register() -> None:
    with ExitStack() as done:
        for cls in (cls for module in MODULES for cls in module.CLASSES):
            bpy.utils.register_class(cls)
            done.callback(bpy.utils.unregister_class, cls)
        bpy.types.Scene.gauge_geodesic = bpy.props.PointerProperty(type=settings.Settings)
        done.callback(delattr, bpy.types.Scene, "gauge_geodesic")
        bpy.app.handlers.load_pre.append(_before_load)
        done.callback(bpy.app.handlers.load_pre.remove, _before_load)
        command = bpy.utils.register_cli_command("gauge_geodesic", cli.main)
        done.callback(bpy.utils.unregister_cli_command, command)
        view = bpy.types.SpaceView3D
        drawing = view.draw_handler_add(overlay.draw, (), "WINDOW", "POST_PIXEL")
        done.callback(view.draw_handler_remove, drawing, "WINDOW")
        bpy.types.STATUSBAR_HT_header.prepend(background.draw_status)
        done.callback(bpy.types.STATUSBAR_HT_header.remove, background.draw_status)
        if keys := bpy.context.window_manager.keyconfigs.addon:
            items = keys.keymaps.new(name="Window").keymap_items
            done.callback(items.remove, items.new("gauge_geodesic.cancel", "ESC", "PRESS"))
        _undo.push(done.pop_all())


def unregister() -> None:
    background.stop()
    background.worker.close()
    _undo.close()
    clear_cache()
