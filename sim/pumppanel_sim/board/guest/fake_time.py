"""The `time` module of the virtual board: 30-bit ticks, as on a Pico."""

import micropython
from clock import sleep_us as sleep_us
from clock import ticks_ms as ticks_ms
from clock import ticks_us as ticks_us
from clock import wait
from micropython import const

_MASK = const((1 << 30) - 1)
_HALF = const(1 << 29)
_CALL_US = const(2)  # so that a busy wait ends


@micropython.viper
def ticks_diff(later: int, earlier: int) -> int:
    return (later - earlier & _MASK ^ _HALF) - _HALF


@micropython.viper
def ticks_add(ticks: int, delta: int) -> int:
    if delta <= 0 - _HALF or delta >= _HALF:
        raise OverflowError("ticks interval overflow")
    return ticks - _HALF + delta & _MASK ^ _HALF


@micropython.viper
def sleep_ms(duration: int) -> object:
    wait(1000 * duration if duration > 0 else _CALL_US)
    return None


def sleep(seconds: float) -> None:
    sleep_us(int(1_000_000 * seconds))
