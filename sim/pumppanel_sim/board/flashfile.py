"""A board's files in one host file: a littlefs image, or a zip archive where that cannot be."""

import io
import os
import zipfile
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path, PurePosixPath
from typing import Any

from pumppanel_sim.board.protocol import BoardError

BLOCK_BYTES = 4096
FILESYSTEM_BLOCKS = 352
BLANK = b"\xff" * (BLOCK_BYTES * FILESYSTEM_BLOCKS)
_MARK = b"pumppanel flash, version 1"  # the archive's comment, so that no other is overwritten


def has_littlefs() -> bool:
    """Whether the host can look inside an image."""
    return find_spec("littlefs") is not None


def _mount(image: bytes) -> tuple[Any, Any]:
    """An image that cannot be mounted is formatted, as on a Pico."""
    if not has_littlefs():
        raise BoardError(
            "a simulated Pico's flash needs the package littlefs-python, which is not installed; "
            "pip has it ready-made up to Python 3.14"
        )
    from littlefs import LittleFS, UserContext

    context = UserContext(len(image))
    context.buffer[:] = image
    blocks = len(image) // BLOCK_BYTES
    return LittleFS(context, block_size=BLOCK_BYTES, block_count=blocks, prog_size=256), context


def with_files(files: Mapping[str, bytes], image: bytes | None = None) -> bytes:
    """A littlefs image, new unless one is given, with `files` written to it."""
    filesystem, context = _mount(image or BLANK)
    for name, data in files.items():
        if folder := "/".join(PurePosixPath(name).parts[:-1]):
            filesystem.makedirs(folder, exist_ok=True)
        with filesystem.open(name, "wb") as file:
            file.write(data)
    return bytes(context.buffer)


def files_in(image: bytes) -> dict[str, bytes]:
    """Every file of a littlefs image, by its path from the root."""
    filesystem, _ = _mount(image)
    files = {}
    for folder, _, names in filesystem.walk("/"):
        for name in names:
            path = f"{folder}/{name}".lstrip("/")
            with filesystem.open(path, "rb") as file:
                files[path] = file.read()
    return files


class FlashFile:
    """A file that is missing, empty or of either kind. It keeps the kind that it has."""

    def __init__(self, path: Path) -> None:
        self.path, self._name = path.resolve(), path
        if path.is_dir() or not path.parent.is_dir():
            raise BoardError(f"{path}: a flash image must be a file, in a folder that exists")
        size = path.stat().st_size if path.exists() else 0
        self.is_new = not size
        self.is_archive = 0 < size <= 2 * len(BLANK) and path.read_bytes().endswith(_MARK)
        if not (self.is_new or self.is_archive or size == len(BLANK)):
            raise BoardError(f"{path}: not a flash image, which has {len(BLANK)} bytes")

    def read(self) -> dict[str, bytes]:
        if self.is_new:
            return {}
        try:
            return self._unzip() if self.is_archive else files_in(self.path.read_bytes())
        except (BoardError, zipfile.BadZipFile) as error:
            raise BoardError(f"{self._name}: {error}") from None

    def write(self, files: Mapping[str, bytes]) -> None:
        """Replace the contents, whole or not at all."""
        self.is_archive = self.is_archive or not has_littlefs()
        scratch = self.path.with_name(f".{os.getpid()}.{self.path.name}")
        try:
            scratch.write_bytes(_zip(files) if self.is_archive else with_files(files))
            scratch.replace(self.path)
        except OSError as error:
            raise BoardError(f"{self._name}: cannot be written: {error.strerror}") from None
        self.is_new = False

    def _unzip(self) -> dict[str, bytes]:
        with zipfile.ZipFile(self.path) as archive:
            return {name: archive.read(name) for name in archive.namelist()}


def _zip(files: Mapping[str, bytes]) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.comment = _MARK
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name), data)
    return packed.getvalue()
