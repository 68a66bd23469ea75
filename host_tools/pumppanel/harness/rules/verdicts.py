"""What the rules can find, and the count of what they judged and excused."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

CLAUSES = (
    *("1-unasked", "1-dry", "2-nozzle", "2-credit", "3-bus", "3-display", "4-stopped"),
    *("5-jumper", "5-host", "5-simulated", "5-display"),
    *("7-supply", "7-burst", "7-raise", "7-lower", "7-on-target", "7-overshoot", "7-preset"),
    *("7-check", "7-chart", "7-told", "8-buzzer", "8-display", "9-lean", "9-rich"),
)
"""Each way to break a rule. docs/safety.md has a row for each."""
CHECKED = tuple(sorted({int(clause[0]) for clause in CLAUSES}))


class Breach(NamedTuple):
    """Rule 0 is that the firmware keeps running."""

    clause: str
    how: str

    @property
    def rule(self) -> int:
        return int(self.clause[0])


UNJUDGED, KEPT, EXCUSED = "unjudged", "kept", "excused"
Verdict = Breach | str
"""On one rule in one frame. `EXCUSED` is harm that a sound truck's readings could have hidden."""


@dataclass
class Tally:
    """Frames, by rule, its verdict, and whether water flowed."""

    frames: Counter[tuple[int, str, bool]] = field(default_factory=Counter)

    def count(self, rule: int, *verdicts: str, flowing: bool = False) -> int:
        """With one of these verdicts, or any; if `flowing`, only those in which water flowed."""
        return sum(
            frames
            for (number, verdict, flowed), frames in self.frames.items()
            if number == rule and verdict in (verdicts or (verdict,)) and flowed >= flowing
        )

    def judged(self, rule: int, flowing: bool = False) -> float:
        """The share of the time, or of the flowing time, in which a rule could have failed."""
        frames = self.count(rule, flowing=flowing)
        return 1 - self.count(rule, UNJUDGED, flowing=flowing) / frames if frames else 0.0
