"""Modules compiled for the Unix port once, and kept, since compiling is most of a board's start."""

import hashlib
import os
import subprocess
import sys
import tempfile
from contextlib import suppress
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path

from pumppanel_sim.paths import cache_dir

_OPTIONS = "-march=x64", "-msmall-int-bits=63"
_MOST_KEPT = 3000  # files: about 25 whole firmwares
_PROBE = "import micropython\n@micropython.viper\ndef one() -> int:\n    return 1\n"


@lru_cache(maxsize=512)
def compiled(source: str, name: str) -> bytes | None:
    """The module as a .mpy file, or None if the port must compile it, and report any mistake."""
    try:
        folder = cache_dir() / "compiled"
        kept = folder / hashlib.sha256(repr((_tools(), name, source)).encode()).hexdigest()
        with suppress(FileNotFoundError):
            return kept.read_bytes()
        folder.mkdir(parents=True, exist_ok=True)
        if not _tools_agree():
            return None
        _prune(folder)
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            made = Path(scratch, "made.mpy")
            _compile(source, name, made)
            return made.replace(kept).read_bytes()
    except (ImportError, OSError, RuntimeError, subprocess.CalledProcessError):
        return None


def _compile(source: str, name: str, made: Path) -> None:
    command = [_compiler(), *_OPTIONS, "-s", name, "-o", str(made), "-"]
    subprocess.run(command, input=source.encode(), capture_output=True, check=True)


def _compiler() -> str:
    import mpy_cross  # type: ignore[import-untyped]

    return str(mpy_cross.mpy_cross)


@cache
def _tools() -> list[object]:
    """Changes whenever the compiler or the port does."""
    port = find_spec("micropython_run")
    paths = _compiler(), str(port and port.origin)
    return [*_OPTIONS, *((stat.st_size, stat.st_mtime) for stat in map(os.stat, paths))]


@cache
def _tools_agree() -> bool:
    """The two are released apart, and the port loads only its own version of the format."""
    run = "import sys, micropython_run as m; sys.exit(m.run_main(['', '-c', 'import probe']))"
    with tempfile.TemporaryDirectory() as folder:
        _compile(_PROBE, "probe.py", Path(folder, "probe.mpy"))
        probe = subprocess.run([sys.executable, "-c", run], cwd=folder, capture_output=True)
    return not probe.returncode


@cache
def _prune(folder: Path) -> None:
    """Once in a process."""
    with suppress(FileNotFoundError):  # another process is at it
        for old in sorted(folder.iterdir(), key=os.path.getmtime)[:-_MOST_KEPT]:
            old.unlink()
