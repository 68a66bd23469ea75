"""What a simulated board offers, and the messages that step one by a frame over a pipe.

The host writes a request to the board's stdin. The board runs for `FRAME_US` of its own time and
writes a reply to its stdout. Numbers are little-endian. Times are µs from the start of the frame.

    Request                                     Reply
     0 u8   Action                               0 u16  bytes that follow this field
     1 u8   Condition bits 0 to 7                2 u16  duty, of 65535
     2 u16  F, flowmeter edges                   4 u16  pwm, of 65535
     4 u16  T, tach edges                        6 u16  Event bits
     6 u16  R, bytes received                    8 u32  pins driven high
     8 u32  pins held low                       12 u32  baud
    12 u32  the action's argument               16 u32  heap bytes free
    16 u32  pins held high                      20 u16  0 8N1, 1 8E1, 2 8O1, 3 8N2
    20 u16  Condition bits from 8 on            22 u16  S, bytes sent
    22 u16  32 codes of the ADC                 24 u16  D, bytes to the display
    86 u16  16 codes of the converters          26 u32  pins driven
   118 u16  B, edges of the bypass meter        30 u16  S times
   120 u16  F times, then B, T and R times         u8   S bytes, D bytes, then console text
       u8   R bytes
"""

import struct
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum, IntFlag
from functools import cache
from typing import Literal, NamedTuple, Protocol, TypeAlias

from pumppanel_sim.pins import Signals
from pumppanel_sim.wiring import Wiring
from pumppanel_sim.wiring.loom import MODULES, Loom

Parity: TypeAlias = Literal["none", "even", "odd", "none-2"]
_PARITIES: tuple[Parity, ...] = ("none", "even", "odd", "none-2")
_REQUEST = struct.Struct("<BBHHHIIIH")
_REPLY = struct.Struct("<HHHIIIHHHI")  # without the length in front
_TIMES_AT = _REPLY.size
_PICO = Loom()


class BoardError(RuntimeError):
    """The board's process could not start, died or stopped answering."""


class Action(IntEnum):
    """Something done to the board at the start of a frame, with no help from the firmware."""

    NONE = 0
    CTRL_C = 1
    EXCEPTION = 2  # the next read of the ADC or of the pins raises OSError
    STALL = 3  # the processor is held for `argument` ms; interrupts still run
    HANG = 4  # as STALL, until the watchdog resets the board
    MEASURE_HEAP = 5
    LOCK_HEAP = 6  # from now on, any allocation raises MemoryError


class Condition(IntFlag):
    """States of the wiring."""

    DISPLAY_MISSING = 1  # its address is not acknowledged
    DISPLAY_HUNG = 2  # it holds the clock low
    ECHO = 4  # the board hears its own bytes
    USB_UNREAD = 8  # a terminal holds the USB port open and does not read, so print stalls
    SLOW_FLASH = 16  # an erase takes the data sheet's longest time


FAULT_CONDITIONS = {
    "display-missing": int(Condition.DISPLAY_MISSING),
    "display-hung": int(Condition.DISPLAY_HUNG),
    **{f"{name}-missing": 0x100 << 2 * index for index, name in enumerate(MODULES)},
    **{f"{name}-hung": 0x200 << 2 * index for index, name in enumerate(MODULES)},
}
"""The plant's faults that happen on the board, as bits of its conditions."""


class Event(IntFlag):
    """What happened on the board during a frame."""

    RESET = 1  # by the watchdog or by machine.reset()
    WATCHDOG = 2  # the watchdog ran out
    STOPPED = 4  # main.py is not running: it ended or raised
    FLASH = 8  # the flash was being erased or programmed
    STARTING = 16  # the firmware has yet to arm its watchdog; the virtual board starts in no time


class Timed(NamedTuple):
    """UART bytes, each with the time at which its stop bit ends."""

    data: bytes = b""
    times_us: Sequence[int] = ()


SILENCE = Timed()


@dataclass(slots=True)
class Outputs:
    """What the board did during one frame."""

    duty: float = 0.0
    """Mean drive at the motor, 0 to 1: the PWM pin while the enable line is high."""
    pwm: float = 0.0
    """Mean level of the PWM pin alone."""
    levels: int = 0
    """Bit n is set if, at the end of the frame, the output that a `pico` has on GPIO n is on."""
    events: int = 0
    """`Event` bits."""
    sent: Timed = SILENCE
    """Bytes that reached the bus. One sent without driver-enable does not."""
    baud: int = 0
    """0 until the firmware opens the UART."""
    parity: Parity = "none"
    display: bytes = b""
    """Data bytes that the display's I²C address acknowledged."""
    console: str = ""
    heap_free: int = 0
    """Given only in answer to `Action.MEASURE_HEAP`."""

    def level(self, pin: int) -> bool:
        return bool(self.levels >> pin & 1)


class Board(Protocol):
    """A board whose time passes only when it is stepped."""

    name: str
    """The target: virtual or rp2040."""
    actions: frozenset[Action]
    """The actions that it can carry out."""
    wiring: Wiring

    def step(
        self,
        signals: Signals,
        received: Timed = SILENCE,
        conditions: int = 0,
        action: Action = Action.NONE,
        argument: int = 0,
    ) -> Outputs:
        """Run one frame."""

    def power_cycle(self) -> None:
        """Cut the power now and restore it. Only the flash is kept."""

    def corrupt_flash(self, seed: int = 1) -> None:
        """Ruin what the firmware has stored."""

    def close(self) -> None:
        """End the board's process."""


@cache
def _words(count: int) -> struct.Struct:
    return struct.Struct(f"<{count}H")


def pack_request(
    signals: Signals,
    received: Timed,
    conditions: int,
    action: int,
    argument: int,
    loom: Loom = _PICO,
) -> bytes:
    flow, tach, times = signals.flow_edges_us, signals.tach_edges_us, received.times_us
    bypass = signals.bypass_edges_us
    low, high = loom.contacts(signals.grounded)
    words = [*loom.analog(signals), len(bypass), *flow, *bypass, *tach, *times]
    head = _REQUEST.pack(
        action,
        conditions & 0xFF,
        len(flow),
        len(tach),
        len(times),
        low,
        argument,
        high,
        conditions >> 8,
    )
    return head + _words(len(words)).pack(*words) + received.data


def unpack_reply(body: bytes, loom: Loom = _PICO) -> Outputs:
    """Decode what follows a reply's length field."""
    duty, pwm, events, high, baud, heap, parity, sent, shown, driven = _REPLY.unpack_from(body)
    sent_at = _TIMES_AT + 2 * sent
    shown_at = sent_at + sent
    console_at = shown_at + shown
    return Outputs(
        duty / 65535,
        pwm / 65535,
        loom.levels(high, driven),
        events,
        Timed(body[sent_at:shown_at], array("H", body[_TIMES_AT:sent_at])) if sent else SILENCE,
        baud,
        _PARITIES[parity],
        body[shown_at:console_at],
        body[console_at:].decode("utf-8", "replace"),
        heap,
    )
