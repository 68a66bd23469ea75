"""The Modbus HMI that is the panel of a simulated board with no display or buttons of its own."""

from collections import deque
from collections.abc import Collection

from pumppanel.client.link import Request, words_of
from pumppanel.client.registers import REGISTERS
from pumppanel_sim.pins import FRAMES_PER_S

_LINES = [REGISTERS[f"display{number}"] for number in range(1, 5)]
_KEY = REGISTERS["remote_key"]
_HELD = {"ack": "confirm", "preset": "lines"}  # the keys of buttons that are held for a second
_READ_FRAMES = 5
_TAP_FRAMES = 4  # between two taps


class Hmi:
    """Shows the board's four lines, and sends a key for each button that is tapped or held.

    It keeps its last lines when the board is silent, and sends no key twice.
    """

    def __init__(self) -> None:
        self.lines: tuple[str, ...] = (" " * 20,) * 4
        self._held: dict[str, int] = {}
        self._keys: deque[str] = deque()
        self._count = self._frame = self._read_at = self._tapped_at = 0
        self._reading: Request | None = None

    def watch(self, buttons: Collection[str], connected: bool) -> None:
        """Once a frame, with the buttons that are down."""
        self._frame += 1
        before, self._held = self._held, {name: self._held.get(name, 0) + 1 for name in buttons}
        self._keys.extend(
            key for name, key in _HELD.items() if self._held.get(name) == FRAMES_PER_S
        )
        for name in before.keys() - self._held.keys():
            if name not in _HELD or before[name] < FRAMES_PER_S:
                self._keys.append(name)
        if not connected:
            self._keys.clear()

    def request(self, unit: int) -> Request | None:
        """What it would send now that the line is free."""
        if self._keys and self._frame - self._tapped_at >= _TAP_FRAMES:
            self._tapped_at, self._count = self._frame, self._count + 1 & 0xFFFF
            return Request.write(
                unit, _KEY.address, [*_KEY.encode(self._keys.popleft()), self._count]
            )
        if self._frame - self._read_at < _READ_FRAMES:
            return None
        self._read_at = self._frame
        self._reading = Request.read(unit, "input", _LINES[0].address, 4 * _LINES[0].words)
        return self._reading

    def hear(self, request: Request, reply: bytes) -> None:
        if request is self._reading and len(reply) == request.reply_size:
            words, first = words_of(reply), _LINES[0].address
            texts = (line.decode(words[line.address - first :][: line.words]) for line in _LINES)
            self.lines = tuple(f"{text:20}" for text in texts)
