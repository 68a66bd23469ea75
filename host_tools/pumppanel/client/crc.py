"""The CRC of a Modbus RTU frame: the serial-line specification, section 6.2.2."""


def _entry(crc: int) -> int:
    for _ in range(8):
        crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return crc


_TABLE = [_entry(byte) for byte in range(256)]


def _crc(data: bytes) -> int:
    crc, table = 0xFFFF, _TABLE
    for byte in data:
        crc = crc >> 8 ^ table[crc & 0xFF ^ byte]
    return crc


def sealed(body: bytes) -> bytes:
    """The frame, with its CRC."""
    return body + _crc(body).to_bytes(2, "little")


def is_intact(frame: bytes) -> bool:
    return not _crc(frame)
