"""Keeps exceptions through a restart, in a file of their own, so that no other part has to work.

Each line of the file is one exception, the latest first: count, type, source file, line, and the
hash of the sources in hexadecimal.
"""

import io
import os
import sys
from time import sleep_ms

from micropython import const

from pumpfw import HASH, hardware
from pumpfw.registers.generated import regs

LONG_WATCHDOG_MS = const(8000)  # with the injector off: for a write to flash, or work at the REPL

_FILE = "exceptions.txt"
_SCRATCH = "exceptions.tmp"
_KEPT = const(3)
_LONGEST = const(400)  # bytes of that many lines
_MOST_COUNTED = const(9999)  # after which an endless loop of crashes stops wearing the flash
_PAUSE_MS = const(1000)  # leaves time for Ctrl-C if every start fails


def kept() -> "list[tuple[int, str, str, int, int]]":
    """The file's lines, as far as they can be read."""
    rows = []
    try:
        with open(_FILE) as file:
            lines = file.read(_LONGEST).split("\n")[:_KEPT]
        for line in lines:
            count, name, path, number, digest = line.split()
            rows.append((int(count) & 0x7FFF, name, path, int(number) & 0x7FFF, int(digest, 16)))
    except (OSError, ValueError):
        pass
    return rows


def _place(error: Exception) -> "tuple[str, int]":
    """The innermost file and line of the firmware. Machine code counts as its caller's line."""
    text = io.StringIO()
    sys.print_exception(error, text)
    path, number = "?", 0
    for line in text.getvalue().split("\n"):
        if line.startswith('  File "') and "pumpfw" in line:
            _, path, rest = line.split('"', 2)
            path, number = path[path.rfind("pumpfw") :], int(rest.split()[2].strip(","))
    if number and not path.endswith(".py"):  # a compiled module goes by its name
        path = path.replace(".", "/")
        try:
            os.stat(sys.path[0] + "/" + path)  # which only a package's folder passes
            path += "/__init__.py"
        except OSError:
            path += ".py"
    return path.replace("\\", "/"), number


def keep(error: Exception) -> None:
    """Print an exception and count it. The injector must be off."""
    hardware.arm_watchdog(LONG_WATCHDOG_MS)
    sys.print_exception(error)
    try:
        path, number = _place(error)
        this, before = (type(error).__name__[:20], path[-40:], number, HASH), kept()
        count = 1 + sum(row[0] for row in before if row[1:] == this)
        if count <= _MOST_COUNTED:
            with open(_SCRATCH, "w") as file:
                for row in ([(count,) + this] + [r for r in before if r[1:] != this])[:_KEPT]:
                    file.write("%d %s %s %d %07x\n" % row)
            os.rename(_SCRATCH, _FILE)
    except (OSError, MemoryError, ValueError):
        pass  # the `reset_cause` still tells of it


def restart(error: Exception) -> None:
    """The way out of any exception that the firmware does not expect. The outputs must be off."""
    hardware.expect_reset(regs.RESET_CAUSE_EXCEPTION)
    keep(error)
    sleep_ms(_PAUSE_MS)
    hardware.reset(regs.RESET_CAUSE_EXCEPTION)
