"""The CRC of a Modbus RTU frame: the serial-line specification, section 6.2.2."""

import struct
from array import array
from functools import cache


def _shifted(crc: int, bits: int) -> int:
    for _ in range(bits):
        crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return crc


@cache
def _table() -> "array[int]":
    """For two bytes at a time, since a simulation checks a long reply in every frame."""
    lows, highs = ([_shifted(byte, bits) for byte in range(256)] for bits in (16, 8))
    return array("H", [high ^ low for high in highs for low in lows])


def _crc(data: bytes) -> int:
    crc, table = 0xFFFF, _table()
    for word in struct.unpack_from(f"<{len(data) // 2}H", data):
        crc = table[crc ^ word]
    if len(data) % 2:
        crc ^= data[-1]
        return crc >> 8 ^ table[crc << 8 & 0xFF00]
    return crc


def sealed(body: bytes) -> bytes:
    """The frame, with its CRC."""
    return body + _crc(body).to_bytes(2, "little")


def is_intact(frame: bytes) -> bool:
    return not _crc(frame)
