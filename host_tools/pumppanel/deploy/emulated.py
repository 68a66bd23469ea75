"""The files that `deploy` ships, on an emulated Pico."""

import os
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path

from pumppanel.deploy.build import POINTER, SLOTS, build, compile_package, compile_source
from pumppanel.errors import DeviceError, InputError
from pumppanel_sim.board.protocol import BoardError, Event
from pumppanel_sim.pins import FRAME_S, Signals
from pumppanel_sim.rp2040.board import AT_REST, Rp2040Board
from pumppanel_sim.wiring import PICO, Wiring

UF2_VARIABLE = "PUMPPANEL_UF2"
NO_IMAGE = (
    f"the rp2040 target needs the Pico's MicroPython image: give --uf2 FILE or set {UF2_VARIABLE}"
)


def find_image(uf2: Path | None = None) -> Path | None:
    """`uf2`, or else the image that the environment names."""
    named = os.environ.get(UF2_VARIABLE)
    return uf2 or (Path(named) if named else None)


def _image(uf2: Path | None) -> Path:
    if image := find_image(uf2):
        return image
    raise InputError(NO_IMAGE)


@contextmanager
def plain_failures() -> Iterator[None]:
    """Turns a failure of the emulator or its image into one that a command prints as a line."""
    try:
        yield
    except BoardError as error:
        raise DeviceError(str(error)) from None


def blank_board(uf2: Path | None = None, board: Wiring = PICO) -> Rp2040Board:
    """A board with MicroPython and no files."""
    return Rp2040Board(_image(uf2), {}, board)


def open_board(
    uf2: Path | None = None, firmware: Path | None = None, board: Wiring | None = None
) -> Rp2040Board:
    """A freshly deployed board, about to boot."""
    return Rp2040Board(_image(uf2), build(firmware, board).as_installed(), board or PICO)


def run_script(
    source: str,
    files: Mapping[str, str | bytes] | None = None,
    *,
    uf2: Path | None = None,
    firmware: Path | None = None,
    signals: Signals = AT_REST,
    limit_s: float = 30,
) -> str:
    """Run `source` in place of main.py and return what it prints. `limit_s` is emulated time.

    `pumpfw` can be imported, and so can the .py files among `files`. All are compiled first.
    """
    package = compile_package(firmware, None, script=source)
    installed = {f"{SLOTS[0]}/{name}": data for name, data in package.items()}
    installed[POINTER] = SLOTS[0].encode()
    for name, content in (files or {}).items():
        data = content.encode() if isinstance(content, str) else content
        if name.endswith(".py"):
            installed[name.removesuffix(".py") + ".mpy"] = compile_source(data.decode(), name)
        else:
            installed[name] = data
    # Ctrl-A enters the raw REPL, which answers Ctrl-D with OK, output, Ctrl-D, error, Ctrl-D.
    start = b"\x01import sys; sys.path.insert(0, '/%s'); import script\x04" % installed[POINTER]
    console = ""
    with closing(Rp2040Board(_image(uf2), installed)) as board:
        for frame in range(round(limit_s / FRAME_S)):
            outputs = board.type(b"" if frame else start, signals)
            console += outputs.console
            if outputs.events & Event.RESET:
                raise DeviceError(f"the script reset the board, after printing {console[-200:]!r}")
            if console.count("\x04") >= 2:
                break
        else:
            raise DeviceError(f"the script ran over {limit_s:g} s; it printed {console[-200:]!r}")
    text = console.partition(">OK")[2].encode("latin-1").decode(errors="replace")
    printed, error, _ = text.replace("\r\n", "\n").split("\x04", 2)
    if error:
        raise DeviceError(f"{printed}{error}")
    return printed
