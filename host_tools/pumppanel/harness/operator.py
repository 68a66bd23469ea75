"""A simulated pump operator, who knows only what the display says and does just that."""

import random
import re
from collections.abc import Sequence

from pumppanel.harness import hands
from pumppanel_sim.hydraulics.water import BAR, PSI

IDLE = hands.IDLE

ADVICE = re.compile(r"(RAISE|LOWER) +(\d+\.?\d*)$|(ON TARGET)")
_PUMP = re.compile(r"PUMP +(\d+\.?\d*)(bar|psi)")
_STAR_FRAMES = 50  # it blinks in 0.8 s


class Glance:
    """The advice on the display. It is not believed once the star has stopped blinking."""

    def __init__(self) -> None:
        self.word = ""
        self.change_pa = self.pump_pa = 0.0
        self._lines: Sequence[str] = ()
        self._shown = self._star = ""
        self._drawn_pa: float | None = None
        self._still = 0

    def take(self, lines: Sequence[str]) -> None:
        """Look once in each frame."""
        self._still += 1
        # Half redrawn, 10.1 can be 0.1 on its way to 9.9. No eye sees what lasts for one frame.
        if self._drawn_pa is not None and self._lines[0] == lines[0]:
            self.pump_pa = self._drawn_pa
        if lines != self._lines:
            self._lines = lines
            if lines[3][19:] != self._star:
                self._star, self._still = lines[3][19:], 0
            advice, pump = ADVICE.search(lines[1]), _PUMP.match(lines[0])
            self._shown = advice[1] or advice[3] if advice else ""
            unit_pa = PSI if pump and pump[2] == "psi" else BAR
            self._drawn_pa = float(pump[1]) * unit_pa if pump else None
            if advice and pump:
                way = -1 if advice[1] == "LOWER" else 1
                self.change_pa = way * float(advice[2] or 0) * unit_pa
        self.word = self._shown if self._still < _STAR_FRAMES else ""


class Operator:
    """Makes one move of the throttle for each one to two seconds that a direction is shown."""

    def __init__(self, seed: int) -> None:
        self._rng = random.Random(seed)
        self._glance = Glance()
        self._word = ""
        self._wait = 0

    def step(self, lines: Sequence[str], throttle: float) -> float | None:
        """The new throttle, if this frame has a move."""
        glance = self._glance
        glance.take(lines)
        self._wait -= 1
        if glance.word not in ("RAISE", "LOWER"):
            self._word = ""
            return None
        if glance.word == self._word and self._wait > 0:
            return None
        due, self._word = glance.word == self._word, glance.word
        self._wait = self._rng.randint(*hands.REACTION_FRAMES)
        if not due:
            return None
        return hands.moved_throttle(self._rng, throttle, glance.pump_pa, glance.change_pa)
