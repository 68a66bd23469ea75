"""The virtual board's ADS1115 converters and FRAM, and the bit-banged I²C that reaches them."""

import micropython
from chip import CONVERTER_WORD, chip
from clock import FRAME_AT_MS, FRAME_US, NOW, table
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_NAMES = ("converter1", "converter2", "converter3", "converter4", "fram")
_MISSING, _HUNG = 0x100, 0x200
_ENODEV = const(19)
_ETIMEDOUT = const(110)
_BIT_OVERHEAD_US = const(2)  # of MicroPython's bit-banging, beyond its two delays
_FRAM_BYTES = const(32_768)

# TI's ADS1115 data sheet, "Config Register". Its oscillator may be 10 % slow.
_READY = const(0x8000)
_SINGLE_SHOT = const(0x0100)
_RESET_CONFIG = const(0x0583)
_CONVERSION_US = tuple(1_000_000 * 10 // 9 // rate for rate in (8, 16, 32, 64, 128, 250, 475, 860))
_RANGES_MV = (6144, 4096, 2048, 1024, 512, 256, 256, 256)


class _Converter:
    """Single conversions of single-ended inputs. The host gives each code at ±4.096 V."""

    def __init__(self, index: int) -> None:
        self._first = CONVERTER_WORD + 4 * index
        self.reset()

    def reset(self) -> None:
        self._config = _RESET_CONFIG
        self._pointer = self._result = self._high = 0
        self._sample = self._started_us = self._started_frame = -1

    def take(self, index: int, byte: int) -> None:
        if index == 0:
            self._pointer = byte & 3
        elif index == 1:
            self._high = byte
        elif index == 2 and self._pointer == 1:
            self._finish()
            word = self._high << 8 | byte
            self._config = word & ~_READY
            if word & _READY and word & _SINGLE_SHOT and word & 0x4000 and self._sample < 0:
                code = chip.request[self._first + (word >> 12 & 3)]
                self._sample = min(code * 4096 // _RANGES_MV[word >> 9 & 7], 32_767)
                self._started_us, self._started_frame = table[NOW], table[FRAME_AT_MS]

    def give(self, index: int) -> int:
        if index == 0:
            self._finish()
        config = self._config | (_READY if self._sample < 0 else 0)
        word = config if self._pointer == 1 else self._result
        return word & 0xFF if index else word >> 8

    def _finish(self) -> None:
        if self._sample < 0:
            return
        frames = min(abs(table[FRAME_AT_MS] - self._started_frame), 1000) * 1000 // FRAME_US
        elapsed_us = frames * FRAME_US + table[NOW] - self._started_us
        if elapsed_us >= _CONVERSION_US[self._config >> 5 & 7]:
            self._result, self._sample = self._sample, -1


class _Fram:
    """An MB85RC256V: two bytes of address, then data, each byte kept as it arrives."""

    def __init__(self, path: str) -> None:
        # Unbuffered, since MicroPython's `flush` waits for the disk.
        self._file: Any = open(path, "r+b", 0)  # noqa: SIM115 (open until the power goes)
        self._byte = bytearray(1)
        self.reset()

    def reset(self) -> None:
        self._at = 0
        self._file.seek(0)

    def take(self, index: int, byte: int) -> None:
        if index < 2:
            self._at = (self._at << 8 | byte) % _FRAM_BYTES
            self._file.seek(self._at)
        else:
            self._byte[0] = byte
            self._file.write(self._byte)
            self._advance()

    def give(self, index: int) -> int:
        self._file.readinto(self._byte)
        self._advance()
        return self._byte[0]

    def _advance(self) -> None:
        self._at += 1
        if self._at == _FRAM_BYTES:
            self.reset()


_fitted: "list[tuple[list[int], int, Any]]" = []  # address and pins, shift of its faults, part


def fit(fram: str) -> None:
    for index, name in enumerate(_NAMES):
        if place := chip.wiring["modules"].get(name):
            _fitted.append((place, 2 * index, _Fram(fram) if name == "fram" else _Converter(index)))


def _is_pulled_up(gpio: int) -> bool:
    for place, shift, _ in _fitted:
        if (place[1] == gpio or place[2] == gpio) and not chip.conditions & _MISSING << shift:
            return True
    return chip.pulled_up >> gpio & 1 == 1


class SoftI2C:
    """A module that holds the data line low seems to acknowledge everything, and to send zeros.

    The pins keep their pulls. A line with no module on it is low, unless its pin pulls it up.
    """

    def __init__(self, scl: "Any", sda: "Any", *, freq: int = 400_000, timeout: int = 0) -> None:
        self._parts = [each for each in _fitted if each[0][1:] == [sda.gpio, scl.gpio]]
        self._scl, self._sda = scl.gpio, sda.gpio
        self._sound = {place[0]: part for place, _, part in self._parts}
        self._byte_us = 9 * (2 * max(500_000 // freq, 1) + _BIT_OVERHEAD_US)

    @micropython.native
    def writeto(self, address: int, buffer: "Any", stop: bool = True) -> int:
        part, size = self._call(address), len(buffer)
        # The power can only be cut between two frames, so only there do bytes need their own times.
        late = table[NOW] + (size + 1) * self._byte_us >= FRAME_US
        chip.block(self._byte_us * (1 if late else size + 1))
        for index in range(size):
            if part:
                part.take(index, buffer[index])
            if late:
                chip.block(self._byte_us)
        return size

    @micropython.native
    def readfrom_into(self, address: int, buffer: "Any", stop: bool = True) -> None:
        part, size = self._call(address), len(buffer)
        for index in range(size):
            buffer[index] = part.give(index) if part else 0
        chip.block((size + 1) * self._byte_us)

    def _call(self, address: int) -> "Any":
        """The part that answers, or None if the line is held."""
        if chip.conditions < _MISSING and address in self._sound:
            return self._sound[address]
        found = None
        for place, shift, part in self._parts:
            if chip.conditions & _HUNG << shift:
                return None
            if chip.conditions & _MISSING << shift:
                part.reset()
            elif place[0] == address:
                found = part
        if found is None:
            clocked = _is_pulled_up(self._scl)
            if clocked and not _is_pulled_up(self._sda):
                return None
            chip.block(self._byte_us)
            raise OSError(_ENODEV if clocked else _ETIMEDOUT)
        return found
