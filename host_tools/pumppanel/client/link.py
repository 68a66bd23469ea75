"""Modbus RTU transactions over a port, a gateway or a simulated wire."""

import os
import re
import struct
import sys
import time
from abc import ABC, abstractmethod
from array import array
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

import serial

from pumppanel.client import Parity, Space
from pumppanel.client.crc import is_intact, sealed
from pumppanel.client.failures import explain
from pumppanel.client.gateway import MODBUS_TCP_PORT, Gateway
from pumppanel.errors import DeviceError

_READS = {"input": 4, "holding": 3}
_WRITE = 16
_PTY = re.compile(r"/dev/(pts/\d+|ttys\d{3})")
_FRAMINGS = {"none": ("N", 1), "even": ("E", 1), "odd": ("O", 1), "none-2": ("N", 2)}
_NETWORK_PORTS = {"tcp": MODBUS_TCP_PORT, "socket": None, "rfc2217": None}  # by default


class Silent(DeviceError):
    """No good reply came."""


class Refused(DeviceError):
    """The board answered with a Modbus exception."""

    def __init__(self, message: str, code: int) -> None:
        super().__init__(message)
        self.code = code


class Request:
    """A request's frame, and the means to pick its reply out of whatever was heard."""

    def __init__(self, frame: bytes, reply_start: bytes, reply_size: int) -> None:
        self.frame, self.reply_size = frame, reply_size
        self._forms = (reply_start, reply_size), (bytes([frame[0], frame[1] | 0x80]), 5)

    @classmethod
    def read(cls, unit: int, space: Space, address: int, count: int) -> "Request":
        frame = sealed(struct.pack(">BBHH", unit, _READS[space], address, count))
        return cls(frame, frame[:2] + bytes([2 * count]), 5 + 2 * count)

    @classmethod
    def write(cls, unit: int, address: int, words: Sequence[int]) -> "Request":
        """Always function 16: an adapter's echo of function 06 would pass for the reply."""
        count = len(words)
        frame = sealed(
            struct.pack(f">BBHHB{count}H", unit, _WRITE, address, count, 2 * count, *words)
        )
        return cls(frame, frame[:6], 8)

    def reply_in(self, heard: bytes) -> bytes | None:
        """Only a reply of the right length counts. Echo and stray bytes are passed over."""
        for start, size in self._forms:
            at = heard.find(start)
            while 0 <= at <= len(heard) - size:
                reply = heard[at : at + size]
                if is_intact(reply):
                    return reply
                at = heard.find(start, at + 1)
        return None


def words_of(reply: bytes) -> list[int]:
    """The registers in the reply to a read."""
    words = array("H", reply[3:-2])
    if sys.byteorder == "little":
        words.byteswap()
    return words.tolist()


class Link(ABC):
    """A way to a board, with the clock that the board lives by."""

    name: str
    simulated = False
    attempts = 6
    """Together they outlast a slow flash save. Every request is safe to repeat."""

    def transact(self, request: Request) -> bytes:
        """The reply to a request; raises `Silent` or `Refused`."""
        for _ in range(self.attempts):
            if reply := self.exchange(request):
                if reply[1] & 0x80:
                    raise Refused(f"{self.name}: refused with exception {reply[2]:02}", reply[2])
                return reply
        raise Silent(f"{self.name}: no answer from unit {request.frame[0]}{self.advice()}")

    def advice(self) -> str:
        """The end of the message about a silent board."""
        return ""

    @abstractmethod
    def exchange(self, request: Request) -> bytes | None:
        """One attempt."""

    @abstractmethod
    def configure(self, baud: int, parity: Parity) -> None:
        """Change the host's end of the line."""

    @abstractmethod
    def now(self) -> float:
        """Seconds from an arbitrary start."""

    @abstractmethod
    def sleep(self, seconds: float) -> None:
        """Let time pass."""

    @abstractmethod
    def close(self) -> None:
        """Release the port or the board."""


def _address(url: str, scheme: str) -> tuple[str, int]:
    with suppress(ValueError):
        parts = urlsplit(url)
        port = _NETWORK_PORTS[scheme] if parts.port is None else parts.port
        if parts.hostname and port:
            return parts.hostname, port
    raise DeviceError(f"{url}: write {scheme}://HOST:PORT, with a port number from 1 to 65535")


class SerialLink(Link):
    """A serial port, a pyserial URL, or a Modbus TCP gateway at tcp://HOST:PORT, in real time.

    A gateway's own settings rule its line, so there `baud` only says how long a reply may take.
    """

    timeout_s = 0.35
    gateway_timeout_s = 1.2
    """Longer than the second after which most gateways report a silent unit."""

    def __init__(self, port: str, baud: int = 19200, parity: Parity = "even") -> None:
        self.name = port
        self._scheme = port.partition("://")[0].lower() if "://" in port else ""
        self._is_pty = not self._scheme and bool(_PTY.fullmatch(os.path.realpath(port)))
        self._garbled = self._missed = False
        self._quiet_at = 0.0
        self._gateway: Gateway | None = None
        address = _address(port, self._scheme) if self._scheme in _NETWORK_PORTS else None
        with self._failing("cannot open"):
            if address and self._scheme == "tcp":
                self._gateway = Gateway(*address)
                self.configure(baud, parity)
                return
            self._port = serial.serial_for_url(port, timeout=0.02, exclusive=True, do_not_open=True)
            if self._scheme != "rfc2217":  # which refuses one, and has its socket's
                self._port.write_timeout = 2
            self.configure(baud, parity)
            self._port.open()

    def configure(self, baud: int, parity: Parity) -> None:
        self._byte_s = 11 / baud
        if not self._gateway:
            with self._failing("cannot set up"):
                self._port.baudrate = baud
                framing = _FRAMINGS["none" if self._is_pty else parity]  # a pty refuses parity
                self._port.parity, self._port.stopbits = framing

    def exchange(self, request: Request) -> bytes | None:
        wire_s = self._byte_s * (len(request.frame) + request.reply_size)
        if self._gateway:
            with self._failing("lost"):
                heard = self._gateway.ask(request.frame, self.gateway_timeout_s + wire_s)
            return request.reply_in(heard)
        time.sleep(max(0.0, self._quiet_at - time.monotonic()))
        self._quiet_at = time.monotonic() + wire_s + 0.1  # stands if Ctrl-C abandons a reply
        with self._failing("lost"):
            self._discard_input()
            self._port.write(request.frame)
            reply = self._listen(request, wire_s)
        # After a repeat, a second reply may follow, which must not pass for the next request's.
        pause_s = wire_s + 0.1 if reply and self._missed else max(3.5 * self._byte_s, 0.00175)
        self._quiet_at, self._missed = time.monotonic() + pause_s, not reply
        return reply

    def advice(self) -> str:
        if self._gateway:
            return f": {self._gateway.complaint}"
        if self._scheme == "socket":  # which sets nothing at the far end
            return "; check power, wiring, --unit, and the far end's baud and parity"
        line = f" at {self._port.baudrate} 8{self._port.parity}{self._port.stopbits}"
        if self._garbled:
            return f"{line}, only noise; check --baud, --parity and that D1 and D0 are not swapped"
        return f"{line}; check power, wiring, --unit and --baud"

    def now(self) -> float:
        return time.monotonic()

    def sleep(self, seconds: float) -> None:
        time.sleep(max(0.0, seconds))

    def close(self) -> None:
        (self._gateway or self._port).close()

    def _discard_input(self) -> None:
        if self._scheme == "rfc2217":  # where a reset waits 50 ms for the server
            self._port.read(self._port.in_waiting)
        else:
            self._port.reset_input_buffer()

    def _listen(self, request: Request, wire_s: float) -> bytes | None:
        deadline = time.monotonic() + self.timeout_s + wire_s
        heard, reply, late, begun = b"", None, False, False
        while not (reply or late):
            late = time.monotonic() > deadline  # checked first, in case we are the slow one
            heard += self._port.read(max(1, self._port.in_waiting))
            reply = request.reply_in(heard)
            if not (begun or request.frame.startswith(heard)):  # let a late reply finish
                deadline, begun, late = max(deadline, time.monotonic() + wire_s), True, False
        self._garbled = begun and not reply
        return reply

    @contextmanager
    def _failing(self, what: str) -> Iterator[None]:
        try:
            yield
        except DeviceError:
            raise
        except Exception as error:  # pyserial lets termios, socket and URL errors through
            raise DeviceError(f"{self.name}: {explain(error, what)}") from None
