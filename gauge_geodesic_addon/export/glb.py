"""Read a glTF file that Blender wrote, replace some of its arrays, and write it again."""

import json
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from ...core.arrays import Array

TYPES = {5121: "<u1", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
SHORT, INT, FLOAT, VERTEX_DATA = 5123, 5125, 5126, 34962
WIDTHS = {"SCALAR": 1, "VEC3": 3}


class Document:
    """A glTF file's JSON, and the bytes of each of its buffer views."""

    def __init__(self, glb: Path) -> None:
        data = glb.read_bytes()
        (length,) = struct.unpack_from("<I", data, 12)
        self.json, binary = json.loads(data[20 : 20 + length]), memoryview(data)[28 + length :]
        self.views = [
            bytes(binary[view.get("byteOffset", 0) :][: view["byteLength"]])
            for view in self.json["bufferViews"]
        ]

    def read(self, number: int) -> Array:
        accessor = self.json["accessors"][number]
        width, kind = WIDTHS[accessor["type"]], TYPES[accessor["componentType"]]

        def load(where: dict[str, int], kind: str, count: int) -> Array:
            view = self.views[where["bufferView"]]
            return np.frombuffer(view, kind, count, where.get("byteOffset", 0))

        values = np.zeros((accessor["count"], width), kind)
        if "bufferView" in accessor:
            values[:] = load(accessor, kind, values.size).reshape(-1, width)
        if sparse := accessor.get("sparse"):
            count, rows = sparse["count"], sparse["indices"]
            changed = load(sparse["values"], kind, count * width).reshape(-1, width)
            values[load(rows, TYPES[rows["componentType"]], count)] = changed
        return values

    def add_scalars(self, values: Array) -> int:
        """A new accessor for an animation."""
        accessor = {"componentType": FLOAT, "count": values.size, "type": "SCALAR"}
        self.json["accessors"].append(accessor | self._view(values.astype(TYPES[FLOAT])))
        return len(self.json["accessors"]) - 1

    def add_vectors(self, vectors: Array) -> int:
        """A new accessor, sparse if that is smaller. Not all loaders take one that has no data."""
        kind, vectors = SHORT if len(vectors) < 2**16 else INT, vectors.astype(TYPES[FLOAT])
        accessor: dict[str, Any] = {"componentType": FLOAT, "count": len(vectors), "type": "VEC3"}
        accessor |= {"min": vectors.min(0).tolist(), "max": vectors.max(0).tolist()}
        rows = np.flatnonzero(vectors.any(1)) if vectors.any() else np.zeros(1)
        rows = rows.astype(TYPES[kind])
        if rows.nbytes + vectors[rows].nbytes < vectors.nbytes:
            indices = self._view(rows) | {"componentType": kind}
            accessor["sparse"] = {
                "count": len(rows),
                "indices": indices,
                "values": self._view(vectors[rows]),
            }
        else:
            accessor |= self._view(vectors, target=VERTEX_DATA)
        self.json["accessors"].append(accessor)
        return len(self.json["accessors"]) - 1

    def _view(self, values: Array, **settings: int) -> dict[str, int]:
        self.views.append(values.tobytes())
        self.json["bufferViews"].append({"buffer": 0, "byteLength": values.nbytes, **settings})
        return {"bufferView": len(self.views) - 1}

    def primitives(self) -> list[dict[str, Any]]:
        return [primitive for mesh in self.json["meshes"] for primitive in mesh["primitives"]]

    def _accessor_uses(self) -> Iterator[tuple[dict[str, Any], str]]:
        for primitive in self.primitives():
            yield primitive, "indices"
            for table in (primitive["attributes"], *primitive.get("targets", ())):
                yield from ((table, name) for name in table)
        yield from ((skin, "inverseBindMatrices") for skin in self.json.get("skins", ()))
        for clip in self.json.get("animations", ()):
            yield from ((x, side) for x in clip["samplers"] for side in ("input", "output"))

    def _view_uses(self) -> Iterator[tuple[dict[str, Any], str]]:
        for owner in (*self.json["accessors"], *self.json.get("images", ())):
            sparse = owner.get("sparse")
            for table in (owner, sparse["indices"], sparse["values"]) if sparse else (owner,):
                yield table, "bufferView"

    def _keep_used(self, name: str, uses: Iterator[tuple[dict[str, Any], str]]) -> list[int]:
        """Drop what nothing refers to from one of the JSON's lists. Returns the old numbers."""
        numbers: dict[int, int] = {}
        for table, key in list(uses):
            if key in table:
                table[key] = numbers.setdefault(table[key], len(numbers))
        self.json[name] = [self.json[name][number] for number in numbers]
        return list(numbers)

    def write(self, path: Path) -> None:
        """As one .glb, or as a .gltf with a .bin beside it."""
        self._keep_used("accessors", self._accessor_uses())
        kept, binary = self._keep_used("bufferViews", self._view_uses()), bytearray()
        for number, view in zip(kept, self.json["bufferViews"], strict=True):
            view["byteOffset"] = len(binary)
            binary += self.views[number] + bytes(-view["byteLength"] % 4)
        buffer: dict[str, Any] = {"byteLength": len(binary)}
        self.json["buffers"] = [buffer]
        if path.suffix.lower() == ".gltf":
            path.with_suffix(".bin").write_bytes(binary)
            buffer["uri"] = quote(path.with_suffix(".bin").name)
            path.write_text(json.dumps(self.json, indent=1))
            return
        text = json.dumps(self.json, separators=(",", ":")).encode()
        text += b" " * (-len(text) % 4)
        header = struct.pack("<4sII", b"glTF", 2, 28 + len(text) + len(binary))
        chunks = [struct.pack("<I4s", len(text), b"JSON"), text]
        chunks += [struct.pack("<I4s", len(binary), b"BIN"), bytes(binary)]
        path.write_bytes(b"".join([header, *chunks]))
