"""Pickles between two processes that know the package by different names.

Blender calls it `bl_ext.REPOSITORY.gauge_geodesic`, and the worker imports it by its folder's name.
"""

import pickle
from pathlib import Path
from typing import IO, Any

PACKAGE = __name__.rsplit(".", 3)[0]


class _Unpickler(pickle.Unpickler):
    def __init__(self, file: IO[bytes], sender: str) -> None:
        super().__init__(file)
        self.sender = sender

    def find_class(self, module: str, name: str) -> Any:
        if f"{module}.".startswith(f"{self.sender}."):
            module = PACKAGE + module.removeprefix(self.sender)
        return super().find_class(module, name)


def save(path: Path, value: object) -> None:
    with path.open("wb") as file:
        pickle.dump(value, file, pickle.HIGHEST_PROTOCOL)


def load(path: Path, sender: str) -> Any:
    """What the other process saved, where the package is called `sender`."""
    with path.open("rb") as file:
        return _Unpickler(file, sender).load()
