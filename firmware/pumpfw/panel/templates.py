"""Draws a line of the display from a template, without allocating.

A line is plain `bytes`, or a tuple: the metric template, the US one (empty if it is the same),
then a value for each run like `##.#` in them. A value is an input's address, under 1,024, plus
1,024 times a row of `SCALES`. For a setting it is the complement of that.
"""

import micropython
from micropython import const

from pumpfw.panel.screens import SCALES
from pumpfw.registers.generated.regs import UNAVAILABLE, UNITS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pumpfw.registers import Registers

    Line = bytes | tuple[Any, ...]
    # Viper turns any buffer into a pointer, which the stubs do not allow for.
    ptr8: Any = None

_SPACE = const(32)
_HASH = const(35)
_PLUS = const(43)
_DASH = const(45)
_POINT = const(46)
_ZERO = const(48)


def draw(
    out: bytearray, line: "Line", registers: "Registers", start: int = 0, offset: int = 0
) -> None:
    """Draw from column `start` to the end, with `offset` added to each address.

    An unavailable value shows as dashes, and one too long for its place as plus signs.
    """
    if isinstance(line, bytes):
        _lay_out(out, start, line, len(line))
        return
    system = registers.settings[UNITS]
    text = (system and line[1]) or line[0]
    _lay_out(out, start, text, len(text))
    for index in range(2, len(line)):
        value = line[index]
        source = registers.inputs
        if value < 0:
            value = ~value
            source = registers.settings
        scale = SCALES[value >> 10]
        _number(out, source[(value & 0x3FF) + offset], scale[2 * system], scale[2 * system + 1])


@micropython.viper
def _lay_out(out: ptr8, start: int, text: ptr8, length: int) -> object:
    for column in range(start, 20):
        out[column] = text[column - start] if column - start < length else _SPACE
    return None


@micropython.viper
def put(out: ptr8, start: int, words: ptr8, index: int, width: int) -> object:
    """Copy one of a list of words, all of one width, to column `start`."""
    index *= width
    while width:
        width -= 1
        out[start + width] = words[index + width]
    return None


@micropython.viper
def fill(out: ptr8, start: int, end: int, code: int) -> object:
    while start < end:
        out[start] = code
        start += 1
    return None


@micropython.viper
def _number(text: ptr8, counts: int, divisor: int, factor: int) -> object:
    """Fill the first run of `#` with counts × factor / divisor."""
    start = 0
    while text[start] != _HASH:
        start += 1
    end = start
    point = 20
    while end < 20 and (text[end] == _HASH or text[end] == _POINT):
        if text[end] == _POINT:
            point = end
        elif end > point:
            factor *= 10
        end += 1
    cover = _DASH
    if counts != int(UNAVAILABLE):
        sign = _DASH if counts < 0 else _SPACE
        counts = counts if counts > 0 else 0 - counts
        # Split, so that 2^30 counts cannot overflow: factor <= divisor, their product < 2^29.
        value = counts // divisor * factor + (counts % divisor * factor + (divisor >> 1)) // divisor
        if not value:
            sign = _SPACE
        column = end
        ones = (point if point < end else end) - 1
        while column > start:
            column -= 1
            if column == point:
                continue
            if value > 0 or column >= ones:
                text[column] = _ZERO + value % 10
                value //= 10
            else:
                text[column] = sign
                sign = _SPACE
        if value == 0 and sign == _SPACE:
            return None
        cover = _PLUS
    while start < end:
        if start != point:
            text[start] = cover
        start += 1
    return None
