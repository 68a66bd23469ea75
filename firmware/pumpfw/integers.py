"""Arithmetic that stays inside MicroPython's small ints, so that it never allocates.

Viper code keeps its numbers in a table, since viper reads a place in one about
30 times faster than an attribute. On a 64-bit host viper does not sign-extend what it loads, so a
table holds no negative number, and a signed register is read by an ordinary subscript.
"""

from array import array

import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    ptr32: Any = None

LIMIT = const(0x3FFF_FFFF)
MOST_PRESSURE = const(65_000)  # 0.1 kPa
MOST_FLOW = const(105_000)  # 0.1 L/min


def new_table(size: int) -> "array[int]":
    return array("i", bytes(4 * size))


@micropython.viper
def muldiv(a: int, b: int, c: int) -> int:
    """a * b / c, rounded, for a and b from 0 to LIMIT and c from 1 to 2**20.

    Exact while a * b is under 2**29. Past that, low bits of the factors are dropped, which costs
    at most one part in 4,000 plus c / 2**28 of the result. Saturates at LIMIT.
    """
    shift = 0
    while b and a > (LIMIT >> 1) // b:
        if a > b:
            a >>= 1
        else:
            b >>= 1
        shift += 1
    result = (a * b + (c >> 1)) // c
    if shift > 29 or result > LIMIT >> shift:
        return LIMIT
    return result << shift


@micropython.viper
def ratio(part: int, whole: int) -> int:
    """part/whole in counts of 1/16,384, held between -1 and 3. `whole` is above zero."""
    if part <= 0 - whole:
        return -16_384
    if part >> 2 >= whole - (whole >> 2):
        return 49_152
    while whole >> 17:
        part >>= 3
        whole >>= 3
    part <<= 11  # long division in two steps, so that nothing passes 2**30
    high = part // whole
    return (high << 3) + (((part - high * whole) << 3) + (whole >> 1)) // whole


@micropython.viper
def part(whole: int, share: int) -> int:
    """whole × share/16,384, for a whole within ±2**20 and a share within ±2**16."""
    return (whole >> 7) * share + ((whole & 127) * share >> 7) >> 7


@micropython.viper
def fill(table: ptr32, at: int, count: int, value: int) -> int:
    """Returns the index after the last."""
    for index in range(at, at + count):
        table[index] = value
    return at + count


def signed(value: int) -> int:
    """Held to the range of a pressure."""
    return MOST_PRESSURE if value > MOST_PRESSURE else -32_767 if value < -32_767 else value
