"""Now and then, in place of a rig's poll, reads what lies beyond it."""

from collections import deque

from pumppanel.client.device import Run, read_runs
from pumppanel.client.link import Request, words_of
from pumppanel.client.registers import ADDED, ALARMS, ALARMS_IN_WORD, MORE, Value
from pumppanel.rigs.rig import TOP_ALARM, Readings

_EVERY = 5  # polls


class Beyond:
    """Follows a fork's own registers, and the later alarms while any alarm is on.

    With neither in the table it sends nothing, unless the top alarm is one that the table lacks.
    """

    def __init__(self) -> None:
        self.values: dict[str, Value] = {}
        self._added = deque(read_runs(entry.name for entry in ADDED))
        (self._alarms,) = read_runs(MORE.values())
        self._known = len(ALARMS) if len(ALARMS) <= ALARMS_IN_WORD else 0
        self._polls = self._top = 0
        self._asked: tuple[Request, Run] | None = None

    def request(self, unit: int, readings: Readings) -> Request | None:
        """What it would send now that the line is free. A new top alarm is looked into at once."""
        before, self._top = self._top, readings.words[TOP_ALARM]
        self._polls += 1
        if before and not self._top:
            self.values = {k: v for k, v in self.values.items() if k not in MORE.values()}
        later = self._top > self._known or (self._top and self.values.get(MORE["alarms"]))
        if later and (self._top != before or self._polls % _EVERY == 0):
            run = self._alarms
        elif self._added and self._polls % _EVERY == 2:
            self._added.rotate(-1)
            run = self._added[-1]
        else:
            return None
        self._asked = Request.read(unit, run.space, run.address, run.words), run
        return self._asked[0]

    def hear(self, request: Request, reply: bytes) -> None:
        if self._asked and request is self._asked[0] and len(reply) == request.reply_size:
            self.values = self.values | self._asked[1].decode(words_of(reply))
