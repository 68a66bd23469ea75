"""Compiles the firmware into the files that a board runs."""

import hashlib
import json
import os
import subprocess
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from pumppanel.boards import constants, description
from pumppanel.deploy import inline, link, shed, shorten, thumb
from pumppanel.deploy.inline import module_of
from pumppanel.errors import InputError
from pumppanel.files.textfile import read_text
from pumppanel_sim.paths import FIRMWARE_DIR, cache_dir
from pumppanel_sim.wiring import PICO, Wiring

PACKAGE = "pumpfw"
POINTER = "slot"
"""The file that tells boot.py which of `SLOTS` holds the package."""
SLOTS = ("firmware-a", "firmware-b")
DESCRIPTION = "board.toml"
"""In a slot: the board that its firmware was built for. A slot without one is for a `pico`."""

_SCRIPTS = ("boot.py", "main.py")
# What `deploy` and the benchmarks use of the package, at the REPL or in place of main.py.
_USED_OUTSIDE = """
from pumpfw.app import Controller, Delivery, Functions, Registers, Store, main, seal
store.load, store.lost, store.failed, store.request, store.save
functions.execute, functions.reply, registers.inputs
Hardware().read_switches
"""
_TOOLS = inline, shed, shorten
_MOST_CACHED = 24
_NO_LINE_NUMBERS = "-O3"  # they take 2.6 kB of heap; a traceback still names the function


@dataclass(frozen=True)
class Build:
    """One version of the firmware."""

    package: dict[str, bytes]
    """Compiled modules, by their path inside a slot."""
    scripts: dict[str, bytes]
    """boot.py and main.py, which MicroPython runs only as source."""
    board: Wiring | None = None
    """The board that it was told to be for. Otherwise it is for a `pico` until it meets another."""
    source: Path | None = None

    @property
    def slot_files(self) -> dict[str, bytes]:
        return self.package | {DESCRIPTION: description.dump(self.board or PICO).encode()}

    def as_installed(self) -> dict[str, bytes]:
        """The files of a new board after one deployment."""
        slot = SLOTS[0]
        modules = {f"{slot}/{name}": data for name, data in self.slot_files.items()}
        return {**modules, POINTER: slot.encode(), **self.scripts}


def compile_source(source: str, name: str, *options: str) -> bytes:
    """`source` as a .mpy file for the RP2040. Messages will call it `name`."""
    import mpy_cross  # type: ignore[import-untyped]  # here, as the virtual board needs none

    with tempfile.TemporaryDirectory() as folder:
        given, made = Path(folder, "in.py"), Path(folder, "out.mpy")
        given.write_text(source, encoding="utf-8")
        arguments = "-march=armv6m", "-s", name, *options, "-o", str(made), str(given)
        process = mpy_cross.run(*arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        complaint = process.communicate()[0].decode(errors="replace").replace(str(given), name)
        if process.returncode:
            cause = " ".join(line.strip() for line in complaint.splitlines()[-2:])
            raise InputError(f"{name} does not compile: {cause}")
        return made.read_bytes()


@lru_cache(maxsize=4)
def _rewritten(sources: tuple[tuple[str, str], ...], kept: tuple[str, ...]) -> dict[str, str]:
    """Rewriting takes over a second, and every simulated board needs it, so it is kept on disk."""
    tools = [Path(str(module.__file__)).read_text(encoding="utf-8") for module in _TOOLS]
    digest = hashlib.sha256(json.dumps([tools, sources, kept]).encode()).hexdigest()
    with suppress(OSError, ValueError, RuntimeError):
        return dict(json.loads((_cache() / digest).read_bytes()))
    rewritten = inline.rewrite(dict(sources))
    if shed.MODULE in rewritten:  # older firmware was not written with the rest in mind
        rewritten = shorten.shorten(shed.with_releases(rewritten), kept)
    with suppress(OSError, RuntimeError):  # with no home folder, or one that cannot be written
        _cache().mkdir(parents=True, exist_ok=True)
        for old in sorted(_cache().iterdir(), key=os.path.getmtime)[:-_MOST_CACHED]:
            old.unlink()
        (_cache() / digest).write_text(json.dumps(rewritten))  # a torn one is no JSON
    return rewritten


def _cache() -> Path:
    return cache_dir() / "rewritten"


def shipped_sources(
    firmware: Path | None = None, board: Wiring | None = None, /, **scripts: str
) -> dict[str, str]:
    """The package, and `scripts` that use it, rewritten line by line: by path, with no suffix."""
    root = firmware or FIRMWARE_DIR
    if not (root / PACKAGE / "__init__.py").is_file():
        raise InputError(f"{root}: not a firmware folder; it has no {PACKAGE}/__init__.py")
    paths = sorted((root / PACKAGE).rglob("*.py"))
    sources = {p.relative_to(root).with_suffix("").as_posix(): read_text(p) for p in paths}
    if constants.MODULE in sources and board:
        sources[constants.MODULE] = constants.module_source(board)
    elif board not in (None, PICO):
        raise InputError(f"{root}: this firmware is older than board descriptions, and fits a pico")
    return dict(_rewritten(tuple((sources | scripts).items()), _kept(root, scripts)))


def _kept(root: Path, scripts: Mapping[str, str]) -> tuple[str, ...]:
    texts = [_USED_OUTSIDE, *scripts.values()]
    texts += [read_text(root / name) for name in _SCRIPTS if (root / name).is_file()]
    return tuple(sorted(shorten.words_of(texts)))


def as_shipped(firmware: Path | None = None, board: Wiring | None = None) -> dict[str, str]:
    """The package's files before they are joined, for the virtual board. Empty if it has none."""
    root = firmware or FIRMWARE_DIR
    if not (root / PACKAGE / "__init__.py").is_file():
        return {}
    return {f"{path}.py": source for path, source in shipped_sources(root, board).items()}


def linked_sources(
    firmware: Path | None = None, board: Wiring | None = None, /, **scripts: str
) -> dict[str, str]:
    """`shipped_sources`, with all that `app` loads in one module, or all that a script loads."""
    sources = shipped_sources(firmware, board, **scripts)
    if shed.MODULE not in sources:
        return sources
    return link.link(sources, _kept(firmware or FIRMWARE_DIR, scripts), list(scripts))


def compile_package(
    firmware: Path | None = None, board: Wiring | None = None, /, **scripts: str
) -> dict[str, bytes]:
    """The .mpy files of the package, and of `scripts` that run in place of main.py."""
    try:
        return _compiled(linked_sources(firmware, board, **scripts))
    except InputError:  # the separate modules give the file and the line as they were written
        _compiled(shipped_sources(firmware, board, **scripts))
        raise


def _compiled(sources: Mapping[str, str]) -> dict[str, bytes]:
    files = {}
    for path, source in sources.items():
        brief = (_NO_LINE_NUMBERS, "-s", module_of(path)) if path.startswith(PACKAGE) else ()
        files[f"{path}.mpy"] = thumb.tighten(compile_source(source, f"{path}.py", *brief))
    return files


def build(firmware: Path | None = None, board: Wiring | None = None) -> Build:
    """Compile the folder `firmware`, by default the one that came with this package."""
    root = firmware or FIRMWARE_DIR
    package = compile_package(root, board)
    scripts = {}
    for name in _SCRIPTS:
        source = read_text(root / name)
        compile_source(source, name)  # the board would find a mistake only after the change-over
        scripts[name] = source.encode()
    return Build(package, scripts, board, root)
