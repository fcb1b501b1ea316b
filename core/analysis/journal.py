"""The file from which an interrupted distance matrix resumes.

It is plain text: a header with the format's version, then one line for each finished pair, with a
digest of the two meshes and the options, the distance, and a checksum of both.
"""

import os
import zlib
from pathlib import Path

from ..errors import ShapeError

VERSION = 1
BOM = b"\xef\xbb\xbf"  # some editors add it
HEADER = b"gauge_geodesic distances, version "


class Journal:
    """The distances finished so far. Without a path it keeps them in memory alone."""

    def __init__(self, path: str | os.PathLike[str] | None) -> None:
        if not isinstance(path, str | os.PathLike | None):
            raise ShapeError(f"resume is {path!r}. Give the path of a file.")
        self.path = None if path is None else Path(path)
        self.known: dict[str, float] = {}
        if self.path is None:
            return
        try:
            text = self.path.read_bytes() if self.path.exists() else b""
        except OSError as error:
            raise self._unusable(error) from None
        header = HEADER + b"%d" % VERSION
        first, *lines = [line.strip() for line in text.removeprefix(BOM).splitlines()] or [b""]
        if header.startswith(text):
            self._append(header[len(text) :])
        elif first != header:
            cause = "is from a newer release" if first.startswith(HEADER) else "holds other data"
            raise ShapeError(f'The resume file "{path}" {cause}. Name a new file.')
        for line in lines:  # a line that was cut short or damaged is measured again
            entry, _, check = line.rpartition(b" ")
            if check == _checksum(entry) and len(words := entry.split()) == 2:
                self.known[words[0].decode()] = float(words[1])

    def record(self, key: str, length: float) -> None:
        self.known[key] = length
        entry = f"{key} {length!r}".encode()
        self._append(b"\n" + entry + b" " + _checksum(entry))

    def _append(self, text: bytes) -> None:
        if self.path is not None:
            try:
                with self.path.open("ab") as file:
                    file.write(text)
            except OSError as error:
                raise self._unusable(error) from None

    def _unusable(self, error: OSError) -> ShapeError:
        return ShapeError(
            f'The resume file "{self.path}" cannot be used: {error.strerror}. Name another file.'
        )


def _checksum(entry: bytes) -> bytes:
    return b"%08x" % zlib.crc32(entry)
