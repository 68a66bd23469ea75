"""The image of the registers that is kept in flash.

After the magic and a version come runs of words as the bus would show them, each headed by its
space, first address and length; then a CRC-32 of it all. Addresses never move, so any release can
read any other's image: it keeps its defaults for what is absent. What it does not know, it carries
over into the next image for the release that does.

An image is written and checked a chunk at a time, since a heap with plenty free may have no hole
of its size.
"""

import struct
from binascii import crc32

from micropython import const

from pumpfw.registers import Registers, words
from pumpfw.registers.generated import regs
from pumpfw.storage.event_log import LOG_WORDS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

_CHUNK_WORDS = const(64)
_HEADER = b"PPNL\0\1"  # format version 1
_INPUT = const(0)
_HOLDING = const(1)
# Totals and tank; start, save and event counts, and the job; the water tank; the log.
_KEPT_INPUTS = (
    (regs.WATER_TOTAL, 6),
    (regs.STARTS, 6),
    (regs.WATER_USED, 2),
    (regs.EVENT_TIME, LOG_WORDS),
)


class Image:
    """Writes the registers out, and restores them from any release's image."""

    def __init__(self, registers: Registers) -> None:
        self._registers = registers
        self.has_strangers = False  # words of addresses that this release does not store
        self._runs = [(_INPUT, first, count) for first, count in _KEPT_INPUTS]
        count = 0
        for address, kind in enumerate(registers.holding_space.kinds + b"\0"):
            if kind & words.STORED:
                count += 1
            elif count:
                self._runs.append((_HOLDING, address - count, count))
                count = 0

    def write(self, file: "Any", last: "Any") -> int:
        """The registers as they are now, and the strangers of any `last` image. Returns its CRC."""
        crc = 0
        for piece in self._pieces(last):
            file.write(piece)
            crc = crc32(piece, crc)
        file.write(struct.pack(">I", crc))
        return crc

    def _pieces(self, last: "Any") -> "Iterator[Any]":
        yield _HEADER
        chunk, defaulted = bytearray(2 * _CHUNK_WORDS), self._registers.defaulted
        for space, first, count in self._runs:
            yield struct.pack(">HHH", space, first, count)
            for start in range(first, first + count, _CHUNK_WORDS):
                size = min(first + count - start, _CHUNK_WORDS)
                self._space(space).pack(start, size, chunk, 0)
                for address in defaulted if space == _HOLDING else ():
                    if start <= address < start + size:
                        struct.pack_into(">H", chunk, 2 * (address - start), defaulted[address])
                yield memoryview(chunk)[: 2 * size]
        for space, first, count, at in _runs(last) if last else ():
            start = first  # of a row of strangers
            for address in range(first, first + count + 1):
                if address == first + count or self._kind(space, address):
                    if address > start:
                        yield struct.pack(">HHH", space, start, address - start)
                        yield from _chunks(last, at + 2 * (start - first), 2 * (address - start))
                    start = address + 1

    def restore(self, file: "Any") -> "list[int]":
        """Load a sound image; returns the settings that it holds out of range."""
        refused: list[int] = []
        value = bytearray(4)
        for space, first, count, offset in _runs(file):
            if (space, first, count) in self._runs:  # as usual, and a hundred times quicker whole
                data, target = file.read(2 * count), self._space(space)
                if space == _INPUT or not target.check(first, count, data, 0, 0, True):
                    target.unpack(first, count, data, 0, words.TYPE)
                    continue
                file.seek(offset)
            for address in range(first, first + count):
                value[0], value[1] = value[2], value[3]
                value[2], value[3] = file.read(2)
                kind = self._kind(space, address) & words.TYPE
                size = 2 if kind == words.LOW_WORD else 1
                start, at = address + 1 - size, 4 - 2 * size
                if not kind:
                    self.has_strangers = True
                elif kind == words.HIGH_WORD or start < first:
                    pass  # half a value
                elif space == _HOLDING and self._space(space).check(
                    start, size, value, at, 0, True
                ):
                    refused.append(start)
                    for index, word in enumerate(struct.unpack(">HH", value)[-size:]):
                        self._registers.defaulted[start + index] = word
                else:
                    self._space(space).unpack(start, size, value, at, words.TYPE)
        return refused

    def _kind(self, space: int, address: int) -> int:
        """Of a word that this release stores, and 0 for any other."""
        if space == _HOLDING and address < regs.HOLDING_SIZE:
            kind = self._registers.holding_space.kinds[address]
            return kind if kind & words.STORED else 0
        for first, count in _KEPT_INPUTS:
            if space == _INPUT and first <= address < first + count:
                return self._registers.input_space.kinds[address]
        return 0

    def _space(self, space: int) -> words.Space:
        return self._registers.holding_space if space else self._registers.input_space


def _chunks(file: "Any", at: int, size: int) -> "Iterator[bytes]":
    file.seek(at)
    for left in range(size, 0, -2 * _CHUNK_WORDS):
        yield file.read(min(left, 2 * _CHUNK_WORDS))


def _runs(file: "Any") -> "Iterator[tuple[int, int, int, int]]":
    """Space, first address, count and offset of each run, with the file at that offset."""
    at, end = len(_HEADER), file.seek(0, 2) - 4
    while at + 6 <= end:
        file.seek(at)
        space, first, count = struct.unpack(">HHH", file.read(6))
        yield space, first, count, at + 6
        at += 6 + 2 * count
    if at != end:
        raise ValueError("the runs do not fill the image")


def checksum(name: str) -> int:
    """The CRC of a whole image in a version of the format that this release reads, or else -1."""
    try:
        with open(name, "rb") as file:
            if file.read(len(_HEADER)) != _HEADER:
                return -1
            crc = 0
            for _ in _runs(file):
                pass
            for chunk in _chunks(file, 0, file.seek(0, 2) - 4):
                crc = crc32(chunk, crc)
            return crc if file.read(4) == struct.pack(">I", crc) else -1
    except (OSError, ValueError):
        return -1
