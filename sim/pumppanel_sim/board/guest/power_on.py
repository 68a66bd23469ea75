"""Starts the virtual board: installs the fakes, then runs boot.py and main.py as a Pico does.

Arguments: the descriptor for replies, the board's directory, the flash image or `-` to use the
directory `files` in its place, and the file of the FRAM.
"""

import builtins
import os
import sys

from portable import IS_MICROPYTHON, IS_WASM, unlock_heap

# isort: split
import gc
import json

import fake_machine
import fake_modules
import fake_time
import flash
from chip import STOPPED, USB_UNREAD, chip
from clock import wait

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# A Pico has 235 kB free. A 64-bit interpreter gets as many words, since its objects are as wide.
_HEAP_BYTES = 235_000 * (2 if sys.maxsize >> 32 else 1)
_print = print
_ballast: "list[bytearray]" = []


def _connect(descriptor: int, home: str) -> None:
    requests: Any = open(0, "rb")  # noqa: SIM115 (all three are open until the power goes)
    replies: Any = open(descriptor, "wb")  # noqa: SIM115
    kept = open(home + "/scratch", "r+b")  # noqa: SIM115

    def read(buffer: "Any", size: int) -> None:
        if IS_MICROPYTHON:
            count = requests.readinto(buffer, size)
        else:
            count = requests.readinto(memoryview(buffer).cast("B")[:size])
        if count != size:
            _leave()

    def write_on_cpython(buffer: "Any", size: int) -> None:
        replies.write(buffer[:size])
        replies.flush()

    chip.connect(read, replies.write if IS_MICROPYTHON else write_on_cpython, kept)


def _leave() -> None:
    """The host has gone. Whatever the firmware catches, the next frame raises this again."""
    unlock_heap()
    raise SystemExit


def _print_over_usb(*values: object, **options: "Any") -> None:
    if chip.conditions & USB_UNREAD:
        chip.block(500_000)
    _print(*values, **options)


def _cap_heap() -> None:
    """Leave the firmware as much as a Pico has free, whatever the fakes take."""
    gc.collect()
    while gc.mem_free() > _HEAP_BYTES + 1024:
        _ballast.append(bytearray((gc.mem_free() - _HEAP_BYTES) // 2))


def _run(path: str, names: "dict[str, Any]") -> bool:
    """Run a file, and say whether it ended without an exception."""
    try:
        with open(path) as file:
            code = compile(file.read(), path.rsplit("/", 1)[1], "exec")
        exec(code, names)
    except SystemExit:
        return False
    except BaseException as error:
        unlock_heap()
        sys.print_exception(error)
        return False
    return True


def main(descriptor: str, home: str, image: str, fram: str) -> None:
    with open(home + "/wiring.json") as file:
        chip.wire(json.load(file))
    fake_modules.fit(fram)
    _connect(int(descriptor), home)
    firmware = home + "/firmware"
    if image == "-":
        flash.use_directory(home + "/files")
    else:
        flash.mount(image, firmware)
        firmware = "/lib"
    sys.path.insert(0, firmware)
    sys.modules["machine"] = fake_machine
    sys.modules["time"] = fake_time
    builtins.print = _print_over_usb
    if not IS_WASM:
        _cap_heap()
    names = {"__name__": "__main__"}
    if "boot.py" not in os.listdir(firmware) or _run(firmware + "/boot.py", names):
        _run(firmware + "/main.py", names)
    chip.events |= STOPPED
    while True:  # at the prompt: PWM, interrupts and the watchdog carry on
        try:
            wait(1_000_000)
        except KeyboardInterrupt:
            continue


main(*sys.argv[1:])
