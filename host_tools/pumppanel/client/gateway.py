"""A Modbus TCP gateway, made to look like the serial port at its far side."""

import select
import socket
import struct
import time
from contextlib import suppress

from pumppanel.client.crc import sealed

MODBUS_TCP_PORT = 502
_HEADER_BYTES = 6  # transaction, protocol and length, which counts the rest
_CONNECT_S = 5.0
_RETRY_S = 0.2  # so that the attempts outlast a flash save, however soon the gateway gives up
# The exceptions that a gateway gives for itself. The firmware uses none of them.
_COMPLAINTS = {
    0x06: "the gateway is busy",
    0x0A: "the gateway has no route to it; check --unit and the gateway's routing table",
    0x0B: "the gateway heard nothing; check power, wiring, --unit, and its baud and parity",
}
_MUTE = (
    "the gateway did not answer either; check --unit, the gateway's baud and parity, and that it "
    "is set to Modbus TCP (one that passes bytes through is socket://HOST:PORT)"
)


class Gateway:
    """Takes and gives RTU frames. It connects again if the gateway has dropped an idle line."""

    def __init__(self, host: str, port: int) -> None:
        self._address = host, port
        self._transaction = 0
        self._unanswered = b""
        self.complaint = _MUTE
        """Why the last request had no reply."""
        self._connect()

    def ask(self, frame: bytes, patience_s: float) -> bytes:
        """The reply to an RTU frame, or nothing."""
        if frame != self._unanswered:  # a repeat keeps its number, so a late reply still counts
            self._transaction = self._transaction % 0xFFFF + 1
        self._unanswered, self.complaint = frame, _MUTE
        try:
            body = self._try(frame, patience_s)
        except (ConnectionError, EOFError):
            self.close()
            self._connect()
            body = self._try(frame, patience_s)
        if len(body) < 3:
            return b""
        if body[1] & 0x80 and body[2] in _COMPLAINTS:
            self.complaint = _COMPLAINTS[body[2]]
            time.sleep(_RETRY_S)
            return b""
        self._unanswered = b""
        return sealed(body)

    def close(self) -> None:
        with suppress(OSError):
            self._socket.close()

    def _connect(self) -> None:
        self._socket = socket.create_connection(self._address, _CONNECT_S)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._heard = b""

    def _try(self, frame: bytes, patience_s: float) -> bytes:
        """The unit, function and data of the reply. Replies to earlier requests are passed over."""
        message = struct.pack(">HHH", self._transaction, 0, len(frame) - 2) + frame[:-2]
        self._socket.sendall(message)
        end_s, left_s = time.monotonic() + patience_s, patience_s
        while left_s and select.select([self._socket], [], [], left_s)[0]:
            if not (data := self._socket.recv(4096)):
                raise EOFError
            self._heard += data
            while len(self._heard) >= _HEADER_BYTES:
                if any(self._heard[2:5]):  # protocol 0, and a length under 256
                    raise ValueError("what answers there is not a Modbus TCP gateway")
                size = _HEADER_BYTES + self._heard[5]
                if len(self._heard) < size:
                    break
                reply, self._heard = self._heard[:size], self._heard[size:]
                if reply[:2] == message[:2]:
                    return reply[_HEADER_BYTES:]
            left_s = max(0.0, end_s - time.monotonic())
        return b""
