"""The host's Modbus CRC."""

import random

from pumppanel.client.crc import is_intact, sealed


def test_only_the_published_crc_passes():
    """The check value of CRC-16/MODBUS, low byte first."""
    endings = (each.to_bytes(2, "little") for each in range(0x10000))
    assert [each for each in endings if is_intact(b"123456789" + each)] == [b"\x37\x4b"]


def test_a_sealed_frame_of_any_length_passes_until_a_byte_changes():
    rng = random.Random(1)
    for size in range(300):
        frame = bytearray(sealed(rng.randbytes(size)))
        assert is_intact(frame)
        frame[rng.randrange(len(frame))] ^= rng.randrange(1, 256)
        assert not is_intact(frame)
