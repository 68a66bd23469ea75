"""The Pico's UART behind an RS-485 transceiver, after ports/rp2/machine_uart.c."""

import micropython
from chip import ECHO, chip, copy, driving_bus
from clock import FRAME_US, NEVER, NOW, table, times, wait
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from portable import ptr8, ptr16

_FIFO = const(32)
_MOST_BUFFERED = const(1024)
_CALL_US = const(2)
_UNCHANGED = const(-1)


@micropython.viper
def _stamp(reply: object, first: int, count: int, time_us: int, step_us: int) -> int:
    """Write the times of `count` bytes sent back to back."""
    to = ptr8(reply)
    at = 30 + 2 * first
    for _ in range(count):
        to[at] = time_us & 0xFF
        to[at + 1] = time_us >> 8
        at += 2
        time_us += step_us
    return count


class UART:
    """Bytes take their time on the wire. They are moved only when somebody looks."""

    def __init__(self, unit: int, baudrate: int = 115200, **settings: "Any") -> None:
        if unit != chip.wiring["bus_tx"] + 4 >> 3 & 1:
            raise ValueError("that UART is not wired")
        self._rx, self._tx = bytearray(_MOST_BUFFERED + _FIFO), bytearray(_MOST_BUFFERED + _FIFO)
        self._rx_count = self._tx_next = self._tx_end = 0
        self._rx_room = self._tx_room = 256 + _FIFO
        self._times_at = self._arrived = self._arriving = 0  # places in the clock's `times`
        self.rx_at = self._tx_at = NEVER  # when the next byte ends
        self._spoiled = False
        self.baud = self.parity = self._timeout_ms = self._timeout_char_ms = 0
        self._stop = 1
        self.init(baudrate, **settings)
        chip.uart = self

    def init(
        self,
        baudrate: int = _UNCHANGED,
        bits: int = 8,
        parity: "int | None" = _UNCHANGED,
        stop: int = _UNCHANGED,
        *,
        tx: object = None,
        rx: object = None,
        timeout: int = _UNCHANGED,
        timeout_char: int = _UNCHANGED,
        txbuf: int = _UNCHANGED,
        rxbuf: int = _UNCHANGED,
    ) -> None:
        self.catch_up()
        if baudrate > 0:
            self.baud = baudrate
        if parity != _UNCHANGED:
            self.parity = 0 if parity is None else 1 + (parity & 1)  # 0 asks for even
        if stop > 0:
            self._stop = stop
        if timeout >= 0:
            self._timeout_ms = timeout
        if timeout_char >= 0:
            self._timeout_char_ms = timeout_char
        if txbuf > 0:
            self._tx_room = min(txbuf, _MOST_BUFFERED) + _FIFO
        if rxbuf > 0:
            self._rx_room = min(rxbuf, _MOST_BUFFERED) + _FIFO
        self._timeout_char_ms = max(self._timeout_char_ms, 13000 // self.baud + 1)
        self.format = self.parity or (3 if self._stop == 2 else 0)  # as protocol.py numbers it
        length = 1 + bits + (1 if self.parity else 0) + self._stop
        self._byte_us = -(-length * 1_000_000 // self.baud)
        self._tx_next = self._tx_end = 0  # the hardware is reset, with whatever it was sending
        self._tx_at = NEVER

    @micropython.viper
    def any(self) -> int:
        now = int(wait(_CALL_US))
        if now >= int(self.rx_at) or now >= int(self._tx_at):
            self.catch_up()
        count = int(self._rx_count)
        return int(min(count, int(self._rx_room) - _FIFO)) if count else 0

    def readinto(self, buffer: "Any", size: int = NEVER) -> "int | None":
        size = min(size, len(buffer))
        done = 0
        deadline = self._after(self._timeout_ms)
        while True:
            count = min(self.any(), size - done)
            if count:
                copy(buffer, done, self._rx, 0, count)
                self._rx_count -= count
                copy(self._rx, 0, self._rx, count, self._rx_count)
                done += count
            if done == size:
                return done
            if count:
                deadline = self._after(self._timeout_char_ms)
            if deadline <= 0:
                return done or None
            step = min(deadline, self._byte_us)
            wait(step)
            deadline -= step

    def read(self, size: int = 256) -> "bytes | None":
        buffer = bytearray(size)
        count = self.readinto(buffer)
        return bytes(buffer[:count]) if count else None

    def write(self, buffer: "Any", first: int = NEVER, second: int = -1) -> "int | None":
        """As every MicroPython stream: (buffer), (buffer, size) or (buffer, start, size)."""
        start = 0 if second < 0 else first
        size = min(first if second < 0 else second, len(buffer) - start)
        self.catch_up()
        done = self._queue(buffer, start, size)
        # With the buffer full it blocks, and gives up only if no byte leaves for a millisecond.
        patience_us = 1000 + 1000 * self._timeout_ms
        while done < size:
            if self._tx_at - table[NOW] > patience_us:
                wait(patience_us)
                return done or None
            wait(self._tx_at - table[NOW])
            self.catch_up()
            done += self._queue(buffer, start + done, size - done)
        return done

    @micropython.viper
    def txdone(self) -> bool:
        now = int(wait(_CALL_US))
        left = int(self._tx_end) - int(self._tx_next)
        return left == 0 or now >= int(self._tx_at) + (left - 1) * int(self._byte_us)

    def flush(self) -> None:
        while not self.txdone():
            wait(self._byte_us // 8)

    @micropython.viper
    def catch_up(self) -> int:
        """Move the bytes whose time has come."""
        now, frame_us = int(table[NOW]), int(FRAME_US)
        now = now if now < frame_us else frame_us
        if now >= int(self.rx_at):
            self._arrive(now)
        if now >= int(self._tx_at):
            self._leave(now)
        return 0

    def turn_around(self) -> None:
        """Driver-enable is about to change, which ruins a byte that is on its way."""
        self.catch_up()
        self._spoiled = self._tx_at != NEVER

    def end_frame(self) -> None:
        self.catch_up()
        if self._tx_at != NEVER:
            self._tx_at -= FRAME_US

    def begin_frame(self, first: int, count: int) -> None:
        self._times_at = self._arrived = first
        self._arriving = first + count
        self.rx_at = times[first] if count else NEVER

    def _after(self, timeout_ms: int) -> int:
        """The driver compares whole milliseconds, so even a timeout of 0 lasts to the next one."""
        return 1000 * timeout_ms + 1000 - table[NOW] % 1000

    def _queue(self, buffer: "Any", start: int, size: int) -> int:
        waiting = self._tx_end - self._tx_next
        count = min(size, self._tx_room - waiting)
        if waiting:
            copy(self._tx, 0, self._tx, self._tx_next, waiting)
        copy(self._tx, waiting, buffer, start, count)
        self._tx_next, self._tx_end = 0, waiting + count
        if count and not waiting:
            self._tx_at = table[NOW] + self._byte_us
        return count

    @micropython.viper
    def _arrive(self, now: int) -> int:
        arrivals, end = ptr16(times), int(self._arriving)
        first = last = int(self._arrived)
        while last < end and arrivals[last] <= now:
            last += 1
        self._arrived, self.rx_at = last, arrivals[last] if last < end else int(NEVER)
        if not driving_bus():
            self._receive(chip.received, first - int(self._times_at), last - first)
        return 0

    @micropython.viper
    def _leave(self, now: int) -> int:
        at_us, byte_us = int(self._tx_at), int(self._byte_us)
        first = int(self._tx_next)
        end = first + (now - at_us) // byte_us + 1
        if end < int(self._tx_end):
            self._tx_at = at_us + (end - first) * byte_us
        else:
            end, self._tx_at = int(self._tx_end), NEVER
        if self._spoiled:
            first, at_us = first + 1, at_us + byte_us
            self._spoiled = False
        self._tx_next = end
        if driving_bus():
            sent = int(chip.sent_count)
            _stamp(chip.reply, sent, end - first, at_us, byte_us)
            copy(chip.sent, sent, self._tx, first, end - first)
            chip.sent_count = sent + end - first
            if chip.conditions & ECHO:
                self._receive(self._tx, first, end - first)
        return 0

    def _receive(self, source: bytearray, start: int, count: int) -> None:
        if chip.masked:  # nothing empties the FIFO while interrupts are off
            count = min(count, _FIFO - chip.unserved)
            chip.unserved += count
        count = max(0, min(count, self._rx_room - self._rx_count))
        copy(self._rx, self._rx_count, source, start, count)
        self._rx_count += count
