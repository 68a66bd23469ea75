"""Compiles the firmware into the files that a board runs."""

import hashlib
import json
import os
import re
import subprocess
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path

from pumppanel.boards import constants, description
from pumppanel.deploy import inline, shed, shorten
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
OLDEST_MPY_CROSS = (1, 28)

_SCRIPTS = ("boot.py", "main.py")
_TOOLS = inline, shed, shorten
_MOST_CACHED = 24
# This firmware saves through one large block. It finds one only with no line numbers, as it was
# released, and with the heap kept tidy while it starts.
_TIGHT = (0, 2)
_HASH_DIGITS = 7  # as many as a small int holds
_VERSION = re.compile(r"^VERSION = \((\d+), (\d+), (\d+)\)", re.MULTILINE)
_UNBUILT = re.compile(r"^HASH = 0\b", re.MULTILINE)  # in the package's __init__.py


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
    version: tuple[int, ...] = ()
    """Empty if its sources do not say plainly."""

    @property
    def slot_files(self) -> dict[str, bytes]:
        return self.package | {DESCRIPTION: description.dump(self.board or PICO).encode()}

    def as_installed(self) -> dict[str, bytes]:
        """The files of a new board after one deployment."""
        slot = SLOTS[0]
        modules = {f"{slot}/{name}": data for name, data in self.slot_files.items()}
        return {**modules, POINTER: slot.encode(), **self.scripts}


def _mpy_cross(*arguments: str) -> tuple[int, str]:
    """Its exit code, and what it printed."""
    import mpy_cross  # type: ignore[import-untyped]  # here, as the virtual board needs none

    process = mpy_cross.run(*arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    printed = process.communicate()[0].decode(errors="replace")
    return process.returncode, printed


@cache
def _check_compiler() -> None:
    """1.26 and 1.27 miscompile an indexed store in viper, which then writes outside its array."""
    found = re.search(r"MicroPython v?(\d+)\.(\d+)", _mpy_cross("--version")[1])
    if not found or (int(found[1]), int(found[2])) < OLDEST_MPY_CROSS:
        has = f"mpy-cross {found[1]}.{found[2]}" if found else "an mpy-cross of unknown version"
        oldest = "{}.{}".format(*OLDEST_MPY_CROSS)
        raise InputError(
            f"{has} is installed, and those before {oldest} make code that corrupts the board's "
            f"heap; pip install 'mpy-cross>={oldest}'"
        )


def compile_source(source: str, name: str, *options: str) -> bytes:
    """`source` as a .mpy file for the RP2040. Messages will call it `name`."""
    _check_compiler()
    with tempfile.TemporaryDirectory() as folder:
        given, made = Path(folder, "in.py"), Path(folder, "out.mpy")
        given.write_text(source, encoding="utf-8")
        arguments = "-march=armv6m", "-s", name, *options, "-o", str(made), str(given)
        failed, complaint = _mpy_cross(*arguments)
        if failed:
            lines = complaint.replace(str(given), name).splitlines()
            cause = " ".join(line.strip() for line in lines[-2:])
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
        rewritten = shorten.shorten(shed.with_releases(rewritten, kept), kept)
    with suppress(OSError, RuntimeError):  # with no home folder, or one that cannot be written
        _cache().mkdir(parents=True, exist_ok=True)
        for old in sorted(_cache().iterdir(), key=os.path.getmtime)[:-_MOST_CACHED]:
            old.unlink()
        (_cache() / digest).write_text(json.dumps(rewritten))  # a torn one is no JSON
    return rewritten


def _cache() -> Path:
    return cache_dir() / "rewritten"


def _package_sources(root: Path) -> dict[str, str]:
    """By path, with no suffix."""
    if not (root / PACKAGE / "__init__.py").is_file():
        raise InputError(f"{root}: not a firmware folder; it has no {PACKAGE}/__init__.py")
    paths = sorted((root / PACKAGE).rglob("*.py"))
    return {p.relative_to(root).with_suffix("").as_posix(): read_text(p) for p in paths}


def _version(root: Path) -> tuple[int, ...]:
    stated = _VERSION.search(read_text(root / PACKAGE / "__init__.py"))
    return tuple(map(int, stated.groups())) if stated else ()


def source_hash(firmware: Path | None = None) -> str:
    """What a board built from this tree reports. Its description and line ends play no part."""
    root = firmware or FIRMWARE_DIR
    sources = _package_sources(root)
    sources |= {name: read_text(root / name) for name in _SCRIPTS if (root / name).is_file()}
    lines = {path: text.splitlines() for path, text in sources.items() if path != constants.MODULE}
    return hashlib.sha256(json.dumps(lines, sort_keys=True).encode()).hexdigest()[:_HASH_DIGITS]


def firmware_name(version: str, digest: str) -> str:
    """A version with its hash, and whether those are the sources that came with these tools."""
    if not digest:
        return version
    return f"{version} ({digest}{'' if digest == source_hash() else ', not the stock sources'})"


def shipped_sources(
    firmware: Path | None = None, board: Wiring | None = None, /, **scripts: str
) -> dict[str, str]:
    """The package, and `scripts` that use it, rewritten line by line: by path, with no suffix."""
    root = firmware or FIRMWARE_DIR
    sources = _package_sources(root)
    if constants.MODULE in sources and board:
        sources[constants.MODULE] = constants.module_source(board)
    elif board not in (None, PICO):
        raise InputError(f"{root}: this firmware is older than board descriptions, and fits a pico")
    outside = (read_text(root / name) for name in _SCRIPTS if (root / name).is_file())
    kept = tuple(sorted(shorten.words_of(outside)))
    shipped = dict(_rewritten(tuple((sources | scripts).items()), kept))
    first = f"{PACKAGE}/__init__"
    shipped[first] = _UNBUILT.sub(f"HASH = 0x{source_hash(root)}", shipped[first])
    return shipped


linked_sources = shipped_sources  # its released name, from when modules were joined


def as_shipped(firmware: Path | None = None, board: Wiring | None = None) -> dict[str, str]:
    """The package's files, for the virtual board. Empty if it has none."""
    root = firmware or FIRMWARE_DIR
    if not (root / PACKAGE / "__init__.py").is_file():
        return {}
    return {f"{path}.py": source for path, source in shipped_sources(root, board).items()}


def compile_package(
    firmware: Path | None = None, board: Wiring | None = None, /, **scripts: str
) -> dict[str, bytes]:
    """The .mpy files of the package, and of `scripts` that run in place of main.py."""
    sources = shipped_sources(firmware, board, **scripts)
    brief = ["-O3"] if _version(firmware or FIRMWARE_DIR)[:2] == _TIGHT else []
    files = {}
    for path, source in sources.items():
        # A module's name is in the heap already, where its file's would take 30 bytes more.
        options = ["-s", inline.module_of(path), *brief] if "/" in path else []
        files[f"{path}.mpy"] = compile_source(source, f"{path}.py", *options)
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
    if (version := _version(root))[:2] == _TIGHT:
        scripts["main.py"] = scripts["main.py"].replace(b"threshold(-1)", b"threshold(4096)")
    return Build(package, scripts, board, root, version)
