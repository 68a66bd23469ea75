"""The RS-485 pair between the host and a simulated board, as the host sees it."""

from collections import deque

from pumppanel_sim.board.protocol import SILENCE, Outputs, Parity, Timed
from pumppanel_sim.pins import FRAME_US

_GARBLED = bytes((byte * 167 + 13) % 256 for byte in range(256))
_MOST_UNREAD = 4096


class Wire:
    """Gives each byte its time, and garbles it when the two ends differ in speed or parity."""

    def __init__(self, baud: int = 19200, parity: Parity = "even") -> None:
        self.baud = baud
        self.parity: Parity = parity
        self.follow = False
        """Adopt the board's speed and parity, whatever they become."""
        self.echo = False
        """The board hears its own bytes."""
        self.latency_us = 0
        """From the end of the last request to the start of its reply."""
        self._queue: deque[tuple[int, int, bytes]] = deque()  # end of first byte, µs a byte, data
        self._frame_us = self._free_us = self._heard_us = 0
        self._awaited = False
        self._board_baud, self._board_parity = baud, parity
        self._heard = b""

    @property
    def byte_us(self) -> int:
        return -(-(10 if self.parity == "none" else 11) * 1_000_000 // self.baud)

    @property
    def busy(self) -> bool:
        """Bytes are still on their way to the board."""
        return bool(self._queue)

    @property
    def pause_us(self) -> int:
        """What is left, when the next frame begins, of the silence that must follow a reply."""
        return max(0, self._heard_us + max(1750, 7 * self.byte_us // 2) - self._frame_us)

    def _carried(self, data: bytes) -> bytes:
        """As the other end hears it. A receiver looks at only one stop bit."""
        same = self._board_parity == self.parity or self._board_parity[:4] == self.parity[:4]
        return data if same and self._board_baud == self.baud else data.translate(_GARBLED)

    def send(self, data: bytes, gap_us: int = 0) -> None:
        """Queue bytes, to start `gap_us` after the earlier ones end or the next frame begins."""
        if data:
            start_us, byte_us = max(self._free_us, self._frame_us) + gap_us, self.byte_us
            self._queue.append((start_us + byte_us, byte_us, bytes(data)))
            self._free_us = start_us + len(data) * byte_us
            self._awaited = True

    def take(self) -> bytes:
        """The bytes heard from the board since the last call."""
        heard, self._heard = self._heard, b""
        return heard

    def arrivals(self) -> Timed:
        """The bytes that reach the board in the coming frame."""
        if not self._queue:
            return SILENCE
        data = b""
        times: list[int] = []
        while self._queue and self._queue[0][0] < self._frame_us + FRAME_US:
            first_us, byte_us, burst = self._queue.popleft()
            start_us = first_us - self._frame_us
            end_us = start_us + len(burst) * byte_us
            if end_us - byte_us >= FRAME_US:
                due = len(range(start_us, FRAME_US, byte_us))
                self._queue.appendleft((first_us + due * byte_us, byte_us, burst[due:]))
                burst, end_us = burst[:due], FRAME_US
            data += burst
            times += range(start_us, end_us, byte_us)
        return Timed(self._carried(data), times)

    def end_frame(self, outputs: Outputs) -> None:
        """Hear what the board sent."""
        data, times = outputs.sent
        if data:
            self._heard = (self._heard + self._carried(data))[-_MOST_UNREAD:]
            self._heard_us = self._frame_us + times[-1]
            if self._awaited:
                self.latency_us = self._frame_us + times[0] - self.byte_us - self._free_us
                self._awaited = False
        if self.follow and outputs.baud:
            self.baud, self.parity = outputs.baud, outputs.parity
        self._board_baud, self._board_parity = outputs.baud, outputs.parity
        self._frame_us += FRAME_US
