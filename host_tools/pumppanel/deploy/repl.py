"""A board's raw REPL, through mpremote, with every failure as a `DeviceError`."""

import errno
import io
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from functools import partial
from typing import Any

from mpremote.transport import TransportError, TransportExecError  # type: ignore[import-untyped]
from mpremote.transport_serial import SerialTransport  # type: ignore[import-untyped]
from serial.tools import list_ports

from pumppanel.client.failures import explain
from pumppanel.errors import DeviceError

FEED = "import machine; machine.WDT(timeout=8000)"
"""Code that arms the watchdog, or feeds it if the firmware left it armed."""

_PICO_USB_ID = (0x2E8A, 0x0005)  # Raspberry Pi, MicroPython
_FULL = "the board's flash is full"
_CHUNK_BYTES = 1024
_PATIENCE_S = 5
_WORK_S = 60  # for code to finish: the emulator on a busy computer outlasts mpremote's 10 s
_ATTEMPTS = 2  # the first Ctrl-C can arrive while the board is starting


def find_port() -> str:
    """The port of the one Pico that runs MicroPython."""
    ports = sorted(p.device for p in list_ports.comports() if (p.vid, p.pid) == _PICO_USB_ID)
    if not ports:
        raise DeviceError(
            "no Pico with MicroPython is on USB; connect one, or name its port with --on "
            "(a new Pico needs the MicroPython image first)"
        )
    if len(ports) > 1:
        raise DeviceError(f"several boards are on USB: {', '.join(ports)}; choose one with --on")
    return ports[0]


class Repl:
    """Stops whatever the board is running, and runs code on it."""

    def __init__(self, port: str) -> None:
        self.port = port
        try:
            # pyserial adds this prefix itself, and mpremote would take it for a pattern.
            self._transport = SerialTransport(port.removeprefix("\\\\.\\"))
        except (TransportError, ValueError):
            raise DeviceError(
                f"{port}: cannot open it; it is missing, in use, or not yours to open"
            ) from None
        self._transport.exec_raw = partial(self._transport.exec_raw, timeout=_WORK_S)
        self._transport.serial.timeout = _PATIENCE_S
        if not port.lower().startswith("rfc2217://"):  # which refuses one
            self._transport.serial.write_timeout = _PATIENCE_S
        for _ in range(_ATTEMPTS):
            with suppress(DeviceError), self._failures():
                self._transport.enter_raw_repl(soft_reset=False, timeout_overall=_PATIENCE_S)
                return
        self.close()
        raise DeviceError(f"{port}: no MicroPython prompt; use the Pico's USB port, not RS-485")

    def soft_reset(self) -> None:
        """Clear the heap and run boot.py, but not main.py. A watchdog keeps running."""
        with self._failures():
            self._transport.exit_raw_repl()
            self._transport.enter_raw_repl(soft_reset=True)

    def run(self, code: str) -> None:
        with self._failures():
            self._transport.exec(code)

    def value(self, expression: str) -> Any:
        """The value of an expression whose `repr` is a literal."""
        with self._failures():
            return self._transport.eval(expression)

    def copy(self, path: str, data: bytes, after_chunk: Callable[[], None]) -> None:
        with self._failures():
            self._transport.fs_writefile(path, data, _CHUNK_BYTES, lambda *_: after_chunk())

    def launch(self, code: str) -> None:
        """Start code that will not return."""
        with self._failures():
            self._transport.exec_raw_no_follow(code)

    def resume(self) -> None:
        """Start the board's own main.py again."""
        with self._failures():
            self._transport.exit_raw_repl()
            self._transport.serial.write(b"\x04")

    def close(self) -> None:
        with suppress(OSError):  # a board that has reset takes its port with it
            self._transport.serial.close()

    @contextmanager
    def _failures(self) -> Iterator[None]:
        try:
            with redirect_stdout(io.StringIO()):  # mpremote prints what it did not expect
                yield
        except TransportExecError as error:
            cause = error.error_output.strip().splitlines()[-1]
            full = cause == f"OSError: {errno.ENOSPC}" or "ENOSPC" in cause
            cause = _FULL if full else f"the board raised {cause}"
            raise DeviceError(f"{self.port}: {cause}") from None
        except (TransportError, struct.error, SyntaxError, UnicodeError):
            raise DeviceError(f"{self.port}: the board stopped answering") from None
        except OSError as error:
            full = error.errno == errno.ENOSPC
            failed = f"the transfer failed: {explain(error, 'lost')}"
            cause = _FULL if full else failed
            raise DeviceError(f"{self.port}: {cause}") from None
