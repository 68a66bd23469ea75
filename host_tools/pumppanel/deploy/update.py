"""Puts a build on a board so that, at every instant, a reset starts a whole firmware.

The package goes into the slot that is not in use. One atomic rename of the pointer then changes
over. The watchdog runs throughout, so a board whose update is abandoned restarts by itself.
"""

import hashlib
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import PurePosixPath

from pumppanel.config.values import Settings
from pumppanel.deploy import rollback
from pumppanel.deploy import settings as usb_settings
from pumppanel.deploy.build import POINTER, SLOTS, Build
from pumppanel.deploy.identity import fitted_build, scale_warnings, unfit
from pumppanel.deploy.repl import FEED, Repl
from pumppanel.errors import DeviceError
from pumppanel_sim.wiring import PICO

OLDEST_MICROPYTHON = (1, 25)

_STAGED = "deploy.tmp"

_IDENTITY = "(it.name, it.version[:3], getattr(it, '_machine', '?'), getattr(it, '_mpy', 0))"

_HELPERS = """
import hashlib, os, sys
def read(path):
    try:
        with open(path, 'rb') as file:
            return file.read()
    except OSError:
        return None
def sha256(path):
    digest = hashlib.sha256()
    with open(path, 'rb') as file:
        while chunk := file.read(1024):
            digest.update(chunk)
    return digest.digest()
def remove(path):
    try:
        is_folder = os.stat(path)[0] & 0x4000
    except OSError:
        return
    if is_folder:
        for name in os.listdir(path):
            remove(path + '/' + name)
        os.rmdir(path)
    else:
        os.remove(path)
"""

# After a soft reset, and with no helpers, the heap is as main.py will find it.
_TURN_TO = """
import gc, sys
gc.threshold(32768)  # as in main.py
make_safe = None  # boot.py's, which holds the old firmware's modules
for name in list(sys.modules):
    if name.startswith('pumpfw'):
        del sys.modules[name]
sys.path.insert(0, '/{}')
"""
# Start as `app.main` does, tick, and save in a folder of its own, which leaves the real copies be.
_TRIAL = """
from pumpfw import app, hardware
import os, time
gc.threshold(4096)
try:
    controller = getattr(app, 'start', app.Controller)()
    getattr(app, 'shed', int)()
    store = getattr(controller, 'store', None)
    if store:
        for _ in range(10):
            controller.tick()
            time.sleep_ms(20)
        os.mkdir('trial')
        os.chdir('trial')
        store.lost = False
        controller.registers.revise()
        store.request()
        store.save()
        if store.failed or not os.listdir():
            raise OSError('the new firmware cannot save its settings')
finally:
    os.chdir('/')
    hardware.make_safe()
"""

_RESTART = "from pumpfw import hardware, regs; hardware.reset(regs.RESET_CAUSE_REQUESTED)"


@dataclass(frozen=True)
class Deployed:
    """What was installed, and where."""

    port: str
    micropython: str
    firmware: str
    slot: str
    files: int
    size_bytes: int
    settings_changed: int
    warnings: tuple[str, ...] = ()
    board: str = "pico"
    bus: str = ""
    """Its Modbus settings, which a board with no display shows nowhere else."""
    source_hash: str = ""
    """What the board will report of its sources. Firmware before 0.3 reports nothing."""
    save_proved: bool = False


def _check_board(repl: Repl, build: Build) -> str:
    """The board's MicroPython version, if it can run `build`."""
    repl.run("from sys import implementation as it")
    name, version, machine, mpy = repl.value(_IDENTITY)
    release = ".".join(map(str, version))
    # The header of a .mpy file holds its version, then for native code the sub-version. A board
    # reports the same two in the low ten bits of _mpy.
    needed = max((data[1], data[2] & 3) for data in build.package.values())
    loads = mpy & 0xFF, mpy >> 8 & 3
    if cause := unfit(machine):
        problem = cause
    elif name != "micropython" or "RP2040" not in machine:
        problem = f"{name} on {machine} is not MicroPython on an RP2040"
    elif version < OLDEST_MICROPYTHON:
        problem = "MicroPython {} is too old; install {}.{} or later".format(
            release, *OLDEST_MICROPYTHON
        )
    elif needed not in (loads, (loads[0], 0)):
        problem = (
            "MicroPython {0} loads .mpy {1}.{2}, but mpy-cross makes {3}.{4}; "
            "pip install 'mpy-cross=={0}.*'".format(release, *loads, *needed)
        )
    else:
        return release
    repl.resume()
    raise DeviceError(f"{repl.port}: {problem}")


def _write(repl: Repl, path: str, data: bytes) -> None:
    repl.copy(path, data, lambda: repl.run(FEED))
    if repl.value(f"sha256({path!r})") != hashlib.sha256(data).digest():
        raise DeviceError(f"{repl.port}: {path} reads back wrong")


def _replace(repl: Repl, path: str, data: bytes) -> None:
    """littlefs renames atomically, so `path` is always the old file or the new."""
    if repl.value(f"read({path!r})") != data:
        _write(repl, _STAGED, data)
        repl.run(f"os.rename({_STAGED!r}, {path!r})")


def _fill(repl: Repl, slot: str, build: Build, report: Callable[[str], None]) -> None:
    repl.run(f"remove({slot!r})")
    paths = {PurePosixPath(slot, name): data for name, data in build.slot_files.items()}
    for folder in sorted({folder for path in paths for folder in path.parents[:-1]}):
        repl.run(f"{FEED}; os.mkdir({str(folder)!r})")
    for number, (path, data) in enumerate(paths.items(), 1):
        report(f"Copying {number} of {len(paths)}: {path.name}")
        _write(repl, str(path), data)


def _keep_foreign_scripts(repl: Repl, build: Build) -> None:
    for name, ours in build.scripts.items():
        theirs = repl.value(f"read({name!r})")
        if theirs and theirs != ours:
            kept = f"{name}.old"
            while repl.value(f"read({kept!r})") not in (None, theirs):
                kept += ".old"
            _replace(repl, kept, theirs)


def _run_in(repl: Repl, slot: str, code: str) -> None:
    """On a clear heap, with the package of that slot."""
    repl.run(FEED)
    repl.soft_reset()
    repl.run(FEED + _TURN_TO.format(slot))
    repl.run(code)


def _last_exception(repl: Repl) -> str:
    """A firmware that crashes at every start can tell of it in no other way."""
    digest = repl.value("getattr(sys.modules.get('pumpfw'), 'HASH', 0)")
    match (repl.value("read('exceptions.txt')") or b"").decode("ascii", "replace").split()[:5]:
        case [count, name, path, line, raiser] if raiser == f"{digest:07x}":
            return f"the installed firmware has raised {name} at {path}:{line}, {count} in all"
    return ""


def deploy(
    port: str,
    build: Build,
    settings: Settings | None = None,
    report: Callable[[str], None] = lambda _: None,
    rewire: bool = False,
    warn: Callable[[str], None] = lambda _: None,
) -> Deployed:
    """Install `build` on the board at `port`, change any `settings`, and restart it.

    The board keeps the description that it has, unless `build` was told another and may `rewire`.
    What must be known before the board changes goes to `warn` then, and is in the result too.
    """
    with closing(Repl(port)) as repl:
        release = _check_board(repl, build)
        outcome = "the board is unchanged"
        try:
            repl.run(FEED)
            build = fitted_build(repl, build, rewire)
            board = build.board or PICO
            early = scale_warnings(repl, board)
            repl.run(FEED)
            repl.soft_reset()
            repl.run(f"{FEED}{_HELPERS}remove('maintenance'); remove('trial')")
            early += filter(None, (_last_exception(repl), rollback.back_up(repl, build.version)))
            for each in early:
                warn(each)
            in_use = repl.value(f"read({POINTER!r})")
            slot = SLOTS[1] if in_use == SLOTS[0].encode() else SLOTS[0]
            _fill(repl, slot, build, report)
            report("Loading it on trial")
            _run_in(repl, slot, _TRIAL)
            proved = repl.value("bool(store)")
            version = ".".join(map(str, repl.value("sys.modules['pumpfw'].VERSION")))
            digest = repl.value("getattr(sys.modules['pumpfw'], 'HASH', 0)")
            _run_in(repl, slot, f"{_HELPERS}remove('trial')")
            changed = usb_settings.stage(repl, settings) if settings else 0
            warnings = usb_settings.warnings(repl) if settings else []
            bus = "" if "display" in board.parts else usb_settings.line(repl, bool(settings))
            if in_use is None:
                _keep_foreign_scripts(repl, build)
            outcome = "the update is unfinished, so deploy again"
            for name, data in {POINTER: slot.encode(), **build.scripts}.items():
                _replace(repl, name, data)
            if settings:  # only now, as the old firmware may not read the new one's format
                usb_settings.save(repl)
        except DeviceError as error:
            raise DeviceError(f"{error}; {outcome}. It restarts within 8 s") from None
        # The reset can take the port down before the board's answer is read. The update is whole
        # either way, and a board that missed the order is restarted by its watchdog.
        with suppress(DeviceError):
            repl.launch(_RESTART)
    size = sum(map(len, build.package.values()))
    return Deployed(
        port,
        release,
        version,
        slot,
        len(build.package),
        size,
        changed,
        (*early, *warnings),
        board.name,
        bus,
        f"{digest:07x}" if digest else "",
        proved,
    )
