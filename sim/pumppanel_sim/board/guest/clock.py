"""The virtual board's clock, and what is due on it: pulses, the watchdog and the end of the frame.

The firmware asks for the time a hundred times in a frame, so this is viper over one table. Times
count from the start of the frame, so that nothing allocates even where small ints have 31 bits.
"""

from array import array

import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from portable import ptr16, ptr32

FRAME_US = const(20_000)
NEVER = const(1 << 29)
MOST_PER_FRAME = const(1024)

# Places in `table`.
NOW = const(0)
DUE = const(1)  # the next pulse, watchdog expiry or end of frame
WATCHDOG_AT = const(2)
FRAME_AT_MS = const(3)  # what `ticks_ms` gave as the frame began
_FRAME_AT_US = const(4)
HUNG = const(5)  # 1 while no wait can end
_TRAINS = const(6)  # for the flowmeter, tach and bypass meter: its next place in `times`, its end
_TRAINS_END = const(12)

_MASK = const((1 << 30) - 1)
_HALF = const(1 << 29)
_CALL_US = const(2)  # so that a busy wait ends

# Both tick counters wrap a few seconds after every start.
table = array("i", (0, 0, NEVER, -5_000, -3_000_000, 0, 0, 0, 0, 0, 0, 0))
times = array("H", bytes(8 * MOST_PER_FRAME))  # as the request gives them
# What the chip does when each is due. Ending a frame gives the µs for which the next one stalls.
on_pulse: "Any" = None
on_watchdog: "Any" = None
on_frame: "Any" = None


@micropython.viper
def wait(duration_us: int) -> int:
    """Let time pass, with everything that happens in it. Returns the time."""
    clock = ptr32(table)
    end = clock[NOW] + duration_us
    if end < clock[DUE]:
        clock[NOW] = end
        return int(end)
    run_until(end)
    return int(clock[NOW])


@micropython.viper
def run_until(end: int) -> int:
    """For a wait in which something is due."""
    clock, edges = ptr32(table), ptr16(times)
    while end >= clock[DUE] or clock[HUNG]:
        due = clock[DUE]
        if due > clock[NOW]:
            clock[NOW] = due
        if clock[NOW] >= clock[WATCHDOG_AT]:
            on_watchdog()
        if due == FRAME_US:
            stall_us = int(on_frame())
            end = end - FRAME_US if end - FRAME_US > stall_us else stall_us
            continue
        for train in range(_TRAINS, _TRAINS_END, 2):
            if clock[train] < clock[train + 1] and edges[clock[train]] == due:
                clock[train] += 1
                on_pulse((train - _TRAINS) >> 1)
                break
        schedule()
    if end > clock[NOW]:
        clock[NOW] = end
    return 0


@micropython.viper
def schedule() -> int:
    """Find what is due next."""
    clock, edges = ptr32(table), ptr16(times)
    due = clock[WATCHDOG_AT] if clock[WATCHDOG_AT] < FRAME_US else FRAME_US
    for train in range(_TRAINS, _TRAINS_END, 2):
        if clock[train] < clock[train + 1] and edges[clock[train]] < due:
            due = edges[clock[train]]
    clock[DUE] = due
    return int(due)


@micropython.viper
def begin_frame(flow: int, bypass: int, tach: int) -> int:
    """Expect so many pulses, whose `times` are in this order. Returns the place after them."""
    clock = ptr32(table)
    clock[_TRAINS] = 0
    clock[_TRAINS + 1] = clock[_TRAINS + 4] = flow
    clock[_TRAINS + 5] = clock[_TRAINS + 2] = flow + bypass
    clock[_TRAINS + 3] = flow + bypass + tach
    return flow + bypass + tach


@micropython.viper
def end_frame() -> int:
    """Count from the next frame. The tick counters are kept within ±2^29."""
    clock = ptr32(table)
    clock[NOW] -= FRAME_US
    if clock[WATCHDOG_AT] != NEVER:
        clock[WATCHDOG_AT] -= FRAME_US
    clock[_FRAME_AT_US] = (clock[_FRAME_AT_US] + FRAME_US & _MASK ^ _HALF) - _HALF
    clock[FRAME_AT_MS] = (clock[FRAME_AT_MS] + FRAME_US // 1000 & _MASK ^ _HALF) - _HALF
    return 0


@micropython.viper
def ticks_us() -> int:
    clock = ptr32(table)
    if clock[NOW] + _CALL_US < clock[DUE]:
        clock[NOW] += _CALL_US
    else:
        run_until(clock[NOW] + _CALL_US)
    return int(clock[_FRAME_AT_US] + clock[NOW] - _CALL_US & _MASK)


@micropython.viper
def sleep_us(duration: int) -> object:
    clock = ptr32(table)
    end = clock[NOW] + (duration if duration > _CALL_US else _CALL_US)
    if end < clock[DUE]:
        clock[NOW] = end
    else:
        run_until(end)
    return None


def ticks_ms() -> int:
    now = wait(_CALL_US)
    return table[FRAME_AT_MS] + now // 1000 & _MASK
