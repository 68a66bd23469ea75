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


def _sequence(length: int) -> int:
    """Bits that obey x¹⁵ + x + 1, as a frame is sent: from the lowest."""
    bits = 1
    for at in range(length):
        bits |= ((bits >> at ^ bits >> at + 14) & 1) << at + 15
    return bits


# The CRC's polynomial is (x + 1)(x¹⁵ + x + 1), so a sound frame has even parity over all its bits,
# and over those that any shift of that sequence selects. Fifteen shifts span all the rest.
_LONGEST = 256
_SEQUENCE = _sequence(8 * _LONGEST)
_PARITY_CHECKS = -1, *(_SEQUENCE >> shift for shift in range(15))


def is_intact(frame: bytes) -> bool:
    """A simulated board sends a long reply in every frame, which a loop over bytes would slow."""
    if not 2 <= len(frame) <= _LONGEST:
        return not _crc(frame)
    bits = int.from_bytes(frame, "little") ^ 0xFFFF
    return not [check for check in _PARITY_CHECKS if (bits & check).bit_count() & 1]
