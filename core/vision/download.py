"""Download the vision model from Hugging Face. Nothing calls this unasked."""

import hashlib
import os
import ssl
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import suppress
from http.client import HTTPException
from pathlib import Path
from typing import IO
from urllib.error import HTTPError
from urllib.parse import urlsplit
from urllib.request import HTTPSHandler, build_opener

from ..errors import ShapeError
from ..progress import report
from .weights import DIGEST, FILE, SIZE, read_verified

HUB = "https://huggingface.co"
REPOSITORY = "facebook/dinov2-small"
MEGABYTES = round(SIZE / 1e6)
CHUNK = 1 << 18  # bytes between two reports, each of which is a chance to cancel
PATIENCE = 30  # seconds of silence after which the server is given up


def source() -> str:
    """The file's address. HF_ENDPOINT names a mirror, as for Hugging Face's own clients."""
    hub = (os.environ.get("HF_ENDPOINT") or HUB).rstrip("/")
    return f"{hub}/{REPOSITORY}/resolve/main/{FILE}"


def source_host() -> str:
    try:
        return urlsplit(source()).hostname or source()
    except ValueError:
        return source()


def is_sound(folder: Path) -> bool:
    """Whether the folder holds the weights, undamaged."""
    try:
        return bool(read_verified(folder))
    except ShapeError:
        return False


def download(folder: Path, certificates: str | None = None) -> Path:
    """Put the weights in `folder`, unless a sound copy is there, and return their file.

    The file appears whole and verified, or not at all. `certificates` is a file of authorities to
    trust beside the system's.
    """
    if is_sound(folder):
        return folder / FILE
    draft = folder / f"{FILE}.{uuid.uuid4().hex[:8]}.part"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for abandoned in folder.glob(f"{FILE}.*.part"):  # by a process that was killed
            with suppress(OSError):
                abandoned.unlink()
        # It has no name, since a worker that is cancelled while it waits for the server is killed.
        with tempfile.TemporaryFile(dir=folder) as file:
            if _fetch(file, certificates) != DIGEST:
                raise ShapeError(
                    f"The vision model from {source_host()} arrived incomplete or damaged: its "
                    "checksum is wrong. Try again."
                )
            file.seek(0)
            draft.write_bytes(file.read())
        draft.replace(folder / FILE)
    except OSError as error:
        if is_sound(folder):  # another process was quicker
            return folder / FILE
        raise ShapeError(
            f'The vision model cannot be saved in "{folder}" ({error.strerror}). Free '
            f"{MEGABYTES} MB there, or choose another folder."
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()
    return folder / FILE


def _fetch(file: IO[bytes], certificates: str | None) -> str:
    """Copy the download to `file`, and return its SHA-256."""
    digest = hashlib.sha256()
    report("download", 0)
    for chunk in _chunks(certificates):
        digest.update(chunk)
        file.write(chunk)
        report("download", file.tell() / SIZE)
        if file.tell() > SIZE:
            break
    return digest.hexdigest()


def _chunks(certificates: str | None) -> Iterator[bytes]:
    try:
        context = ssl.create_default_context()
        if certificates:
            context.load_verify_locations(certificates)
        opener = build_opener(HTTPSHandler(context=context))
        with opener.open(source(), timeout=PATIENCE) as response:
            while chunk := response.read1(CHUNK):
                yield chunk
    except (OSError, HTTPException, ValueError) as error:
        cause = error if isinstance(error, HTTPError) else getattr(error, "reason", error)
        raise ShapeError(
            f"The vision model could not be downloaded from {source_host()} ({cause}). Check the "
            f"connection and try again, or copy {FILE} of {REPOSITORY} into its folder yourself."
        ) from None
