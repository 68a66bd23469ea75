"""Loads settings over USB, through the new firmware's own Modbus checks and its own store."""

import time

from pumppanel.client import Parity
from pumppanel.client.device import Device
from pumppanel.client.link import Link, Request
from pumppanel.config import board
from pumppanel.config.values import LINE, Settings
from pumppanel.deploy.repl import FEED, Repl
from pumppanel.errors import DeviceError

_OPEN = """
from pumpfw import hardware, regs
from pumpfw.registers import Registers
from pumpfw.storage import Store
try:
    from pumpfw.dosing.delivery import Delivery
    from pumpfw.modbus.frames import seal
    from pumpfw.modbus.functions import Functions
except ImportError:  # firmware 0.1 has no packages, and gives no warnings
    from pumpfw.modbus_frames import seal
    from pumpfw.modbus_functions import Functions
    Delivery = type
registers = Registers()
store = Store(registers)
store.load()
functions = Functions(registers)
jumper = hardware.Hardware().read_switches() & regs.SWITCHES_JUMPER
if jumper:
    registers.inputs[regs.SERVICE_STATE] = regs.SERVICE_STATE_JUMPER
def answer(frame):
    length = functions.execute(bytearray(frame), 0)
    return bytes(functions.reply[:seal(functions.reply, length)])
"""


class _ReplLink(Link):
    """Hands each request to the firmware's function handler, with no bus between."""

    attempts = 1

    def __init__(self, repl: Repl) -> None:
        self.name, self._repl = repl.port, repl

    def exchange(self, request: Request) -> bytes | None:
        self._repl.run(FEED)
        return request.reply_in(self._repl.value(f"answer({request.frame!r})"))

    def configure(self, baud: int, parity: Parity) -> None:
        """USB has no line settings."""

    def now(self) -> float:
        return time.monotonic()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    def close(self) -> None:
        """The REPL belongs to the caller."""


def stage(repl: Repl, settings: Settings) -> int:
    """Put `settings` over the stored ones, in RAM only. Returns how many differ."""
    repl.run(_OPEN)
    if repl.value("store.lost and not jumper"):
        raise DeviceError(
            f"{repl.port}: the settings were lost; restoring needs the service jumper"
        )
    return len(board.change(Device(_ReplLink(repl)), settings))


def warnings(repl: Repl) -> list[str]:
    """What the new firmware finds that cannot work in the staged settings."""
    repl.run(f"{FEED}; Delivery(registers)")
    return board.warnings(Device(_ReplLink(repl)))


def line(repl: Repl, staged: bool) -> str:
    """The board's Modbus settings, in words."""
    if not staged:
        repl.run(_OPEN)
    return "unit {unit}, {baud} baud, parity {parity}".format(**Device(_ReplLink(repl)).read(*LINE))


def save(repl: Repl) -> None:
    """Write what `stage` prepared."""
    repl.run(f"{FEED}; store.request(); store.save()")
    if repl.value("store.failed"):
        raise DeviceError(f"{repl.port}: the settings could not be saved to flash")
